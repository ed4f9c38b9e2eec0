"""The manual's rules for reserves, written out a second time with no code shared with pyhydro."""

import math
from collections import defaultdict

import numpy as np
from oracle import SLACK, at, available, check, points_at, seconds

MW_SLACK = 1e-4


def stretches(unit, t):
    """The allowed (lowest, highest) flows of a running unit."""
    if not unit.get("continuous"):
        return [(flow, flow) for flow, _ in available(unit, t)]
    top = min(points_at(unit, t)[-1][0], at(unit.get("max_flow", math.inf), t)) * at(unit.get("available", 1), t)
    edges = [0, *(edge for band in sorted(unit.get("forbidden", [])) for edge in band), math.inf]
    found = [(low, min(high, top)) for low, high in zip(edges[::2], edges[1::2], strict=True)]
    return [(low, high) for low, high in found if low <= high and high > 0]


def unit_room(unit, sign, t, flow):
    """MW by (side, spinning), for a curve that rises."""

    def power(flow):
        return np.interp(flow, *zip((0, 0), *points_at(unit, t), strict=True))

    allowed = stretches(unit, t)
    if flow <= SLACK:
        largest = power(allowed[-1][1]) if allowed and sign > 0 else 0
        return {("up", True): 0, ("down", True): 0, ("up", False): largest, ("down", False): 0}
    low, high = next(ends for ends in allowed if ends[0] - SLACK <= flow <= ends[1] + SLACK)
    up, down = (power(high) - power(flow), power(flow) - power(low))[::sign]
    return {
        ("up", True): up,
        ("down", True): down,
        ("up", False): up if sign > 0 else power(flow),
        ("down", False): down,
    }


def plant_room(plant, block, t):
    generating, pumping = round(block.turbine_on[t].value), round(block.pump_on[t].value)
    (least, most), (weakest, strongest) = plant["generation"], plant["pumping"]
    made, drawn = block.generation[t].value, block.pumping[t].value
    up = generating * (most - made) + pumping * (drawn - weakest)
    down = generating * (made - least) + pumping * (strongest - drawn)
    standing = most * at(plant.get("available", 1), t) - made + drawn
    return {("up", True): up, ("down", True): down, ("up", False): standing, ("down", False): down}


def replay_reserves(case, model):
    """What the loaded reserves earn. Raises Broken if room or water is sold twice, or is not there."""
    valley, table, hours = model.valley, model.valley.schedule(), seconds(case["valley"]["step"]) / 3600
    money = 0
    for t in range(case["valley"]["periods"]):
        taken, hours_held = defaultdict(float), defaultdict(float)
        for name, reserve in case["reserve"].items():
            held = {unit: valley.component(name).held[unit, t].value for unit in reserve["units"]}
            total, length = sum(held.values()), round(seconds(reserve.get("block", f"{hours}h")) / 3600 / hours)
            check(abs(total - table[f"{name}.capacity"].iloc[t - t % length]) <= MW_SLACK, "block")
            check(total <= at(reserve.get("maximum", math.inf), t) + MW_SLACK, "cap")
            short = max(at(reserve.get("minimum", 0), t) - total, 0)
            check("penalty" in reserve or short <= MW_SLACK, "obligation")
            money += hours * (at(reserve.get("price", 0), t) * total - at(reserve.get("penalty", 0), t) * short)
            for unit, power in held.items():
                check(-MW_SLACK <= power <= reserve.get("unit_maximum", math.inf) + MW_SLACK, "unit maximum")
                for side in {"both": ["up", "down"]}.get(reserve["direction"], [reserve["direction"]]):
                    taken[unit, side, False] += power
                    taken[unit, side, True] += power * reserve.get("spinning", True)
                    hours_held[unit, side] += power * seconds(reserve.get("duration", "0h")) / 3600
        for (unit, side, spinning), power in taken.items():
            if unit in case.get("pumped_storage", {}):
                room = plant_room(case["pumped_storage"][unit], valley.component(unit), t)
            else:
                kind, sign = ("turbine", 1) if unit in case["turbine"] else ("pump", -1)
                room = unit_room(case[kind][unit], sign, t, table[f"{unit}.flow"].iloc[t])
            check(power <= room[side, spinning] + MW_SLACK, "room")
        check_water(case, table, t, hours_held)
    return money


def check_water(case, table, t, energies):
    """At the best rate that each unit has anywhere, so any less is surely too little."""
    needs = defaultdict(float)
    for (name, side), energy in energies.items():
        if plant := case.get("pumped_storage", {}).get(name):
            needs[name, "level", side] += energy * plant["pumping_efficiency"]
        else:
            unit = case["turbine"].get(name) or case["pump"][name]
            widths, rises = np.diff([(0, 0), *points_at(unit, t)], axis=0).T
            needs[unit["upstream"], "volume", side] += energy * 3600 * min(widths / rises)
    for (name, stock, side), need in needs.items():
        store = case["reservoir" if stock == "volume" else "pumped_storage"][name]
        for level in [store["initial"], *table[f"{name}.{stock}"]][t : t + 2]:
            top = store.get("maximum", store.get("capacity", math.inf))
            check(need <= (level - store.get("minimum", 0) if side == "up" else top - level) + 1e-2, "water")
