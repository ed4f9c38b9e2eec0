"""A model that is no MILP goes to the solver whole, as a copy with scaled volumes and without disjunctions."""

from dataclasses import replace

from pyomo.core import Block, Constraint, Expression, Objective, Param, TransformationFactory, Var, value
from pyomo.core.base import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.expr import identify_variables
from pyomo.core.expr.visitor import ExpressionReplacementVisitor
from pyomo.gdp import Disjunct, Disjunction

from pyhydro.blocks.reservoir import Reservoir
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.matrix.linear_model import FEASIBILITY_TOLERANCE
from pyhydro.solvers.matrix.reader import Inventory
from pyhydro.solvers.milp.pyomo_backend import call_solver
from pyhydro.solvers.milp.scaled_part import SolverSettings
from pyhydro.solvers.solution import Route, Solution


def solve_whole(
    model: BlockData, inventory: Inventory, reason: str, settings: SolverSettings, budget: Budget
) -> Solution:
    route = Route(tuple(block.name for block in inventory.blocks), "milp", f"{reason}, so {settings.name} took it all")
    constraints, objectives = inventory.active(Constraint), inventory.active(Objective)
    found = [variable for component, _ in inventory.found[Var] for variable in component.values()]
    found += [variable for row in (*constraints, *objectives) for variable in identify_variables(row.expr)]
    variables = list({id(variable): variable for variable in found}.values())
    before = [variable.value for variable in variables]
    copies: dict[int, ComponentData] = {}
    copy = model.clone(copies)
    if inventory.active(Disjunction):
        TransformationFactory("gdp.bigm").apply_to(copy)
    sizes = _scale_volumes(copy)
    try:
        ending, solved, bound = call_solver(copy, budget, settings)
        if not solved:
            return Solution(ending, [route], bound=bound)
        if (broken := _violation(copy, sizes)) is not None:
            rejected = replace(route, reason=f"{route.reason}; its answer was rejected, since {broken}")
            return Solution("error", [rejected])
        twins = [(variable, copies.get(id(variable), variable)) for variable in variables]
        twins = [(variable, twin) for variable, twin in twins if twin.value is not None]
        values = [sizes.get(id(twin), (0, 1))[0] + sizes.get(id(twin), (0, 1))[1] * twin.value for _, twin in twins]
        objective = value(copies[id(objectives[0])]) if objectives else None
        return Solution(ending, [route], objective, bound, [variable for variable, _ in twins], values)
    finally:  # the copy of a block shares the variables outside it
        for variable, earlier in zip(variables, before, strict=True):
            variable.set_value(earlier, skip_validation=True)


def _scale_volumes(model: BlockData) -> dict[int, tuple[float, float]]:
    """As on the MILP route: SCIP's tolerance is relative, and in m³ it would hide a swimming pool in each balance.

    Returns each scaled variable's origin and unit, by id.
    """
    sizes, swaps, everywhere = {}, {}, (Block, Disjunct)
    for block in model.block_data_objects(active=True):
        if isinstance(block, Reservoir):
            origin, unit = block.checked.initial / block.stock_factor, block.horizon.seconds / block.stock_factor
            for item in block.stock_variable.values():
                if not item.fixed and item.is_continuous():
                    sizes[id(item)], swaps[id(item)] = (origin, unit), origin + unit * item
                    item.bounds = tuple(None if bound is None else (bound - origin) / unit for bound in item.bounds)
    for parameter in model.component_objects(Param, descend_into=everywhere):  # SCIP would make variables of them
        swaps |= {id(item): value(item) for item in parameter.values()} if parameter.mutable else {}
    visitor = ExpressionReplacementVisitor(swaps, descend_into_named_expressions=False, remove_named_expressions=False)
    for item in list(model.component_data_objects((Expression, Objective, Constraint), descend_into=everywhere)):
        if item.expr is not None and (swapped := visitor.walk_expression(item.expr)) is not item.expr:
            item.set_value(swapped)
    return sizes


def _violation(model: BlockData, sizes: dict[int, tuple[float, float]]) -> str | None:
    for constraint in model.component_data_objects(Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        activity = value(body)
        excess = max(0 if lower is None else lower - activity, 0 if upper is None else activity - upper)
        terms = (sizes.get(id(item), (0, 1))[1] * max(abs(item.value), 1) for item in identify_variables(body))
        if excess > 10 * FEASIBILITY_TOLERANCE * max(terms, default=1):
            return f"{constraint.name} is broken by {excess:.3g}"
    return None
