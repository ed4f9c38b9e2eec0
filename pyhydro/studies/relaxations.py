"""The four models of Sahraoui et al., section 5.1, and solving variants of them."""

from dataclasses import replace

import numpy as np

from pyhydro.algorithms.budget import Budget
from pyhydro.blocks.unit import Unit
from pyhydro.data.values import Booleans, Floats
from pyhydro.solvers.linear_model import NOBODY, LinearModel
from pyhydro.solvers.milp_route import MilpRoute
from pyhydro.solvers.parts import split
from pyhydro.solvers.router import Request, choose, solve_parts
from pyhydro.solvers.solution import Solution
from pyhydro.solvers.targets import rows_of, targets_of
from pyhydro.solvers.variants import with_cost, without_rows
from pyhydro.transformations.simple_model import discrete_rows

_CURVE = ("flow_curve", "power_curve", "fill_order", "fill_first", "on_link")
_UNSEALED = ("at_least", "at_most", "ends_at", "power_line", "rows", "tie")
_SMALL = 1500  # columns: up to here, a MILP is worth solving for a finding's sake


class Relaxations:
    def __init__(self, model: LinearModel, request: Request) -> None:
        self.request = request
        self.complete = model
        self.targets = targets_of(model)
        self.target_rows = rows_of(self.targets)
        self.user_rows = _user_rows(model)
        self.simple = replace(without_rows(model, self._discrete()), integer=np.zeros_like(model.integer))

    def _discrete(self) -> Booleans:
        model = self.complete
        # The paper's straight line from flow to power is no relaxation, which matters once the user limits power.
        # Such a unit keeps the hull of its curve.
        touched = set(model.column_owner[model.rows.column[self.user_rows[model.rows.row]]].tolist())
        dropped = {
            id(row)
            for at, block in enumerate(model.blocks)
            for row in discrete_rows(block)
            if not (isinstance(block, Unit) and at in touched and row.parent_component().local_name in _CURVE)
        }
        return np.array([id(row) in dropped for row in model.constraints], dtype=bool)

    def without_targets(self, model: LinearModel) -> LinearModel:
        return without_rows(model, self.target_rows)

    def solve(self, model: LinearModel, seconds: float = np.inf) -> Solution:
        budget: Budget = self.request.budget
        budget = replace(budget, time_limit=min(budget.time_limit, budget.clock.elapsed + seconds))
        request = self.request
        if not model.integer.any():  # no special method reads a model whose rows have been lifted
            request = replace(request, choose=lambda part: MilpRoute(part, self.request.milp, "an LP"))
        return solve_parts(model, replace(request, budget=budget))

    def feasible(self, model: LinearModel) -> bool | None:
        found = self.solve(with_cost(model))
        return True if found.values is not None else False if found.ending.startswith("infeasible") else None

    def is_quick(self, column: int) -> bool:
        """Whether the complete model's part with this column is solved in no time."""
        part = next(part for part in split(self.complete) if column in part.columns)
        return len(part.columns) <= _SMALL or not isinstance(choose(part, self.request), MilpRoute)


def values_of(model: LinearModel, solution: Solution) -> Floats | None:
    return None if solution.values is None else model.unit * solution.values


def _user_rows(model: LinearModel) -> Booleans:
    """Those outside the blocks, and those that the user has added to one."""
    sealed = {id(component) for block in model.blocks for component, _ in block._seals}
    components = [row.parent_component() for row in model.constraints]
    own = [
        id(item) in sealed or item.local_name in _UNSEALED or item.local_name.endswith("_below") for item in components
    ]
    return (model.row_owner == NOBODY) | ~np.array(own, dtype=bool)
