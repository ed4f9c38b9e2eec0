"""Continuous units whose curves are not concave, by simulated annealing.

Such a curve falls into a few concave *regions*. Once each period has its region, the rest is an LP, and a small one,
since it needs neither the binaries nor their rows.
"""

import random
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import highspy
import numpy as np

from pyhydro.blocks.operating_points import PowerCurve
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import Milp, run_lp
from pyhydro.solvers.milp.scaled_part import ScaledPart
from pyhydro.solvers.valley.annealing_kernel import Slots, Tableau, anneal
from pyhydro.solvers.valley.neighbourhoods import restricted

_MOST_CELLS = 3_000_000  # of the tableau
_MOVES_PER_SLOT = 80
_MOVES_AT_ONCE = 25  # between looks at the clock
_STEPS = 16  # temperatures
_COOLING = 0.05  # the last one over the first


def _edges(curve: PowerCurve, worth: float) -> list[int]:
    """Where the runs of segments begin along which the earnings per m³/s fall, and where the last one ends."""
    earnings = [worth * curve.rise(j) / curve.width(j) for j in curve.segments]
    return [0, *(j for j, (before, now) in enumerate(pairwise(earnings), start=1) if now >= before), len(earnings)]


def annealable(scaled: ScaledPart, unit: Unit) -> bool:
    """Its only binaries must be those of its curve's bends, and none of its segments may be fixed."""
    model = scaled.part.model
    segments = model.span(unit.component("segment"))
    plain = unit.component("full") is not None and unit.component("on") is None
    count = sum(len(curve.segments) for curve in unit.checked.curves)
    spans = [model.span(unit.component(name)) for name in ("flow", "power", "flow_curve", "power_curve")]
    whole = len(segments) == count and all(len(span) == unit.horizon.periods for span in spans)
    intact = all(seal.is_intact() for seal in unit.seals)
    return plain and whole and intact and not model.fixed[np.concatenate([segments, *spans[:2]])].any()


class Annealer:
    """It works on one stretch of time after another, which keeps the tableau in the processor's cache."""

    def __init__(self, scaled: ScaledPart, units: list[Unit], rng: random.Random) -> None:
        model, milp = scaled.part.model, scaled.milp
        self._rng = rng

        def spans(*names: str) -> Integers:
            return np.concatenate([model.span(unit.component(name)) for unit in units for name in names])

        # Flow and power are written as sums of the segments, which halves the tableau's rows.
        curve_rows = np.isin(scaled.part.rows, spans("flow_curve", "power_curve"))
        self._summed = np.searchsorted(scaled.columns, spans("flow", "power"))
        self._sums = sums = milp.rows.select(np.flatnonzero(curve_rows)).solved_for(self._summed)
        rows = milp.rows.select(
            np.flatnonzero(~curve_rows & ~np.isin(scaled.part.rows, spans("fill_order", "fill_first")))
        )
        cost = milp.cost + sums.spread(milp.cost[self._summed], len(milp.cost))
        self._milp = replace(milp, cost=cost, rows=rows.substituted(self._summed, sums))
        curves = [curve for unit in units for curve in unit.checked.curves]
        worths = np.concatenate([unit.flow_sign * model.cost[model.span(unit.power)] for unit in units])
        edges = list(map(_edges, curves, worths))
        widest = max(edge[-1] for edge in edges)
        self._edges = np.array([edge + [edge[-1]] * (widest + 2 - len(edge)) for edge in edges])
        self._counts = np.array([len(edge) - 1 for edge in edges])
        columns = np.searchsorted(scaled.columns, np.concatenate([model.span(unit.segment) for unit in units]))
        self._segments = np.full((len(edges), widest), -1)
        self._segments[np.arange(widest) < self._edges[:, -1:]] = columns

    def run(self, y: Floats, stretch: range, outside: Booleans, heat: float, over: Callable[[], bool]) -> Floats | None:
        """The best schedule met while cooling from `y`, with the integers and the columns `outside` the stretch held.

        Its `full` binaries are not set yet. `heat` is the first temperature times the number of slots.
        """
        held, chosen = self._milp.integer | outside, ~outside[self._segments[:, 0]]
        held[self._summed] = True
        lp = restricted(self._milp, y, held)
        if len(lp.rows) * (len(lp.rows) + len(lp.cost)) > _MOST_CELLS:
            return None
        columns, edges, counts = self._segments[chosen], self._edges[chosen], self._counts[chosen]
        filled = np.where(columns >= 0, y[columns], 0).sum(axis=1)
        region = np.minimum((edges[:, 1:] < filled[:, None] - 1e-7).sum(axis=1), counts - 1)
        slots = Slots(len(stretch), np.where(columns >= 0, (np.cumsum(~held) - 1)[columns], -1), edges, counts, region)
        tableau, best, record = None, np.empty(len(lp.cost) + len(lp.rows)), -np.inf
        for step in range(_STEPS):
            if tableau is None or _has_drifted(tableau, lp):
                tableau = _tableau(_in_regions(lp, slots))
            if tableau is None or over():
                break
            temperature = heat / len(self._counts) * _COOLING ** (step / _STEPS)
            moves = _MOVES_PER_SLOT * len(region) // _STEPS
            for made in range(0, moves, _MOVES_AT_ONCE):
                if not over():
                    count, seed = min(_MOVES_AT_ONCE, moves - made), self._rng.getrandbits(31)
                    record = anneal(tableau, slots, count, temperature, seed, record, best)
        if record == -np.inf:
            return None
        found = y.copy()
        found[~held] = best[: len(lp.cost)]
        found[self._summed] = self._sums.lower + self._sums.at(found)
        return found


