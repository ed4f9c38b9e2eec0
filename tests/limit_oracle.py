"""The manual's Limit and Market, written out a second time with no code shared with pyhydro."""

import math

import numpy as np
from head_oracle import elevations
from oracle import SLACK, VOLUME_SLACK, Broken, Replay, at, check, flow_at, seconds


def quantities(case, flows, spills, volumes):
    """By quantity and block, a value for each period."""
    replay = Replay(case)
    found = {"flow": {}, "power": {}, "starts": {}, "volume": volumes, "elevation": elevations(case, volumes)}
    for kind, sign in (("turbine", 1), ("pump", -1), ("spillway", 1)):
        for name, block in case.get(kind, {}).items():
            flow, spill = flows[name], spills.get(name, [0] * replay.count)
            found["flow"][name] = sign * np.add(flow, spill)
            if kind != "spillway":
                periods = range(replay.count)
                found["power"][name] = [sign * replay.power(block, t, flow[t], spill[t]) for t in periods]
                found["starts"][name] = [int(flow[t] > SLACK >= flow_at(block, flow, t - 1)) for t in periods]
    found["power"] |= replay.head_powers(flows, spills, volumes)
    return found


def limit_misses(valley, limit, found):
    """(argument, first period, size, what a unit of size counts in the penalty) for each miss."""
    step, quantity = seconds(valley["step"]), limit["quantity"]
    total = np.sum([found[quantity][name] for name in limit["of"]], axis=0)
    lasting = {"flow": step, "starts": 1}.get(quantity, step / 3600)
    length = round(seconds(limit.get("per", valley["step"])) / step)
    grown, weight = (lasting, 1) if "per" in limit else (1, lasting)
    before, missed = limit.get("past"), []
    for first in range(0, len(total), length):
        now = grown * total[first : first + length].sum()
        for name in {"minimum", "maximum", "ramp_up", "ramp_down"} & set(limit):
            edge = at(limit[name], first)
            if edge == math.inf or (name.startswith("ramp") and before is None):
                continue
            change = now - (before or 0)
            size = {"minimum": edge - now, "maximum": now - edge, "ramp_up": change - edge, "ramp_down": -change - edge}
            if size[name] > (VOLUME_SLACK if quantity == "volume" else 10 * SLACK * grown):
                missed.append((name, first, size[name], weight))
        before = now
    return missed


def rules_money(case, found):
    """What limits and the market add to the revenue that the units would have without them. Raises Broken."""
    valley, money = case["valley"], 0
    hours = seconds(valley["step"]) / 3600
    for limit in case.get("limit", {}).values():
        for name, _, size, weight in limit_misses(valley, limit, found):
            check("penalty" in limit, name)
            money -= limit["penalty"] * size * weight
    units = case.get("turbine", {}) | case.get("pump", {})
    for market in case.get("market", {}).values():
        for t in range(valley["periods"]):
            surplus = sum(power[t] for power in found["power"].values()) - at(market.get("load", 0), t)
            most_bought = at(market.get("max_buy", math.inf), t) if "buy_price" in market else 0
            check(
                -most_bought - 10 * SLACK <= surplus <= at(market.get("max_sale", math.inf), t) + 10 * SLACK, "market"
            )
            money += hours * surplus * at(valley["price"] if surplus > 0 else market.get("buy_price", 0), t)
            for name, power in found["power"].items():
                money -= hours * power[t] * at(units.get(name, {}).get("price", valley["price"]), t)
    return money


def replay_with_rules(case, flows, spills):
    money, volumes = Replay(case).run(flows, spills)
    return money + rules_money(case, quantities(case, flows, spills, volumes))


def loaded_flows(model):
    table = model.valley.schedule()
    return [
        {name.rsplit(".", 1)[0]: table[name].tolist() for name in table if name.endswith(end)}
        for end in (".flow", ".spill")
    ]


def brute_force_with_rules(case):
    """The best revenue of a case with discrete units only, or None."""
    best = None
    for flows in Replay(case).schedules():
        try:
            money = replay_with_rules(case, flows, {})
        except Broken:
            continue
        best = money if best is None else max(best, money)
    return best
