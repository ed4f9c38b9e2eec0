"""Among equally good schedules, the one that spills least, and then has the lowest peak of spill.

Where water has no value, a solver would as soon empty a lake as keep it.
"""

from dataclasses import replace

import numpy as np

from pyhydro.blocks.waterway import Waterway
from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import Milp
from pyhydro.numerics.optimal_face import OptimalFace
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix.parts import Part
from pyhydro.solvers.milp.concave_curves import needless_binaries
from pyhydro.solvers.milp.highs_backend import solve_with_highs
from pyhydro.solvers.milp.scaled_part import QUIET_HIGHS, ScaledPart

_NO_SPILL = 1e-6  # m³/s


def with_least_spill(part: Part, x: Floats, budget: Budget, search_seconds: float) -> Floats:
    """That is exact for the integers of `x`. Other integers are tried for `search_seconds`."""
    ways = spill_columns(part)
    if not spills_much(part, ways, x):
        return x
    scaled, (binaries, segments) = ScaledPart.of(part), needless_binaries(part)
    relaxed = replace(scaled.milp, integer=scaled.milp.integer & ~np.isin(scaled.columns, binaries))
    spills = [np.searchsorted(scaled.columns, way) for way in ways]
    milp, goals = _with_peaks(relaxed, spills)

    def extended(x: Floats) -> Floats:
        peaks = [max(x[way].max(), 0) for way in ways]
        return np.concatenate([scaled.from_model(x), peaks, [max(peaks)]])

    def better_of(x: Floats, y: Floats | None) -> Floats:
        if y is None or (y := _with_integers_held(relaxed, spills, y[: len(scaled.columns)], budget)) is None:
            return x
        found = scaled.to_model(y)
        found[binaries] = found[segments] > 1 - 1e-7
        now, before = goals @ extended(found), goals @ extended(x)
        decided = np.flatnonzero(np.abs(now - before) > _noise(before))
        gains = len(decided) and now[decided[0]] > before[decided[0]]
        return found if gains and not part.violation(found) else x

    x = better_of(x, extended(x))
    if search_seconds and milp.integer.any() and spills_much(part, ways, x):
        x = better_of(x, _with_other_integers(milp, goals[:3], extended(x), budget.at_most(search_seconds)))
    return x


def spill_columns(part: Part) -> list[Integers]:
    """The free ones, by waterway."""
    spans = (part.model.span(way.component(way.spilled_name)) for way in part.blocks if isinstance(way, Waterway))
    return [free for span in spans if len(free := span[~part.model.fixed[span]])]


def spills_much(part: Part, ways: list[Integers], x: Floats) -> bool:
    """More than its bounds ask for."""
    return any((x[way] > np.maximum(part.model.lower[way], 0) + _NO_SPILL).any() for way in ways)


def _noise(reached: Floats) -> Floats:
    return 1e-7 + 1e-10 * np.abs(reached)


def _with_peaks(milp: Milp, spills: list[Integers]) -> tuple[Milp, Floats]:
    """With a column for each waterway's peak and one for the highest. The goals, by row, are all to be maximised."""
    count, more = len(milp.cost), len(spills) + 1
    peaks, spilled = count + np.arange(more), np.concatenate(spills)
    below = np.append(spilled, peaks[:-1])
    above = np.append(np.repeat(peaks[:-1], list(map(len, spills))), np.full(len(spills), peaks[-1]))
    zeros = np.zeros(len(below))
    entries = np.arange(len(below)).repeat(2), np.column_stack([below, above]).ravel(), np.tile([1.0, -1.0], len(below))
    goals = np.zeros((4, count + more))
    goals[0, :count], goals[1, spilled], goals[2, peaks[-1]], goals[3, peaks[:-1]] = milp.cost, -1, -1, -1
    bounds = np.append(milp.lower, np.zeros(more)), np.append(milp.upper, np.full(more, np.inf))
    rows = milp.rows.followed_by(Rows(*entries, zeros - np.inf, zeros))
    return Milp(goals[0], *bounds, np.append(milp.integer, np.zeros(more, dtype=bool)), rows), goals


def _with_integers_held(milp: Milp, spills: list[Integers], y: Floats, budget: Budget) -> Floats | None:
    """The peaks come in only once little is left free, since their rows make an LP much slower."""
    lp, goals = milp.with_integers_at(y), _with_peaks(milp, spills)[1]
    found, face = _in_turn(lp, goals[:2, : len(y)], budget)
    if face is not None:
        level, _ = _in_turn(_with_peaks(face.remaining(), spills)[0], goals[2:], budget)
        found = found if level is None else level[: len(y)]
    return found


def _in_turn(lp: Milp, goals: Floats, budget: Budget) -> tuple[Floats | None, OptimalFace | None]:
    """The best point as far as it came, and all such points if there is still a choice."""
    face, found = OptimalFace(lp, budget), None
    for goal in goals:
        if budget.spent() or not face.maximise(goal):
            return found, None
        found = face.values
        if not face.keep_optima():
            return found, None
    return found, face


def _with_other_integers(milp: Milp, goals: Floats, y: Floats, budget: Budget) -> Floats | None:
    """None if it finds none that do better."""
    start, budget = y, replace(budget, relative_gap=1e-6, absolute_gap=_NO_SPILL, offset=0.0, report=Budget.report)
    for done in range(1, len(goals)):
        reached, (row, column) = goals[:done] @ y, np.nonzero(goals[:done])
        kept = Rows(row, column, goals[row, column], reached - _noise(reached) / 2, np.full(done, np.inf))
        problem = replace(milp, cost=goals[done], rows=milp.rows.followed_by(kept))
        found = None if budget.spent() else solve_with_highs(problem, budget, QUIET_HIGHS, y).y
        if found is not None and goals[done] @ (found - y) > 100 * _NO_SPILL:
            y = found
    return None if y is start else y
