"""One copy of the case that takes on any scenario's data, so that the fast routes can solve each scenario alone."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base import BlockData, VarData
from pyomo.core.expr import identify_variables

from pyhydro.batch.parameters import parameters
from pyhydro.blocks.lookup import only_valley
from pyhydro.blocks.valley import members
from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.matrix.linear_model import FEASIBILITY_TOLERANCE
from pyhydro.solvers.solution import Route, Solution
from pyhydro.uncertainty.forecast import Data, Forecast, objective_of, store, variables_of
from pyhydro.uncertainty.problem import net_power

Solver: TypeAlias = Callable[[BlockData, Budget], Solution]


class Terms(NamedTuple):
    """What a scenario pays for its net power, in each of the first periods."""

    committed: Floats  # MW
    over: Floats  # money for each MWh above that
    under: Floats  # and below it


@dataclass(frozen=True)
class Schedule:
    values: Floats  # of `variables_of` the case, with NaN for none
    earned: float  # the case's own objective
    power: Floats  # net MW by period


@dataclass(frozen=True)
class Attempt:
    schedule: Schedule | None
    bound: float  # on what it earns less what it pays. Minus infinity if there is proved to be no schedule
    routes: list[Route]


class SingleScenario:
    def __init__(self, forecast: Forecast, solver: Solver) -> None:
        self.model, self._solver, self._hours = forecast.copy({}), solver, forecast.horizon.hours
        self.valley, self._variables = only_valley(self.model), variables_of(self.model)
        self.size, self.blocks = len(self._variables), tuple(block.name for block in members(self.valley))
        self._known, self.power = parameters(self.valley), net_power(self.valley)
        self._objective = objective_of(self.model)
        self._earned, self.trade = self._objective.expr, self._build_trade()

    def _build_trade(self) -> BlockData:
        """delivery[t]:  power[t] - committed[t] = surplus[t] - deficit[t]"""
        periods, trade = self.valley.periods, pyo.Block(concrete=True)
        self.model.add_component(unique_component_name(self.model, "trade"), trade)
        trade.committed = pyo.Param(periods, initialize=0, mutable=True)
        trade.surplus, trade.deficit = (pyo.Var(periods, domain=pyo.NonNegativeReals) for _ in range(2))
        rows = {t: self.power[t] - trade.surplus[t] + trade.deficit[t] == trade.committed[t] for t in periods}
        trade.delivery = pyo.Constraint(periods, rule=rows)
        trade.deactivate()
        return trade

    def solve(self, data: Data, budget: Budget, terms: Terms | None = None, held: Floats | None = None) -> Attempt:
        """`held` has the values of variables that are decided already, and NaN for the others."""
        pairs = () if held is None else zip(self._variables, held.tolist(), strict=True)
        decided = [(variable, value) for variable, value in pairs if not math.isnan(value)]
        with self.posed(data, terms):
            if not all(_allows(*pair) for pair in decided):  # the bounds of a fixed variable would not count
                return Attempt(None, -math.inf, [])
            with _holding(decided):
                solution = self._solver(self.model, budget)
        bound = math.inf if solution.bound is None else solution.bound
        if solution.values is None:
            return Attempt(None, -math.inf if solution.ending == "infeasible" else bound, solution.routes)
        load(solution.variables, solution.values)
        return Attempt(self._schedule(), bound, solution.routes)

    def adopt(self, data: Data, values: Floats) -> Schedule:
        """Load a scenario with its schedule."""
        store(self._known, data)
        load(self._variables, values.tolist())
        return self._schedule()

    def power_places(self) -> list[list[int]]:
        """By period, where the variables of the net power are among all."""
        place = {id(variable): at for at, variable in enumerate(self._variables)}
        return [[place[id(item)] for item in identify_variables(total, include_fixed=False)] for total in self.power]

    def _schedule(self) -> Schedule:
        power = np.array([pyo.value(item) for item in self.power], dtype=float)
        return Schedule(values_of(self._variables), float(pyo.value(self._earned)), power)

    @contextmanager
    def posed(self, data: Data, terms: Terms | None) -> Iterator[None]:
        """Inside, the model has this data, and pays for its power on these terms."""
        trade, paid = self.trade, []
        store(self._known, data)
        trade.activate()
        trade.delivery.deactivate()
        for t, (committed, over, under) in enumerate([] if terms is None else np.transpose(terms).tolist()):
            if over + under:
                trade.committed[t] = committed
                trade.delivery[t].activate()
                paid += [over * trade.surplus[t], under * trade.deficit[t]]
        self._objective.expr = self._earned - self._hours * pyo.quicksum(paid)
        try:
            yield
        finally:
            self._objective.expr = self._earned
            trade.deactivate()


def _allows(variable: VarData, value: float) -> bool:
    low, high = variable.bounds
    return max(0 if low is None else low - value, 0 if high is None else value - high) <= FEASIBILITY_TOLERANCE


@contextmanager
def _holding(decided: list[tuple[VarData, float]]) -> Iterator[None]:
    for variable, value in decided:
        variable.fix(value, skip_validation=True)
    try:
        yield
    finally:
        for variable, _ in decided:
            variable.unfix()


def load(variables: list[VarData], values: list[float]) -> None:
    for variable, value in zip(variables, values, strict=True):
        if variable.value != value and not variable.fixed:
            variable.set_value(None if math.isnan(value) else value, skip_validation=True)


def values_of(variables: list[VarData]) -> Floats:
    return np.array([variable.value for variable in variables], dtype=float)
