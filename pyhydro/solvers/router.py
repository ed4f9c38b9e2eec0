"""Solving a model part by part, each on the fastest route that honours it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from pyomo.contrib.solver.common.util import IncompatibleModelError

from pyhydro.core.audience import advice
from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget, Ending
from pyhydro.numerics.cold_start import with_kernels
from pyhydro.solvers.head.route import HeadRoute, with_heads_held
from pyhydro.solvers.matrix.linear_model import FEASIBILITY_TOLERANCE, LinearModel
from pyhydro.solvers.matrix.parts import Declined, Outcome, Part, PartSolver, split
from pyhydro.solvers.milp.least_spill import with_least_spill
from pyhydro.solvers.milp.route import SMALL_PART, MilpRoute
from pyhydro.solvers.milp.scaled_part import SolverSettings
from pyhydro.solvers.race import race
from pyhydro.solvers.reservoir.route import ReservoirRoute
from pyhydro.solvers.solution import OPTIMALITY_GAP, Progress, Route, Solution
from pyhydro.solvers.valley.route import ValleyRoute

_STOPPABLE = ("highs", "scip_direct", "scip_persistent")  # the others run through Pyomo, and to their end


@dataclass(frozen=True)
class Request:
    """What a plugin asks of the router."""

    name: str
    choose: Callable[[Part], PartSolver]  # may raise Declined
    fall_back: bool  # whether the MILP solver takes what is declined, or outgrows its memory
    searches_valleys: Callable[[Part], bool]  # whether what is declined gets the search beside that solver
    milp: SolverSettings
    budget: Budget
    gap_given: bool
    progress: Callable[[Progress], None] | None
    warm_start: bool = False  # from the values that the integer variables have now


@dataclass
class Job:
    solver: PartSolver
    outcome: Outcome | None = None
    seconds: float = 0.0
    awaited: PartSolver | None = None  # the special method, if its kernels did not come in time

    @property
    def part(self) -> Part:
        return self.solver.part

    @property
    def schedule(self) -> Floats | None:
        return None if self.outcome is None else self.outcome.x

    @property
    def value(self) -> float:
        return -math.inf if self.outcome is None or self.outcome.x is None else self.part.value(self.outcome.x)

    @property
    def bound(self) -> float:
        return math.inf if self.outcome is None else max(self.outcome.bound, self.value)

    @property
    def estimate(self) -> float:
        """Its value; before it has one, what its volumes are worth at the start, which is the bulk."""
        return self.value if math.isfinite(self.value) else self.part.value(self.part.model.origin)

    def route(self) -> Route:
        note = f"; {self.outcome.note}" if self.outcome is not None and self.outcome.note else ""
        return Route(tuple(block.name for block in self.part.blocks), self.solver.method, self.solver.reason + note)


def solve_parts(model: LinearModel, request: Request, *, least_spill: bool = False) -> Solution:
    jobs = [Job(choose(part, request)) for part in split(model)]
    if request.warm_start:
        present = model.unit * np.array([variable.value for variable in model.variables], dtype=float)
        for job in jobs:
            if isinstance(job.solver, MilpRoute) and (x := job.solver.completed(present, request.budget)) is not None:
                _keep_best(job, Outcome("converged", x))
    _run(jobs, jobs, request, request.budget)
    # Kernels that came too late for one part's share of the time may have come since.
    late = [job for job in jobs if job.awaited is not None and _ending([job]) == "time_limit"]
    if late and _ending(jobs) == "time_limit" and not request.budget.spent():
        _run(late, jobs, request, request.budget)
    # Each part met the relative gap on its own, but gains and losses of different parts may cancel in the total.
    if len(jobs) > 1 and _ending(jobs) == "converged":
        allowed = request.budget.gap_at(model.constant + sum(job.value for job in jobs))
        if sum(job.bound - job.value for job in jobs) > allowed and not model.head_units:
            loose = [job for job in jobs if job.bound - job.value > allowed / len(jobs)]
            _run(loose, jobs, request, replace(request.budget, relative_gap=0, absolute_gap=allowed / len(jobs) / 2))
    for job in jobs if least_spill else ():
        spill_least(job, request.budget)
    return replace(assemble(model, jobs), method_seconds=sum(job.seconds for job in jobs))


def spill_least(job: Job, budget: Budget, variant: LinearModel | None = None) -> None:
    """Give the job the equally good schedule that spills least. `variant` is the model that this must obey."""
    if job.outcome is not None and job.outcome.x is not None and isinstance(job.solver, MilpRoute | ReservoirRoute):
        seconds = min(max(job.seconds / 4, 0.25), 2, budget.seconds_left) if job.outcome.ending == "converged" else 0
        part = job.part if variant is None else replace(job.part, model=variant)
        x = job.outcome.x
        if part.head_units:
            part = with_heads_held(part, x)
        if isinstance(job.solver, ReservoirRoute) and seconds and variant is None and len(part.columns) > SMALL_PART:
            x, seconds = job.solver.spilling_less(x, budget.at_most(seconds)), 0
        job.outcome = replace(job.outcome, x=with_least_spill(part, x, budget.with_overtime(), seconds))


def solve_part(part: Part, request: Request, budget: Budget, start: Floats | None = None) -> Job:
    """One part on its own. `start` is a schedule to begin from, and to fall back on."""
    job = Job(choose(part, request))
    if start is not None:
        _keep_best(job, Outcome("converged", start))
    _solve(job, request, budget)
    return job


def choose(part: Part, request: Request) -> PartSolver:
    if part.head_units:
        return HeadRoute(part, request.milp)
    try:
        return request.choose(part)
    except Declined as reason:
        if not request.fall_back:
            cure = advice(python="Use SolverFactory('pyhydro')", command="Leave out --solver")
            raise IncompatibleModelError(f"{request.name} cannot solve this model: {reason}. {cure}") from None
        route = ValleyRoute if request.searches_valleys(part) else MilpRoute
        return route(part, request.milp, str(reason))


def _run(queue: Sequence[Job], jobs: Sequence[Job], request: Request, budget: Budget) -> None:
    """The likely quick ones go first, so that the time they leave goes to the others."""
    queue = sorted(queue, key=lambda job: (isinstance(job.solver, MilpRoute), len(job.part.columns)))
    constant = jobs[0].part.model.constant if jobs else 0.0
    offset = constant + sum(job.estimate for job in jobs)
    for done, job in enumerate(queue):
        offset -= job.estimate
        share = replace(budget.share(1 / (len(queue) - done)), offset=offset)
        _solve(job, request, replace(share, report=reporter(job, jobs, request)))
        offset += job.estimate
        if job.outcome is not None and job.outcome.ending in ("infeasible", "interrupted"):
            return


def _solve(job: Job, request: Request, budget: Budget) -> None:
    job.solver = solver = job.awaited or job.solver
    if (log := request.milp.log) is not None:
        log(f"{request.name}: {len(job.part.columns)} variables go to {solver.method}: {solver.reason}\n")
    began = budget.clock.elapsed
    if isinstance(solver, MilpRoute):
        outcome = solver.solve(budget, job.schedule)
    else:
        # The default gap is there for MILP solvers and long searches; the others gain next to nothing from it.
        keeps_gap = request.gap_given or isinstance(solver, ReservoirRoute)
        exact = budget if keeps_gap else replace(budget, relative_gap=0, absolute_gap=0)
        outcome = _solve_specially(job, request, exact)
    _keep_best(job, outcome)
    assert job.outcome is not None
    hands_over = request.fall_back or isinstance(solver, ReservoirRoute)
    if not isinstance(job.solver, MilpRoute) and hands_over and job.outcome.ending in ("size_limit", "error"):
        cause = job.outcome.note if job.outcome.ending == "error" else "its search grew too large"
        reason = f"{solver.method} handed over: {cause or 'rounding kept it from a proof'}"
        job.solver = takeover = MilpRoute(job.part, request.milp, reason)
        _keep_best(job, takeover.solve(budget, job.outcome.x))
    job.seconds += budget.clock.elapsed - began


def _solve_specially(job: Job, request: Request, budget: Budget) -> Outcome:
    """While the method's kernels are being compiled, the MILP solver stands in, if the plugin allows it."""
    special = job.solver
    notes: list[str] = []

    has_a_core_to_spare = request.fall_back and request.milp.name == "highs" and request.milp.threads != 1

    def raced() -> Outcome:
        reason = f"{special.reason}; the MILP solver finished before the search"
        rival = MilpRoute(job.part, request.milp.beside_a_search(), reason)
        ours, theirs = race(special, rival, budget)
        if theirs is not None and ours.ending == "time_limit" and theirs.ending in ("converged", "infeasible"):
            job.solver, ours, theirs = rival, theirs, ours
        if theirs is not None:
            _keep_best(job, theirs)
        return ours

    def search() -> Outcome:
        job.solver, job.awaited = special, special
        outcome = raced() if isinstance(special, ReservoirRoute) and has_a_core_to_spare else special.solve(budget)
        job.awaited = None
        return replace(outcome, note="; ".join(filter(None, [*notes, outcome.note])))

    def stand_in(waiting: Budget) -> Outcome | None:
        settings = request.milp if request.milp.name in _STOPPABLE else replace(request.milp, name="highs", options={})
        reason = f"{special.reason}; the MILP solver stood in for {special.method}, whose kernels were not compiled yet"
        job.solver = milp = MilpRoute(job.part, settings, reason)
        if settings.log is not None:
            settings.log(f"{request.name}: {reason}\n")
        notes[:] = ["the MILP solver worked until the kernels were compiled"]
        _keep_best(job, milp.solve(waiting, job.schedule))
        return None if _ending([job]) in ("error", "interrupted", "time_limit", "size_limit") else job.outcome

    if (outcome := with_kernels(search, budget, stand_in if request.fall_back else None)) is not None:
        return outcome
    note = "its kernels were not compiled yet" if job.solver is special else ""
    return Outcome(budget.spent() or "time_limit", note=note)


