"""The equations that limit how a unit's flow changes: ramps and spikes, Sahraoui et al. (22), (23), (27) and (28).

They compare flows and not the numbers of points, since the points may differ by period.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from pyomo.core.base import VarData
from pyomo.core.expr import RelationalExpression

from pyhydro.blocks.operating_points import FLOW_TOLERANCE

if TYPE_CHECKING:
    from pyhydro.blocks.unit import Unit

Rows: TypeAlias = Iterator[tuple[tuple[int, int], RelationalExpression]]


def _reaches(unit: Unit, period: int, flow: float) -> VarData | int:
    """1 if a discrete unit runs at `flow` or above in `period`: a binary, or the int 0 or 1 where that is known."""
    if period < 0:
        return int(unit.checked.past_flow.at(period) >= flow - FLOW_TOLERANCE)
    flows = unit.checked.curves[period].flows
    point = bisect_left(flows, flow - FLOW_TOLERANCE)
    if point == 0:
        return 1
    return unit.segment[period, point] if point < len(flows) else 0


def _exceeds(unit: Unit, period: int, flow: float) -> VarData | int:
    return _reaches(unit, period, flow + 2 * FLOW_TOLERANCE)


def _is(known: int, indicator: VarData | int) -> bool:
    return isinstance(indicator, int) and indicator == known


def ramp_rows(unit: Unit, *, rising: bool) -> Rows:
    """
    ramp_up[t, 0]:  flow[t] + spill[t] - flow[t-1] - spill[t-1] ≤ ramp_up[t] + (start_ramp[t] - ramp_up[t]) × start[t]
    ramp_up[t, j]:  segment[t, j] ≤ 1 if the unit ran within the ramp of point j in t-1, else 0

    ramp_down is the same with t and t-1 exchanged. The rows j ≥ 1, for discrete units, remove no schedule; they cut
    off fractional blends of points, which makes the MILP much tighter.
    """
    checked, ramps = unit.checked, unit.ramps()[int(not rising)]
    if np.isinf(ramps).all():
        return
    totals = [checked.past_release.at(-1), *(unit.flow[t] + unit.spill[t] for t in unit.valley.periods)]
    for t, (usual, switching) in enumerate(ramps.T.tolist()):
        high, low = (t, t - 1) if rising else (t - 1, t)
        change, ramp = totals[high + 1] - totals[low + 1], max(usual, switching)
        if usual != switching:
            most = totals[0] if high < 0 else checked.curves[high].flows[-1] + float(checked.max_spill[high])
            usual, switching = min(usual, most), min(switching, most)
            yield (t, 0), change <= usual + (switching - usual) * (unit.start if rising else unit.stop)[t]
        elif math.isfinite(ramp):
            yield (t, 0), change <= ramp
        if checked.continuous or t == 0:
            continue
        for j in checked.curves[high].segments:
            needed = checked.curves[high].flows[j] - ramp
            if needed <= checked.curves[low].flows[-1] + checked.max_spill[low]:  # spill can make up the rest
                needed = min(needed, checked.curves[low].flows[-1])
            if not _is(1, reached := _reaches(unit, low, needed)):
                yield (t, j), unit.segment[high, j] <= reached


def peak_rows(unit: Unit) -> Rows:
    """no_peak[t, j]:  segment[t-1, j] ≤ (t-2 reached that flow) + (t reaches it)"""
    past = unit.checked.past_flow
    if past.at(-1) > past.at(-2) + FLOW_TOLERANCE:
        yield (0, 0), unit.flow[0] >= past.at(-1)
    for t, curve in enumerate(unit.checked.curves[:-1], start=1):
        for j in curve.segments:
            before, after = _reaches(unit, t - 2, curve.flows[j]), _reaches(unit, t, curve.flows[j])
            if not _is(1, before):
                yield (t, j), unit.segment[t - 1, j] <= before + after


def dip_rows(unit: Unit) -> Rows:
    """no_dip[t, j]:  (t-2 was above point j of t-1) + (t is above it) ≤ 1 + (t-1 is above it)"""
    past = unit.checked.past_flow
    if past.at(-1) < past.at(-2) - FLOW_TOLERANCE:
        yield (0, 0), unit.flow[0] <= past.at(-1)
    for t, curve in enumerate(unit.checked.curves[:-1], start=1):
        for j, flow in enumerate(curve.flows):
            before, middle, after = (_exceeds(unit, period, flow) for period in (t - 2, t - 1, t))
            if not _is(0, before) and not _is(0, after):
                yield (t, j), before + after <= 1 + middle
