"""The optimum of an LP that has many, chosen by a rule and not by the solver's path."""

import dataclasses
import math

import numpy as np
from pyomo.core import Var
from pyomo.core.base import BlockData

from pyhydro.core.values import Booleans, Integers
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import Milp
from pyhydro.numerics.optimal_face import ZERO, OptimalFace
from pyhydro.solvers.matrix.inventory import Inventory
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.matrix.reader import read_model


def solve_evenly(model: BlockData, unit: float, even: Var, high: Var | None = None) -> None:
    """Solve an LP that is known to have an optimum, check the answer, and load it.

    Among the optima, take the one in which the largest of the variables `even` is least, then the second largest, and
    so on. If there are still several, take the largest sum of `high`. HiGHS sees all variables in multiples of `unit`.
    """
    linear = read_model(Inventory(model))
    rows = dataclasses.replace(linear.rows, lower=linear.rows.lower / unit, upper=linear.rows.upper / unit)
    lp = OptimalFace(Milp(linear.cost, linear.lower / unit, linear.upper / unit, linear.integer, rows), Budget())
    lp.highs.setOptionValue("presolve", "off")  # it takes longer than these small problems do
    _require(lp.maximise(linear.cost))
    if lp.keep_optima():
        _level_out(lp, np.flatnonzero(_belongs(linear, even)))
        if high is not None:
            _require(lp.maximise(_belongs(linear, high).astype(float)))
    x = np.clip(lp.values[: len(linear.cost)] * unit, linear.lower, linear.upper) + 0.0  # no negative zeros
    checked = dataclasses.replace(linear, scale=np.full(len(x), unit))
    if fault := checked.violation(x, np.arange(len(x)), np.arange(len(linear.rows))):
        raise RuntimeError(f"HiGHS's answer to {model.name} is wrong: {fault}")
    for variable, value in zip(linear.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)


def _belongs(linear: LinearModel, component: Var) -> Booleans:
    return np.array([variable.parent_component() is component for variable in linear.variables])


def _require(solved: bool) -> None:
    if not solved:
        raise RuntimeError("HiGHS failed on an LP that has an optimum")


def _level_out(lp: OptimalFace, columns: Integers) -> None:
    """Press a ceiling down on `columns`. Those that hold it up are capped there, and it sinks on over the rest."""
    highs, ceiling = lp.highs, lp.columns
    highs.addVar(0, math.inf)
    under = dict(enumerate(columns.tolist(), start=highs.getNumRow()))
    for column in under.values():
        highs.addRow(-math.inf, 0, 2, np.array([column, ceiling], dtype=np.int32), np.array([1.0, -1.0]))
    _require(lp.maximise(np.append(np.zeros(ceiling), -1.0)))
    while True:
        height, duals = lp.values[ceiling], lp.solution.row_dual
        for row in [row for row in under if abs(duals[row]) > ZERO] or list(under):
            column = under.pop(row)
            highs.changeRowBounds(row, -math.inf, math.inf)
            highs.changeColBounds(column, lp.lower[column], min(max(height, 0), lp.upper[column]))
        if not under:
            return
        _require(lp.solve())
