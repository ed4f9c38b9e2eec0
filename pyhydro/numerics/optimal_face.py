"""Choosing among the optima of an LP by one goal after another."""

from dataclasses import replace

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import Milp, run_lp

ZERO = 1e-7  # HiGHS's own tolerance, for values and for duals


class OptimalFace:
    """One HiGHS instance, so that each solve starts from the last one's basis."""

    def __init__(self, lp: Milp, budget: Budget) -> None:
        self.highs, self.columns, self._lp, self._budget = lp.quiet_highs(), len(lp.cost), lp, budget
        # Columns first, then rows.
        self.lower, self.upper = np.append(lp.lower, lp.rows.lower), np.append(lp.upper, lp.rows.upper)

    def maximise(self, goal: Floats) -> bool:
        """Whether it succeeded. Only then do `values` and `solution` change."""
        self.highs.changeColsCost(len(goal), np.arange(len(goal), dtype=np.int32), goal)
        return self.solve()

    def solve(self) -> bool:
        if solved := run_lp(self.highs, self._budget) == "converged":
            self.solution = self.highs.getSolution()
            self.values: Floats = np.array(self.solution.col_value)
        return solved

    def keep_optima(self) -> bool:
        """Hold all that has a dual value at its bound, which leaves just the optima. False if there is only one."""
        count = self.columns
        held = (np.abs(np.append(self.solution.col_dual, self.solution.row_dual)) > ZERO) & (self.lower < self.upper)
        basic = np.asarray(self.highs.getBasicVariables()[1], dtype=np.int64)  # type: ignore[attr-defined]
        movable = ~held & (self.lower < self.upper)
        movable[np.where(basic >= 0, basic, count - 1 - basic)] = False  # row r is listed as -1 - r
        if not movable.any():
            return False
        values = np.append(self.values, self.solution.row_value)
        bound = np.where(values - self.lower < self.upper - values, self.lower, self.upper)
        self.lower, self.upper = np.where(held, bound, self.lower), np.where(held, bound, self.upper)
        self.highs.changeColsBounds(count, np.arange(count, dtype=np.int32), self.lower[:count], self.upper[:count])
        for row in np.flatnonzero(held[count:]).tolist():
            self.highs.changeRowBounds(row, bound[count + row], bound[count + row])
        return True

    def remaining(self) -> Milp:
        """The LP with what is held so far."""
        count = self.columns
        rows = replace(self._lp.rows, lower=self.lower[count:], upper=self.upper[count:])
        return replace(self._lp, lower=self.lower[:count], upper=self.upper[:count], rows=rows)
