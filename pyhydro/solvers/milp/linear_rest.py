"""With its integers and all that is not linear held, a nonlinear model is an LP. That cleans the solver's answer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Constraint, Objective, SOSConstraint
from pyomo.core.base import VarData

from pyhydro.blocks.block import Block
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.matrix.inventory import Inventory
from pyhydro.solvers.matrix.linear_model import NOBODY, LinearModel
from pyhydro.solvers.matrix.linear_terms import NotLinear
from pyhydro.solvers.matrix.ordered_sets import chosen_run, members_of
from pyhydro.solvers.matrix.parts import Part
from pyhydro.solvers.matrix.reader import read_model
from pyhydro.solvers.milp.expressions import nonlinear_variables
from pyhydro.solvers.milp.least_spill import with_least_spill
from pyhydro.solvers.milp.route import MilpRoute
from pyhydro.solvers.milp.scaled_part import SolverSettings
from pyhydro.solvers.solution import Solution

_TOO_LARGE = 1e10  # m³. Where binaries switch parts of such a volume, SCIP has cut off optima


def polished(inventory: Inventory, solution: Solution, budget: Budget) -> Solution:
    """With the least spill, and without the water that the solver's tolerance makes of weights on large volumes."""
    if budget.spent() and all(isinstance(variable.parent_block(), Block) for variable in solution.variables):
        return solution  # no time to read the model again, and no weights
    found = ComponentMap(zip(solution.variables, solution.values or [], strict=True))
    try:
        part = Part.whole(model := _held(inventory, found))
    except NotLinear:
        return solution
    split = ((model.column_owner == NOBODY) & (model.scale > 1))[model.rows.column]
    if (model.rows.largest(model.rows.coefficient)[model.rows.row[split]] >= _TOO_LARGE).any():
        solution = replace(solution, bound=None)
    # The other rows have had their check.
    weighty = np.flatnonzero(model.rows.total((model.steps < 0.01)[model.rows.column]))
    reached = model.unit * [found.get(variable, 0.0) for variable in model.variables]
    leak = model.violation(reached, part.columns[:0], weighty)
    quiet = replace(budget.with_overtime(), report=Budget.report)
    x = MilpRoute(part, SolverSettings("highs", {}), "an LP").solve(quiet).x
    if x is None or part.violation(x):
        return solution if leak is None else solution.rejected(leak)
    x = with_least_spill(part, x, quiet, 0)
    found.update(zip(model.variables, (x / model.unit + 0.0).tolist(), strict=True))
    objective = None if solution.objective is None else model.sense * (model.constant + part.value(x))
    clean = replace(solution, objective=objective, values=[found[variable] for variable in solution.variables])
    if clean.status == "optimal" or objective is None or solution.bound is None:
        return clean
    if model.sense * (objective - solution.bound) > 0:  # so it was no bound
        return replace(clean, bound=None)
    return solution if leak is None and solution.status == "optimal" else clean


def _held(inventory: Inventory, found: ComponentMap) -> LinearModel:
    """The Pyomo model is as before afterwards."""
    settings = ComponentMap((item, found[item]) for item in _not_linear(inventory) if item in found)
    settings.update((item, setting) for item, setting in found.items() if item.is_integer())
    for ordered in inventory.active(SOSConstraint):
        members = members_of(ordered)
        first = chosen_run([found.get(member, 0.0) for member in members], ordered.level)
        settings.update((member, 0.0) for member in members[:first] + members[first + ordered.level :])
    held = [(item, item.value) for item in settings if not item.fixed]
    try:
        for variable, _ in held:
            variable.fix(settings[variable], skip_validation=True)
        return read_model(inventory, ordered_sets=False)
    finally:
        for variable, earlier in held:
            variable.unfix()
            variable.set_value(earlier, skip_validation=True)


def _not_linear(inventory: Inventory) -> Iterator[VarData]:
    """The variables of nonlinear terms."""
    bodies = [row.body for row in inventory.active(Constraint)] + [goal.expr for goal in inventory.active(Objective)]
    for body in bodies:
        yield from nonlinear_variables(body)
    for disjunct, _ in inventory.disjuncts():
        yield from _not_linear(Inventory(disjunct))
