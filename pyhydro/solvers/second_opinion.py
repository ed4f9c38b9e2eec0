"""SCIP after the search with head: it proves the optimum of a tiny model, and takes one where the search has failed."""

from collections.abc import Callable
from dataclasses import replace

from pyhydro.numerics.budget import Budget
from pyhydro.solvers.head.route import UNPROVED
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.solution import Solution, is_proved

_TINY = 12  # units times periods
_SECONDS = 2.0


def with_second_opinion(
    ours: Solution, model: LinearModel, budget: Budget, scip: Callable[[Budget], Solution]
) -> Solution:
    if ours.ending == "error":
        return scip(budget)
    if ours.ending != "converged" or ours.objective is None or ours.bound is None:
        return ours
    size = sum(unit.horizon.periods for unit in model.head_units)
    if size > _TINY or abs(ours.bound - ours.objective) <= budget.gap_at(ours.objective):
        return ours
    theirs = scip(budget.at_most(_SECONDS))
    if theirs.objective is None or theirs.bound is None:
        return ours
    is_alike = is_proved(ours.objective, theirs.objective)
    best = theirs if not is_alike and model.sense * (theirs.objective - ours.objective) > 0 else ours
    if theirs.status != "optimal" or (best is ours and not is_alike):
        return replace(ours, objective=best.objective, variables=best.variables, values=best.values)
    routes = [replace(route, reason=route.reason.replace(UNPROVED, "SCIP proved the optimum")) for route in ours.routes]
    bound = model.sense * max(model.sense * theirs.bound, model.sense * (best.objective or 0))
    return replace(best, ending="converged", routes=routes, bound=bound)
