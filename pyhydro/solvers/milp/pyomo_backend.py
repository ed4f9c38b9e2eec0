"""Any other solver, through either of Pyomo's solver factories."""

import io
import math
import threading
from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo
from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition, legacy_termination_condition_map
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.core.base import BlockData

from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget, Ending
from pyhydro.numerics.linear_program import Milp, fresh_highs_threads
from pyhydro.solvers.milp.scaled_part import MilpAnswer, SolverSettings
from pyhydro.solvers.solution import RESULTS_ONLY

TERMINATIONS: dict[Ending, TerminationCondition] = {
    "converged": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "infeasible_or_unbounded": TerminationCondition.infeasibleOrUnbounded,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "size_limit": TerminationCondition.iterationLimit,
    "interrupted": TerminationCondition.interrupted,
    "error": TerminationCondition.error,
}
_ENDINGS: dict[TerminationCondition, Ending] = {condition: ending for ending, condition in TERMINATIONS.items()}
_LEGACY_ENDINGS: dict[pyo.TerminationCondition, Ending] = {
    legacy_termination_condition_map[condition]: ending for condition, ending in _ENDINGS.items()
}
# Each of these has made SCIP 10 call a small random valley infeasible, or solved below its optimum.
SAFER_SCIP = {
    "presolving/donotmultaggr": True,
    "propagating/probing/maxprerounds": 0,
    "misc/allowweakdualreds": False,
    "constraints/SOS1/maxboundcuts": 0,
    "constraints/SOS1/maxboundcutsroot": 0,
}
# Only its summary: SCIP holds Python's lock, so nothing drains Pyomo's pipe, and 64 kB of log would block it for ever.
_BRIEF_SCIP = {"display/verblevel": 3}

_TURN = threading.Lock()  # Pyomo's interfaces take over the process's output, and two at once hang


def check_solver(name: str) -> None:
    cure = "'highs' and 'scip_direct' come with pyhydro"
    if name.startswith("pyhydro"):
        raise InputError(f"milp_solver '{name}' is no MILP solver; {cure}")
    if name not in SolverFactory and name not in pyo.SolverFactory:
        raise InputError(f"solver {shown(name)} is unknown; {suggestion(name, ['highs', 'scip_direct'])}")
    available = SolverFactory(name).available() if name in SolverFactory else pyo.SolverFactory(name).available(False)
    if not available:
        raise InputError(f"solver '{name}' is not installed; {cure}")


class _PromptScip(ScipDirect):
    """Its time limit counts what Pyomo takes to hand the model over."""

    def __init__(self, budget: Budget) -> None:
        super().__init__()
        self._budget = budget

    def _create_solver_model(self, model: BlockData, config: ConfigDict) -> object:
        built = super()._create_solver_model(model, config)
        config.time_limit = 0 if self._budget.spent() else min(self._budget.seconds_left, 1e20)
        return built


class _LogStream(io.TextIOBase):
    def __init__(self, log: Callable[[str], None]) -> None:
        self._log = log

    def write(self, text: str) -> int:
        self._log(text)
        return len(text)


def call_solver(
    model: BlockData, budget: Budget, settings: SolverSettings, *, warm: bool = False
) -> tuple[Ending, bool, float | None]:
    """Solve, and load the solution if there is one. Returns the ending, whether there is, and the bound."""
    while not (ending := budget.spent()):
        if _TURN.acquire(timeout=0.02):
            try:
                with fresh_highs_threads():  # some of Pyomo's interfaces lead to HiGHS
                    ending, found, bound = _call(model, budget, settings, warm=warm)
            finally:
                _TURN.release()
            if ending == "interrupted":  # the solver took the Ctrl-C for itself
                budget.clock.interrupt.set()
            return ending, found, bound
    return ending, False, None


def _call(
    model: BlockData, budget: Budget, settings: SolverSettings, *, warm: bool
) -> tuple[Ending, bool, float | None]:
    seconds = budget.seconds_left if math.isfinite(budget.time_limit) else None
    if settings.name not in SolverFactory:
        solver = pyo.SolverFactory(settings.name)
        limit = {} if seconds is None else {"timelimit": max(math.ceil(seconds), 1)}
        old = solver.solve(model, load_solutions=False, tee=settings.log is not None, options=settings.options, **limit)
        ending = _LEGACY_ENDINGS.get(old.solver.termination_condition, "error")
        found = len(old.solution) > 0 and not ending.startswith("infeasible")
        if found:
            model.solutions.load_from(old)
        bound = old.problem.upper_bound if old.problem.sense == pyo.maximize else old.problem.lower_bound
        return ending, found, bound
    solver = _PromptScip(budget) if settings.name == "scip_direct" else SolverFactory(settings.name)
    gaps = {"rel_gap": budget.relative_gap, "abs_gap": budget.absolute_gap} if "rel_gap" in solver.config else {}
    start = {"warmstart_discrete_vars": True} if warm and "warmstart_discrete_vars" in solver.config else {}
    tee = [] if settings.log is None else [_LogStream(settings.log)]
    options = (SAFER_SCIP | _BRIEF_SCIP if settings.name.startswith("scip") else {}) | settings.options
    limits = {"time_limit": seconds, "threads": settings.threads, **gaps}
    results = solver.solve(model, tee=tee, solver_options=options, **limits, **start, **RESULTS_ONLY)
    found = results.solution_status.name in ("optimal", "feasible")
    if found:
        results.solution_loader.load_vars()
    return _ENDINGS.get(results.termination_condition, "error"), found, results.objective_bound


def solve_with_pyomo(milp: Milp, budget: Budget, settings: SolverSettings, start: Floats | None = None) -> MilpAnswer:
    def finite(limits: Floats) -> list[float | None]:
        return [limit if math.isfinite(limit) else None for limit in limits.tolist()]

    model, rows = pyo.ConcreteModel(), milp.rows
    bounds = dict(enumerate(zip(finite(milp.lower), finite(milp.upper), strict=True)))
    domains = {at: pyo.Integers if whole else pyo.Reals for at, whole in enumerate(milp.integer)}
    model.y = pyo.Var(range(len(milp.cost)), bounds=bounds, domain=domains)
    variables = list(model.y.values())
    terms = [weight * variables[at] for weight, at in zip(rows.coefficient.tolist(), rows.column.tolist(), strict=True)]
    model.rows = pyo.Constraint(range(len(rows)))
    for row, (lower, upper) in enumerate(zip(finite(rows.lower), finite(rows.upper), strict=True)):
        if not row % 256 and (spent := budget.spent()):
            return MilpAnswer(spent)
        body = pyo.quicksum(terms[rows.starts[row] : rows.starts[row + 1]] or [0 * variables[0]])
        if lower is not None or upper is not None:
            model.rows[row] = (body, lower) if lower == upper else (lower, body, upper)
    earnings = pyo.quicksum(weight * variable for weight, variable in zip(milp.cost.tolist(), variables, strict=True))
    model.objective = pyo.Objective(expr=earnings + budget.offset, sense=pyo.maximize)

    for variable, setting in zip(variables, [] if start is None else start.tolist(), strict=False):
        variable.set_value(round(setting) if variable.is_integer() else setting, skip_validation=True)
    ending, found, bound = call_solver(model, budget, settings, warm=start is not None)
    bound = math.inf if bound is None else bound - budget.offset
    if not found:
        return MilpAnswer(ending, None, bound)
    y = np.clip([variable.value or 0.0 for variable in variables], milp.lower, milp.upper)
    if ending == "converged" and not math.isfinite(bound):
        bound = float(milp.cost @ y)
    return MilpAnswer(ending, y, bound)
