"""Generators and pumps: hill charts, power limits, outages, start costs and schedules."""

import math

import numpy as np

from pyhydro.cases.shop.draft import Draft, Table, points, unless
from pyhydro.cases.shop.item import Curve, Item
from pyhydro.cases.shop.penalties import state_schedule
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
    if any((curve.x[0], curve.x[-1]) != (least, most) for curve in chart):
        reading = f"has other flows at each head; here {least:g} to {most:g} m³/s are allowed at all heads"
        runner.remark("turb_eff_curves", f"{reading}, within p_min and p_max")
    table = of_plant | {"efficiency": {f"{curve.reference:.12g}": points(curve.x, curve.y) for curve in chart}}
    if (curve := generator_curve(unit)) is not None and (curve.y != 1).any():
        table["generator_efficiency"] = points(curve.x, curve.y) if np.ptp(curve.y) else float(curve.y[0])
    draft.state("turbine" if unit.kind == "generator" else "pump", unit, table)

    lowest = np.fmax(unit.flagged("min_p_constr"), runner.number("p_min", 0))
    highest = np.fmin(unit.flagged("max_p_constr"), runner.number("p_max", math.inf))
    if runner.number("p_min") > runner.number("p_max"):
        raise runner.error("p_min", "is above p_max; lower it")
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
    if not chart:
        raise runner.error("turb_eff_curves", "is missing; give it, or add the file that has it")
    if len({curve.reference for curve in chart}) < len(chart):
        raise runner.error("turb_eff_curves", "has two curves with one ref; give each its net head as ref")
    return chart


def generator_curve(unit: Item) -> Curve | None:
    curve = unit.curve("gen_eff_curve")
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