def _in_regions(lp: Milp, slots: Slots) -> Milp:
    lower, upper, used = lp.lower.copy(), lp.upper.copy(), slots.segments >= 0
    for bounds, side in ((lower, 0), (upper, 1)):
        edge = slots.edges[np.arange(len(used)), slots.region + side]
        bounds[slots.segments[used]] = (np.arange(used.shape[1]) < edge[:, None])[used]
    return replace(lp, lower=lower, upper=upper)


def _has_drifted(tableau: Tableau, lp: Milp) -> bool:
    activities = lp.rows.at(tableau.x)
    return not np.abs(activities - tableau.x[len(lp.cost) :]).max() < 1e-6


def _tableau(lp: Milp) -> Tableau | None:
    """At HiGHS's optimal basis, with each row's activity as one more column."""
    highs = lp.quiet_highs()
    if run_lp(highs, Budget()) != "converged":
        return None
    rows, basis, solution = lp.rows, highs.getBasis(), highs.getSolution()
    basic = np.array([status == highspy.HighsBasisStatus.kBasic for status in basis.col_status + basis.row_status])
    # Row by row from HiGHS's sparse factors, which is much quicker than a dense solve.
    order = np.array(highs.getBasicVariables()[1], dtype=np.int64)  # type: ignore[attr-defined]  # not in the stubs
    columns = np.where(order >= 0, order, len(lp.cost) - 1 - order)
    matrix = np.empty((len(rows), len(basic)))
    for row in range(len(rows)):
        inverse = np.asarray(highs.getBasisInverseRow(row)[1])  # type: ignore[attr-defined]
        matrix[row, : len(lp.cost)] = rows.spread(inverse, len(lp.cost))
        matrix[row, len(lp.cost) :] = -inverse
    matrix /= matrix[np.arange(len(rows)), columns][:, None]
    matrix[np.abs(matrix) < 1e-11] = 0
    cost = np.append(lp.cost, np.zeros(len(rows)))
    x = np.array(solution.col_value + solution.row_value)
    bounds = np.append(lp.lower, rows.lower), np.append(lp.upper, rows.upper)
    reduced = cost - np.einsum("i,ij->j", cost[columns], matrix)
    return Tableau(matrix, reduced, x, *bounds, columns, basic, np.array([cost @ x]))