def _keep_best(job: Job, outcome: Outcome) -> None:
    """Check a new outcome against the model, and merge it with what the job already has."""
    if outcome.x is not None:
        model = job.part.model
        clipped = np.clip(outcome.x, model.lower, model.upper)
        x = np.where(np.abs(clipped - outcome.x) <= FEASIBILITY_TOLERANCE * model.scale, clipped, outcome.x)
        if violation := job.part.violation(x):
            outcome = Outcome("error", note=f"its answer was rejected, since {violation}")
        else:
            outcome = replace(outcome, x=x)
    before = job.outcome
    if before is not None and before.x is not None:
        floor = job.value - OPTIMALITY_GAP * max(abs(job.value), 1)
        if outcome.ending.startswith("infeasible") or outcome.bound < floor:
            outcome = Outcome("error", note="its result was rejected, since a better schedule is known")
        if outcome.x is None or job.part.value(outcome.x) < job.value:
            outcome = replace(outcome, x=before.x, duals=None)
    job.outcome = outcome if before is None else replace(outcome, bound=min(outcome.bound, before.bound))


def reporter(job: Job, jobs: Sequence[Job], request: Request) -> Callable[[float, float], None]:
    model, progress = job.part.model, request.progress
    if progress is None:
        return request.budget.report
    others = [other for other in jobs if other is not job]
    values, bounds = sum(other.value for other in others), sum(other.bound for other in others)

    def report(value: float, bound: float) -> None:
        totals = (model.sense * (model.constant + total) for total in (values + value, bounds + bound))
        objective, limit = (total if math.isfinite(total) else None for total in totals)
        progress(Progress(request.budget.clock.elapsed, job.solver.method, objective, limit))

    return report


