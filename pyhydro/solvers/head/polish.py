"""From commitments to a schedule that obeys the true physics, by successive LPs in a shrinking trust region."""

import math
from dataclasses import dataclass, replace

import highspy
import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import Milp
from pyhydro.solvers.head.diving import is_solved
from pyhydro.solvers.head.drives import Drive, with_true_power
from pyhydro.solvers.head.extension import Extension
from pyhydro.solvers.milp.scaled_part import ScaledPart

_SAMPLES = np.array([-1, -0.3, 0, 0.3, 1])[:, None]  # of the flow, as shares of its trust region
_FIRST_REACH = 0.3  # of a unit's largest flow
_LAST_STEPS = 8
_LARGE = 5000  # columns, from which the interior-point method is several times faster on a new LP


@dataclass(frozen=True)
class Point:
    """A schedule to linearise at, and the prices of the LP that gave it."""

    x: Floats
    value: float = -math.inf  # unless it is checked against the true physics
    duals: Floats | None = None  # by row of the part
    worth: list[Floats] | None = None  # of a MW, by drive and period


class Polisher:
    def __init__(self, scaled: ScaledPart, drives: list[Drive]) -> None:
        self._scaled, self._drives = scaled, drives
        self._widths = np.concatenate([np.full(len(drive.flow), drive.flow_range[1]) for drive in drives])
        self._flows = np.concatenate([drive.flow for drive in drives])
        self._ends = np.cumsum([len(drive.flow) for drive in drives])[:-1]
        self._penalty = 1e3 * max(np.abs(scaled.milp.cost[~scaled.milp.integer]).max(initial=0), 1e-3)
        gauged = np.concatenate([rows.column for drive in drives for rows in drive.rows])
        self._gauged = np.isin(scaled.columns, np.setdiff1d(gauged, self._flows))
        self._basis: highspy.HighsBasis | None = None

    def polish(self, x: Floats, budget: Budget, *, steps: int, to_beat: float = -math.inf) -> Point | None:
        """The integers stay as in `x`. It takes up to `steps` steps uphill, and a few short ones to meet all limits.

        None if it cannot meet them, or will not get above `to_beat`.
        """
        part, reach, last_move = self._scaled.part, _FIRST_REACH * self._widths, np.zeros(len(self._flows))
        best, hopes, climbing = None, [], budget.share(0.4)
        for step in range(steps + _LAST_STEPS):
            if (solved := self._step(x, reach, budget, is_first=not step)) is None:
                break
            point, hope = solved
            move, x = (point.x - x)[self._flows], point.x
            true = with_true_power(self._drives, x)
            if not part.violation(true) and (best is None or part.value(true) > best.value):
                best = replace(point, x=true, value=part.value(true))
            hopes.append(hope)
            change = np.abs(np.diff(hopes[-3:])).max() if step else math.inf
            if hope + 3 * change < to_beat:
                break
            has_settled = change < 1e-8 * abs(hope + budget.offset) or not move.any()
            if climbing.spent() or (has_settled and (reach <= 0.01 * self._widths).all()):
                steps = min(steps, step)
            if step >= steps and best is not None and best.x is true:
                break
            # A flow that keeps moving one way may go on; one that has turned or settled must not swing back.
            is_going = (np.abs(move) > 0.99 * reach) & (move * last_move >= 0)
            reach *= np.where(is_going, 1.0, 0.45) if step < steps else 0.05
            last_move = move
        return best if best is not None and best.value > to_beat else None

    def _step(self, x: Floats, reach: Floats, budget: Budget, *, is_first: bool) -> tuple[Point, float] | None:
        """The LP's schedule and value."""
        scaled, y = self._scaled, self._scaled.from_model(x)
        lp, physics = self._linearised(x, reach)
        lp = lp.with_integers_at(np.pad(y, (0, len(lp.cost) - len(y))))
        if not is_first:  # spill could move a level far, however little the flows move
            near = np.flatnonzero(self._gauged)
            far = reach.max() * len(self._flows)
            lp.lower[near], lp.upper[near] = np.clip([y[near] - far, y[near] + far], lp.lower[near], lp.upper[near])
        highs = lp.quiet_highs()
        if is_first and len(y) > _LARGE:
            highs.setOptionValue("solver", "ipm")
        elif self._basis is not None:
            highs.setBasis(self._basis)
        if not is_solved(highs, budget):
            return None
        solution, self._basis = highs.getSolution(), highs.getBasis()
        y, duals = np.array(solution.col_value), np.array(solution.row_dual)
        own, added = np.split(duals, [len(scaled.row_scale)])
        x, worth = scaled.to_model(y[: len(scaled.columns)]), [added[rows] for rows in physics]
        point = Point(x, duals=own / scaled.row_scale, worth=worth)
        return point, float(lp.cost @ y) + scaled.constant

    def _linearised(self, x: Floats, reach: Floats) -> tuple[Milp, list[Integers]]:
        """Power is a blend of samples of the unit's own curve, plus the slope of all else. A costly slack keeps the LP
        feasible. It comes with the rows that say so."""
        added, physics = Extension(self._scaled), []
        for drive, room in zip(self._drives, np.split(reach, self._ends), strict=True):
            on = np.rint(x[drive.on])
            flows = np.clip(x[drive.flow] + _SAMPLES * room * (not drive.is_discrete), *drive.flow_range)
            powers, gradient = drive.power_at(x, flows), drive.gradient(x)
            # Steps from the middle sample outward, so that the LP's numbers stay moderate however short they are.
            widths = np.diff(flows, axis=0) * on
            slopes = np.diff(powers, axis=0) / np.where(widths > 1e-9, widths, np.inf)
            below = np.arange(len(widths))[:, None] < len(widths) / 2
            steps = added.columns(-widths * below, widths * ~below)
            slack = added.columns(0, np.tile(np.where(on, np.inf, 0), (2, 1)))
            added.earn(slack, -self._penalty)
            added.rows(flows[2] * on, flows[2] * on, (drive.flow, 1), (steps, -1))
            level = on * (powers[2] - gradient.at(x))
            rows = added.rows(level, level, (drive.power, 1), (steps, -slopes), (slack, [[1], [-1]]))
            added.enter(rows[gradient.row], gradient.column, -gradient.coefficient * on[gradient.row])
            physics.append(rows)
        return added.finish(), physics
