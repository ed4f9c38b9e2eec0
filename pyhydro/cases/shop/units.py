"""Generators and pumps: hill charts, power limits, outages, start costs and schedules."""

import math

import numpy as np

from pyhydro.cases.shop.draft import Draft, Table, points, unless
from pyhydro.cases.shop.item import Curve, Item
from pyhydro.cases.shop.penalties import state_schedule
from pyhydro.core.curves import WATER_POWER
from pyhydro.core.values import Booleans

_TRICKLE = 1e-6  # m³/s
SCHEDULES = {
    "generator": ("production_schedule", "discharge_schedule"),
    "pump": ("consumption_schedule", "upflow_schedule"),
}


def state_unit(draft: Draft, unit: Item, of_plant: Table, plant_is_out: Booleans) -> None:
    runner = _runner(unit)
    chart = hill_chart(unit)
    least, most = min(curve.x[0] for curve in chart), max(curve.x[-1] for curve in chart)
    table = of_plant | {"efficiency": {f"{curve.reference:.12g}": points(curve.x, curve.y) for curve in chart}}
    if (curve := generator_curve(unit)) is not None and (curve.y != 1).any():
        table["generator_efficiency"] = points(curve.x, curve.y) if np.ptp(curve.y) else float(curve.y[0])
    draft.state("turbine" if unit.kind == "generator" else "pump", unit, table)

    least_power, most_power = _power_range(runner, chart, least, most)
    lowest = np.fmax(unit.flagged("min_p_constr"), least_power)
    highest = np.fmin(unit.flagged("max_p_constr"), most_power)
    committed = unit.flagged("committed_in", flag="committed_flag")
    if (committed % 1 > 0).any():
        unit.refuse("committed_in", "switches within a period; move that time to a period's start")
    is_out = plant_is_out | unit.flag("maintenance_flag") | (committed == 0) | (lowest > highest) | (highest <= 0)
    lowest, highest = np.where(is_out, lowest.min(), lowest), np.where(is_out, highest.max(), highest)
    table |= {
        "min_power": unless(np.minimum(lowest, highest), 0),
        "max_power": unless(highest, math.inf),
        "max_flow": unless(unit.flagged("max_q_constr", math.inf), math.inf),
        "available": unless((~is_out).astype(float), 1),
        "must_run": unless((committed >= 1).astype(float), 0),
    }
    flows = np.maximum(unit.flagged("min_q_constr", 0), least)[~is_out]
    if flows.size and np.ptp(flows):
        unit.refuse("min_q_constr", "changes over time, which cannot be stated for a running unit")
    elif flows.size and flows[0] > least:
        table["forbidden"] = [[0, float(flows[0])]]
    _starts(draft, unit, table, least)
    for attribute in SCHEDULES[unit.kind]:
        state_schedule(draft, unit, attribute, [unit])


def _power_range(runner: Item, chart: list[Curve], least: float, most: float) -> tuple[float, float]:
    """The static limits in MW, for a unit that runs from `least` to `most` m³/s."""
    lowest, highest = runner.number("p_min", 0), runner.number("p_max", math.inf)
    if highest <= 0:
        runner.refuse("p_max", "is not above 0; give it, or a maintenance_flag. In a partial case it is not set")
        highest = math.inf
    if lowest > highest:
        raise runner.error("p_min", "is above p_max; lower it")
    has_fixed_speed = all(len(curve.x) == 1 for curve in chart)
    if has_fixed_speed and (lowest, highest) == (0, math.inf) and runner.number("p_nom") > 0:
        lowest = highest = runner.number("p_nom")
    if least == most and lowest == highest:  # it could meet both at one head only
        runner.remark(
            "turb_eff_curves", f"has one flow, so the power follows the head and is not held at {lowest:g} MW"
        )
        return 0, math.inf
    if has_fixed_speed and lowest == highest and runner.kind == "pump":
        heads = [lowest * curve.y[0] / (WATER_POWER * curve.x[0]) for curve in chart if curve.x[0]]
        reading = f"here it draws {lowest:g} MW, and can run at heads of about {min(heads):.0f} to {max(heads):.0f} m"
        runner.remark("turb_eff_curves", f"has one flow for each head; {reading}")
    elif any((curve.x[0], curve.x[-1]) != (least, most) for curve in chart):
        reading = f"here {least:g} to {most:g} m³/s are allowed at all heads, within p_min and p_max"
        runner.remark("turb_eff_curves", f"has other flows at each head; {reading}")
    return lowest, highest


def _runner(unit: Item) -> Item:
    """What has the hill chart and the power limits: the unit, or a Pelton turbine's needle combination."""
    needles = unit.joined("needle_combination")
    if not needles:
        return unit
    largest = max(needles, key=lambda needle: needle.number("p_max", 0))
    for item in (unit, *needles):
        item.read |= {"p_min", "p_max", "turb_eff_curves"}
    if len(needles) > 1:
        unit.refuse("its needle combinations", f"cannot be stated; a partial case has only {largest}")
    return largest


def hill_chart(unit: Item) -> list[Curve]:
    runner = _runner(unit)
    chart = [_in_shares(runner, "turb_eff_curves", curve) for curve in runner.rising_curves("turb_eff_curves")]
    if not any(curve.x[-1] > 0 for curve in chart):
        raise runner.error("turb_eff_curves", "has no flows; give it, or add the file that has it")
    if len({curve.reference for curve in chart}) < len(chart):
        raise runner.error("turb_eff_curves", "has two curves with one ref; give each its net head as ref")
    return chart


def generator_curve(unit: Item) -> Curve | None:
    curve = unit.curve("gen_eff_curve")
    if curve and len(curve.x) > 1 and curve.y[0] == 0 and curve.x[1] <= unit.number("p_min"):
        curve = curve._replace(x=curve.x[1:], y=curve.y[1:])  # the origin, where it never runs
    return curve and _in_shares(unit, "gen_eff_curve", curve)


def _in_shares(item: Item, attribute: str, curve: Curve) -> Curve:
    if not 1 < curve.y.max() <= 100 or curve.y.min() < 0:
        raise item.error(
            attribute, f"has efficiencies of {curve.y.min():g} to {curve.y.max():g}; give percent, such as 92"
        )
    return curve._replace(y=curve.y / 100)


def _starts(draft: Draft, unit: Item, table: Table, least_flow: float) -> None:
    start, state = unit.series("startcost", 0), unit.number("initial_state", -1)
    follows = unit.kind == "generator" and draft.settings.number("stop_cost_from_start_cost", 0)
    stop = unit.series("stopcost", start if follows else 0)
    if state not in (-1, 0, 1):
        raise unit.error("initial_state", f"is {state:g}; give 1 for running, 0 for resting, or -1")
    if state == -1:  # neither a start nor a stop is paid in the first period
        start[0] = 0
    elif state == 1:  # it marks the unit as running, and must not send water down a delay
        table["past_flow"] = [0, _TRICKLE] if table.get("delay") else max(least_flow, _TRICKLE)
    table |= {"start_cost": unless(start, 0), "stop_cost": unless(stop, 0)}
