"""The equations that tie a unit's power to its flow, in the incremental form of Sahraoui et al. (13)-(21).

segment[t, j] is the share of the curve's j-th segment in use. A discrete unit has only jumps, so there it is a binary
that says "at point j or above".
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pyomo.core import Binary, UnitInterval, Var, quicksum
from pyomo.core.expr import RelationalExpression

from pyhydro.blocks.component_values import bounded_variable
from pyhydro.blocks.operating_points import OFF_FLOW, PowerCurve

if TYPE_CHECKING:
    from pyhydro.blocks.unit import Unit


def build_curve(unit: Unit) -> None:
    """
    flow_curve[t]:   flow[t] = Σ width[j] × segment[t, j]
    power_curve[t]:  power[t] = Σ rise[j] × segment[t, j], negated for a pump; but see `build_physics`
    must_run[t]:     flow[t] ≥ the first point's flow
    """
    checked, periods, sign = unit.checked, unit.valley.periods, unit.flow_sign
    curves, zeros = checked.curves, [0.0] * len(checked.curves)
    most_power = [sign * max(curve.powers) for curve in curves]
    unit.flow = bounded_variable(periods, zeros, [curve.flows[-1] for curve in curves], "m³/s")
    unit.power = bounded_variable(periods, *((zeros, most_power) if sign > 0 else (most_power, zeros)), doc="MW")
    unit.spill = bounded_variable(periods, zeros, checked.max_spill, "m³/s")
    domains = {(t, j): Binary if curves[t].jumps[j] else UnitInterval for t in periods for j in curves[t].segments}
    unit.segment = Var(list(domains), domain=domains or Binary, doc="share of a segment of the curve in use")

    flow_rows, power_rows = {}, {}
    for t, curve in enumerate(curves):
        used = {j: unit.segment[t, j] for j in curve.segments}
        flow_rows[t] = unit.flow[t] == quicksum(curve.width(j) * share for j, share in used.items())
        power_rows[t] = unit.power[t] == quicksum(sign * curve.rise(j) * share for j, share in used.items())
    unit.constrain("flow_curve", flow_rows)
    unit.constrain("power_curve", power_rows if checked.machine is None else {})
    _build_order(unit)
    _build_spill(unit)
    # With no point at all in a period, any positive flow states the contradiction.
    first_flows = {t: checked.points[t][0][0] if checked.points[t] else 1.0 for t in periods if checked.must_run[t]}
    unit.constrain("must_run", {t: unit.flow[t] >= flow for t, flow in first_flows.items()})


def _build_order(unit: Unit) -> None:
    """
    fill_order[t, j]:  segment[t, j+1] ≤ segment[t, j], or ≤ full[t, j] where neither of the two is a jump
    fill_first[t, j]:  full[t, j] ≤ segment[t, j]

    `full` is there even for a concave curve: a negative price or a cap on power would otherwise make a solver fill the
    poor segments first. The router drops it in each solve where it can prove that harmless.
    """
    curves, segment = unit.checked.curves, unit.segment
    corners = {
        (t, j): curve.jumps[j] or curve.jumps[j + 1] for t, curve in enumerate(curves) for j in curve.segments[:-1]
    }
    smooth = [corner for corner, has_jump in corners.items() if not has_jump]
    if smooth:
        unit.full = Var(smooth, domain=Binary, doc="1 if the next segment may be used")
    gates = {corner: (segment if has_jump else unit.full)[corner] for corner, has_jump in corners.items()}
    unit.constrain("fill_order", {(t, j): segment[t, j + 1] <= gate for (t, j), gate in gates.items()})
    unit.constrain("fill_first", {corner: unit.full[corner] <= segment[corner] for corner in smooth})


def _build_spill(unit: Unit) -> None:
    """
    spill_limit[t]:  spill[t] ≤ max_spill[t] × segment[t, last], or × spilling[t] where the last is no jump
    spill_last[t]:   spilling[t] ≤ segment[t, last]
    """
    curves, max_spill = unit.checked.curves, unit.checked.max_spill.tolist()
    last = {t: unit.segment[t, curve.segments[-1]] for t, curve in enumerate(curves) if curve.segments and max_spill[t]}
    smooth = [t for t in last if not curves[t].jumps[-1]]
    gates = dict(last)
    if smooth:
        unit.spilling = Var(smooth, domain=Binary, doc="1 if the unit may spill")
        gates.update(unit.spilling.items())
    unit.constrain("spill_limit", {t: unit.spill[t] <= most * gates.get(t, 1) for t, most in enumerate(max_spill)})
    unit.constrain("spill_last", {t: unit.spilling[t] <= last[t] for t in smooth})


def build_on(unit: Unit) -> None:
    """
    on_link[t]:  on[t] = segment[t, 1] where that is a jump, and otherwise on[t] ≥ segment[t, 1]
    on_flow[t]:  flow[t] ≥ trickle × on[t], where it is no jump
    """
    unit.on = Var(unit.valley.periods, domain=Binary, doc="1 if the flow is above 0")
    for t, running in enumerate(unit.reported("on")):
        unit.on[t].set_value(running)
    unit.constrain("on_link", _link_rows(unit))
    smooth = {t: curve for t, curve in enumerate(unit.checked.curves) if curve.segments and not curve.jumps[1]}
    unit.constrain("on_flow", {t: unit.flow[t] >= trickle(curve) * unit.on[t] for t, curve in smooth.items()})


def trickle(curve: PowerCurve) -> float:
    """A MILP cannot say "above 0". This flow is just large enough to stand clear of solvers' tolerances."""
    return min(max(10 * OFF_FLOW, 1e-6 * curve.flows[-1]), curve.flows[1])


def _link_rows(unit: Unit) -> Iterator[tuple[int, RelationalExpression]]:
    for t, curve in enumerate(unit.checked.curves):
        if not curve.segments:
            yield t, unit.on[t] == 0
        elif curve.jumps[1]:
            yield t, unit.on[t] == unit.segment[t, 1]
        else:
            yield t, unit.on[t] >= unit.segment[t, 1]
