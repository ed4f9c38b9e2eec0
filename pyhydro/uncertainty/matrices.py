"""Each scenario read once into arrays. Pricing solves them again and again, and Pyomo would double its time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyhydro.core.values import Booleans, Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix.inventory import Inventory
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.matrix.linear_terms import Terms as LinearTerms
from pyhydro.solvers.matrix.reader import read_model
from pyhydro.solvers.router import Request, solve_parts
from pyhydro.solvers.tightening import untightened
from pyhydro.uncertainty.policies import Planner, time_share
from pyhydro.uncertainty.single import Terms


class Matrices:
    """Making one raises NotLinear. Arrays are by [scenario, period], for the periods of `is_tied`."""

    def __init__(self, planner: Planner, request: Request, is_tied: Booleans) -> None:
        self._single, self._forecast, self._request = planner.single, planner.problem.forecast, request
        self._is_tied, self._models = is_tied, dict[tuple[int, bool], LinearModel]()
        model, terms, rows = self._model(0, trading=False), LinearTerms(), list[int]()
        terms.declare(model.variables)
        for t, total in enumerate(self._single.power[: is_tied.shape[1]]):
            terms.add(total, 1.0)
            rows += [t] * (len(terms.columns) - len(rows))
        (columns, weights), zeros = terms.take(), np.zeros(is_tied.shape[1])
        self._power = Rows(np.array(rows, np.int64), columns, weights / model.unit[columns], zeros, zeros)

    def tolled(self, tolls: Floats, budget: Budget) -> tuple[Floats, Floats] | None:
        """Each scenario's power and bound, if it pays so much for each MWh. That is only a change of price."""

        def variant(number: int) -> LinearModel:
            model, paid = self._model(number, trading=False), self._forecast.horizon.hours * tolls[number]
            return replace(model, cost=model.cost - self._power.spread(paid, len(model.cost)))

        return self._solve_each(variant, budget)

    def charged(self, terms: Terms, budget: Budget) -> tuple[Floats, Floats] | None:
        """The same, if it pays for what it deviates."""
        trade, hours = self._single.trade, self._forecast.horizon.hours

        def variant(number: int) -> LinearModel:
            model = self._model(number, trading=True)
            committed, over, under = (table[number, self._is_tied[number]] for table in terms)
            rows, cost, limits = model.rows, model.cost.copy(), np.array([model.rows.lower, model.rows.upper])
            limits[:, delivery := model.span(trade.delivery)] = committed
            ends = rows.starts[delivery + 1]  # its surplus and deficit are the last two entries of a row
            cost[rows.column[ends - 2]], cost[rows.column[ends - 1]] = -hours * over, -hours * under
            return replace(model, cost=cost, rows=replace(rows, lower=limits[0], upper=limits[1]))

        return self._solve_each(variant, budget)

    def _model(self, number: int, *, trading: bool) -> LinearModel:
        if (number, trading) not in self._models:
            tied, model = self._is_tied[number] * 1.0, self._single.model
            terms = Terms(0 * tied, tied, tied) if trading else None
            with self._single.posed(self._forecast.data(number), terms), untightened(model):
                self._models[number, trading] = read_model(Inventory(model))
        return self._models[number, trading]

    def _solve_each(self, variant: Callable[[int], LinearModel], budget: Budget) -> tuple[Floats, Floats] | None:
        """None unless all have a schedule."""
        power, bounds = np.empty(self._is_tied.shape), np.empty(len(self._is_tied))
        for number in range(len(bounds)):
            if budget.spent():
                return None
            model, share = variant(number), replace(time_share(budget, len(bounds) - number), report=Budget.report)
            solution = solve_parts(model, replace(self._request, budget=share, progress=None))
            if solution.values is None:
                return None
            power[number] = self._power.at(model.unit * solution.values)
            bounds[number] = np.inf if solution.bound is None else solution.bound
        return power, bounds
