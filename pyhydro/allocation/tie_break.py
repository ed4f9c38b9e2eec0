"""The optimum of an LP that has many, chosen by a rule and not by the solver's path."""

import dataclasses
import math

import highspy
import numpy as np
from pyomo.core import Var
from pyomo.core.base import BlockData

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.matrix.reader import read_model, take_inventory

_ZERO = 1e-7  # HiGHS's own tolerance, for values and for duals


def solve_evenly(model: BlockData, unit: float, even: Var, high: Var | None = None) -> None:
    """Solve an LP that is known to have an optimum, check the answer, and load it.

    Among the optima, take the one in which the largest of the variables `even` is least, then the second largest, and
    so on. If there are still several, take the largest sum of `high`. HiGHS sees all variables in multiples of `unit`.
    """
    linear = read_model(take_inventory(model))
    lp = _Lp(linear, unit)
    lp.minimise(np.negative(linear.cost))
    if lp.keep_optima():
        lp.level_out(np.flatnonzero(_belongs(linear, even)))
        if high is not None:
            lp.minimise(np.where(_belongs(linear, high), -1.0, 0.0))
    x = np.clip(lp.values[: len(linear.cost)] * unit, linear.lower, linear.upper) + 0.0  # no negative zeros
    checked = dataclasses.replace(linear, scale=np.full(len(x), unit))
    if fault := checked.violation(x, np.arange(len(x)), np.arange(len(linear.rows))):
        raise RuntimeError(f"HiGHS's answer to {model.name} is wrong: {fault}")
    for variable, value in zip(linear.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)


def _belongs(linear: LinearModel, component: Var) -> Booleans:
    return np.array([variable.parent_component() is component for variable in linear.variables])


class _Lp:
    """One HiGHS instance, so that each solve starts from the last one's basis."""

    def __init__(self, linear: LinearModel, unit: float) -> None:
        rows, self.columns = linear.rows, len(linear.cost)
        # Columns first, then rows.
        self.lower = np.append(linear.lower, rows.lower) / unit
        self.upper = np.append(linear.upper, rows.upper) / unit
        self.highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")  # it takes longer than these small problems do
        highs.addVars(self.columns, self.lower[: self.columns], self.upper[: self.columns])
        lower, upper = self.lower[self.columns :], self.upper[self.columns :]
        highs.addRows(len(rows), lower, upper, len(rows.row), *rows.compressed())

    def minimise(self, cost: Floats) -> None:
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self._run()

    def _run(self) -> None:
        self.highs.run()
        if (status := self.highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS ended with {status.name} on an LP that has an optimum")
        self.solution = self.highs.getSolution()
        self.values: Floats = np.array(self.solution.col_value)

    def keep_optima(self) -> bool:
        """Hold all that has a dual value at its bound, which leaves just the optima. False if there is only one."""
        held = np.abs(np.append(self.solution.col_dual, self.solution.row_dual)) > _ZERO
        basic = np.asarray(self.highs.getBasicVariables()[1])  # type: ignore[attr-defined]
        movable = ~held & (self.lower < self.upper)
        movable[np.where(basic >= 0, basic, self.columns - 1 - basic)] = False  # row r is listed as -1 - r
        if not movable.any():
            return False
        values = np.append(self.values, self.solution.row_value)
        bound = np.where(values - self.lower < self.upper - values, self.lower, self.upper)
        self.lower, self.upper = np.where(held, bound, self.lower), np.where(held, bound, self.upper)
        count = self.columns
        self.highs.changeColsBounds(count, np.arange(count, dtype=np.int32), self.lower[:count], self.upper[:count])
        for row in np.flatnonzero(held[count:]).tolist():
            self.highs.changeRowBounds(row, bound[count + row], bound[count + row])
        return True

    def level_out(self, columns: Integers) -> None:
        """Press a ceiling down on `columns`. Those that hold it up are capped there, and it sinks on over the rest."""
        highs, ceiling = self.highs, self.columns
        highs.addVar(0, math.inf)
        under = dict(enumerate(columns.tolist(), start=highs.getNumRow()))
        for column in under.values():
            highs.addRow(-math.inf, 0, 2, np.array([column, ceiling], dtype=np.int32), np.array([1.0, -1.0]))
        self.minimise(np.append(np.zeros(ceiling), 1.0))
        while True:
            height, duals = self.values[ceiling], self.solution.row_dual
            for row in [row for row in under if abs(duals[row]) > _ZERO] or list(under):
                column = under.pop(row)
                highs.changeRowBounds(row, -math.inf, math.inf)
                highs.changeColBounds(column, self.lower[column], min(max(height, 0), self.upper[column]))
            if not under:
                return
            self._run()
