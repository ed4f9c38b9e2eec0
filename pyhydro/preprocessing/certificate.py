"""An LP's feasibility, proved in rational arithmetic.

HiGHS only suggests a basis of the LP that minimises the rows' violation. Its point and its row multipliers are then
worked out exactly: either the point meets every limit, or the multipliers are a Farkas proof that none can. If rounding
hid the answer, the LP is shifted to that point and magnified, and HiGHS is asked again (iterative refinement).
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import highspy
import numpy as np

from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import LpBuilder, run_lp
from pyhydro.preprocessing.rational import solve_rational

Limits: TypeAlias = tuple[Fraction | None, Fraction | None]
Sparse: TypeAlias = dict[int, Fraction]

_MOST_REFINEMENTS = 12
_FAR = 1e9  # a magnified limit beyond this is as good as none
_STATUS = highspy.HighsBasisStatus


@dataclass(frozen=True)
class RationalLp:
    bounds: list[Limits]
    rows: list[Sparse]
    limits: list[Limits]
    scales: list[Fraction]  # the size of each column's unit, to hand HiGHS moderate numbers

    def activities(self, x: list[Fraction]) -> list[Fraction]:
        return [sum((weight * x[column] for column, weight in row.items()), Fraction(0)) for row in self.rows]

    def is_proof(self, multipliers: Sparse) -> bool:
        """Whether the rows, added up with these weights, ask for more than the bounds allow."""
        combined: Sparse = {}
        for row, multiplier in multipliers.items():
            for column, weight in self.rows[row].items():
                combined[column] = combined.get(column, 0) + multiplier * weight
        asked = [(weight, self.limits[row][weight < 0]) for row, weight in multipliers.items() if weight]
        asked += [(-weight, self.bounds[column][weight > 0]) for column, weight in combined.items() if weight]
        is_bounded = all(limit is not None for _, limit in asked)
        return is_bounded and sum(weight * (limit or 0) for weight, limit in asked) > 0


@dataclass(frozen=True)
class Certificate:
    feasible: bool | None  # None: undecided
    point: list[Fraction] | None = None
    multipliers: Sparse | None = None  # by row


def _excess(value: Fraction, limits: Limits) -> Fraction:
    low, high = limits
    return max(Fraction(0), Fraction(0) if low is None else low - value, Fraction(0) if high is None else value - high)


def _magnified(limits: list[Limits], centre: list[Fraction], sizes: list[Fraction], zoom: Fraction) -> np.ndarray:
    def edge(limit: Fraction | None, at: Fraction, size: Fraction, default: float) -> float:
        if limit is None:
            return default
        distance = (limit - at) * zoom / size
        return default if zoom > 1 and abs(distance) > _FAR else float(distance)

    rows = zip(limits, centre, sizes, strict=True)
    edges = [(edge(low, at, size, -math.inf), edge(high, at, size, math.inf)) for (low, high), at, size in rows]
    return np.array(edges).reshape(-1, 2).T.copy()


def certify(lp: RationalLp, budget: Budget) -> Certificate:
    if any(low is not None and high is not None and low > high for low, high in (*lp.bounds, *lp.limits)):
        return Certificate(False, multipliers={})
    count = len(lp.bounds)
    sizes = [max((abs(w) * lp.scales[c] for c, w in row.items()), default=Fraction(1)) for row in lp.rows]
    builder = LpBuilder()
    builder.columns(count)
    for row, size in zip(lp.rows, sizes, strict=True):
        raising, lowering = builder.column(), builder.column()
        builder.earn([(raising, -1), (lowering, -1)])
        terms = [(column, float(weight * lp.scales[column] / size)) for column, weight in row.items()]
        builder.row([*terms, (raising, 1), (lowering, -1)])
    highs = builder.finish().quiet_highs()

    x = [next((limit for limit in limits if limit is not None), Fraction(0)) for limits in lp.bounds]
    for refinement in range(_MOST_REFINEMENTS):
        activities = lp.activities(x)
        measured = zip(x + activities, lp.bounds + lp.limits, lp.scales + sizes, strict=True)
        worst = max((_excess(value, limits) / size for value, limits, size in measured), default=Fraction(0))
        if not worst:
            return Certificate(True, point=x)
        zoom = max(1 / worst, Fraction(1)) if refinement else Fraction(1)
        highs.changeColsBounds(count, np.arange(count, dtype=np.int32), *_magnified(lp.bounds, x, lp.scales, zoom))
        rows = np.arange(len(sizes), dtype=np.int32)
        highs.changeRowsBounds(len(rows), rows, *_magnified(lp.limits, activities, sizes, zoom))  # type: ignore[attr-defined]
        if run_lp(highs, budget) != "converged":
            break
        basis = highs.getBasis()
        x, multipliers = _basic_solution(lp, sizes, x, basis.col_status, basis.row_status)
        if lp.is_proof(multipliers):
            return Certificate(False, multipliers={row: weight for row, weight in multipliers.items() if weight})
    return Certificate(None)


def _basic_solution(
    lp: RationalLp, sizes: list[Fraction], centre: list[Fraction], column_status: list, row_status: list
) -> tuple[list[Fraction], Sparse]:
    """The exact point and row multipliers of a basis. Column count + 2 × row (+ 1) is that row's slack."""

    def resting(status: object, limits: Limits, otherwise: Fraction) -> Fraction:
        limit = limits[0] if status == _STATUS.kLower else limits[1] if status == _STATUS.kUpper else None
        return otherwise if limit is None else limit

    count = len(lp.bounds)
    basic = {column for column in range(count) if column_status[column] == _STATUS.kBasic}
    columns = enumerate(zip(column_status, lp.bounds, centre, strict=False))
    x = [Fraction(0) if column in basic else resting(*state) for column, state in columns]
    multipliers: Sparse = {}
    tight = []
    for row, status in enumerate(row_status):
        slacks = [column_status[count + 2 * row + side] == _STATUS.kBasic for side in (0, 1)]
        if any(slacks):
            multipliers[row] = (1 if slacks[0] else -1) / sizes[row]
        elif status != _STATUS.kBasic:
            tight.append(row)

    fixed_part, at_centre = lp.activities(x), lp.activities(centre)
    on_basis = {row: {c: w for c, w in lp.rows[row].items() if c in basic} for row in (*tight, *multipliers)}
    equations = [
        (on_basis[row], resting(row_status[row], lp.limits[row], at_centre[row]) - fixed_part[row]) for row in tight
    ]
    for column, setting in solve_rational(equations).items():
        x[column] = setting
    if multipliers:  # the others follow from the basic columns' weights adding up to 0
        by_column: dict[int, Sparse] = {column: {} for column in basic}
        sides = dict.fromkeys(basic, Fraction(0))
        for row, entries in on_basis.items():
            for column, weight in entries.items():
                if row in multipliers:
                    sides[column] -= multipliers[row] * weight
                else:
                    by_column[column][row] = weight
        multipliers |= solve_rational([(by_column[column], sides[column]) for column in basic])
    return x, multipliers
