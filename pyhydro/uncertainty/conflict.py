"""Why there is no plan: a scenario that has no schedule, or a few that have no plan together."""

import contextlib
from collections.abc import Sequence

import pyomo.core as pyo
from pyomo.contrib.solver.common.util import IncompatibleModelError

from pyhydro.core.audience import option
from pyhydro.core.errors import InputError, shown
from pyhydro.core.wording import listed, period_end
from pyhydro.numerics.budget import Budget
from pyhydro.preprocessing.diagnosis import Diagnosis, diagnose
from pyhydro.uncertainty.problem import Problem, fill, shared_rows
from pyhydro.uncertainty.single import Solver

_SECONDS = 10


def least_conflict(
    problem: Problem, suspects: Sequence[int], solver: Solver, budget: Budget, *, proved: bool
) -> list[int]:
    """Few of the suspects that are proved to have no plan together, or none. `proved` says that of all of them.

    Halves, quarters and so on are left out, for as long as the rest still has no plan.
    """
    budget, kept, model = budget.at_most(_SECONDS), sorted(suspects), pyo.ConcreteModel()
    model.scenario, filled = pyo.Block(kept), set[int]()

    def has_no_plan(numbers: list[int]) -> bool:
        for number, block in model.scenario.items():
            if budget.spent():
                return False
            block.activate() if number in numbers else block.deactivate()
            if block.active and number not in filled:
                fill(block, problem.forecast, number)
                filled.add(number)
        rows = shared_rows(problem.tree, {number: model.scenario[number] for number in numbers})
        model.del_component("shared")
        model.shared = pyo.Constraint(range(len(rows)), rule=dict(enumerate(rows.values())))
        return solver(model, budget.share(0.3)).ending == "infeasible"

    if not (proved or has_no_plan(kept)):
        return []
    size = len(kept)
    while size > 1:
        size = (size + 1) // 2
        for chunk in [kept[at : at + size] for at in range(0, len(kept), size)]:
            if (rest := [number for number in kept if number not in chunk]) and has_no_plan(rest):
                kept = rest
    return kept


def explained(problem: Problem, conflict: list[int], seconds: float) -> Diagnosis:
    forecast = problem.forecast
    names = [shown(forecast.names[number]) for number in conflict]
    if len(conflict) == 1:
        findings = [f"Scenario {names[0]} has no schedule, even if it is known in advance."]
        with contextlib.suppress(InputError, IncompatibleModelError):  # such as for a model that is not linear
            cause = diagnose(forecast.copy(forecast.data(conflict[0])), time_limit=min(max(seconds, 1), _SECONDS))
            # A plan cannot be recovered, so the last finding's advice to do so is left out.
            findings += [finding for finding in cause.findings if "recover" not in finding]
        return Diagnosis("infeasible_scenario", [*findings, "Correct its data, or give the limits a penalty."])
    cure = "Give the targets and limits a penalty, or the water a spillway."
    findings = [f"No shared plan can serve the scenarios {listed(names[:-1])} and {names[-1]} together."]
    if problem.tree.common:
        until = period_end(forecast.horizon, problem.tree.common - 1)
        findings.append(f"All scenarios take the same decisions until {until}.")
        cure += f" Or shorten {option('common')}, or name in {option('following')} what must follow the data."
    return Diagnosis("conflicting_scenarios", [*findings, cure])