def _ending(jobs: Sequence[Job]) -> Ending:
    """`Ending` lists the endings in the order in which one part's overrules another's."""
    endings = {job.outcome.ending for job in jobs if job.outcome is not None}
    return next((ending for ending in get_args(Ending) if ending in endings), "converged")


def assemble(model: LinearModel, jobs: Sequence[Job]) -> Solution:
    ending, routes = _ending(jobs), [job.route() for job in jobs]

    def in_model_sense(total: float) -> float | None:
        return model.sense * (model.constant + total) + 0.0 if model.has_objective else None

    if ending in ("infeasible", "infeasible_or_unbounded", "unbounded"):
        return Solution(ending, routes)
    bound = in_model_sense(sum(job.bound for job in jobs))
    x = model.background()
    duals: Floats | None = np.zeros(len(model.rows))
    for job in jobs:
        if job.outcome is None or job.outcome.x is None:
            return Solution(ending, routes, bound=bound)
        x[job.part.columns] = job.outcome.x[job.part.columns]
        if duals is not None and job.outcome.duals is not None:
            duals[job.part.rows] = job.outcome.duals
        else:
            duals = None
    objective = in_model_sense(sum(job.value for job in jobs))
    values = (x / model.unit + 0.0).tolist()
    solution = Solution(ending, routes, objective, bound, model.variables, values, model.constraints)
    if duals is None:
        return solution
    reduced = model.cost - model.rows.spread(duals, len(x))
    reduced_costs = (model.sense * reduced * model.unit).tolist()
    return replace(solution, duals=(model.sense * duals).tolist(), reduced_costs=reduced_costs)
