"""A model that is no MILP goes to the solver whole."""

from dataclasses import replace
from typing import Any

from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Constraint, Objective, Var, value
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunction

from pyhydro.algorithms.budget import Budget
from pyhydro.blocks.reversible import Reversible
from pyhydro.solvers.linear_model import FEASIBILITY_TOLERANCE
from pyhydro.solvers.milp import SolverSettings
from pyhydro.solvers.pyomo_backend import call_solver
from pyhydro.solvers.reading import Inventory
from pyhydro.solvers.solution import Route, Solution


def solve_whole(model: Any, inventory: Inventory, reason: str, settings: SolverSettings, budget: Budget) -> Solution:
    for disjunction in inventory.active(Disjunction):
        if not isinstance(disjunction.parent_block(), Reversible):  # a station's are stated in linear rows too
            raise IncompatibleModelError(f"{reason}, and {disjunction.name} is a disjunction; apply gdp.bigm first")
    route = Route(tuple(block.name for block in inventory.blocks), "milp", f"{reason}, so {settings.name} took it all")
    constraints, objectives = inventory.active(Constraint), inventory.active(Objective)
    found = [variable for component, _ in inventory.found[Var] for variable in component.values()]
    found += [variable for row in (*constraints, *objectives) for variable in identify_variables(row.expr)]
    variables = list({id(variable): variable for variable in found}.values())
    before = [variable.value for variable in variables]
    try:
        ending, solved, bound = call_solver(model, budget, settings)
        if not solved:
            return Solution(ending, [route], bound=bound)
        for constraint in constraints:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            activity = value(body)
            excess = max(0 if lower is None else lower - activity, 0 if upper is None else activity - upper)
            # Solvers' tolerances are relative to the size of a row's terms.
            if excess > 10 * FEASIBILITY_TOLERANCE * max(1, *(abs(item.value) for item in identify_variables(body)), 1):
                rejected = f"{route.reason}; its answer was rejected, since {constraint.name} is broken by {excess:.3g}"
                return Solution("error", [replace(route, reason=rejected)])
        objective = value(objectives[0]) if objectives else None
        solved_for = [variable for variable in variables if variable.value is not None]
        return Solution(ending, [route], objective, bound, solved_for, [variable.value for variable in solved_for])
    finally:
        for variable, earlier in zip(variables, before, strict=True):
            variable.set_value(earlier, skip_validation=True)
