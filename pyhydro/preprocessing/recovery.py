"""Recovery: the best schedule among those that miss the targets by the least."""

import math
from dataclasses import replace

from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.contrib.solver.common.results import Results
from pyomo.core.base import BlockData

from pyhydro.preprocessing.transformation import read_linear
from pyhydro.preprocessing.two_stages import TwoStages
from pyhydro.solvers.matrix.derived_models import with_bounds, without_rows
from pyhydro.solvers.matrix.parts import split
from pyhydro.solvers.matrix.targets import deviation_table, rows_of, targets_of
from pyhydro.solvers.plugins import plugin_for
from pyhydro.solvers.router import Job, Request, assemble, choose, reporter, solve_part, spill_least
from pyhydro.solvers.solution import Solution
from pyhydro.solvers.staleness import warn_of_stale_plants
from pyhydro.solvers.tightening import untightened


def recover(model: BlockData, solver: str = "pyhydro", **options: object) -> Results:
    """Solve in two stages: first for the least total deviation from the targets, then for the objective.

    The schedule is loaded, and nothing else in the model changes. A feasible model just gets its optimum.

    Args:
        model: A Pyomo model.
        solver: A pyhydro solver, or a MILP solver's name.
        **options: As for a solver, such as `time_limit`, of which stage 1 may take half.

    Returns:
        The results of Pyomo's new solver interface, with `status` and `routes`, and with
        `deviation` (the total, m³; None without a schedule), `deviation_bound` (no schedule deviates less) and
        `deviations` (a DataFrame by target). `status` is "infeasible" if moving targets cannot help, and "optimal"
        only if both stages are proved.
    """
    found: dict[str, object] = {}

    def work(model: BlockData, request: Request, _: ConfigDict) -> Solution:
        with untightened(model):
            linear = read_linear(model)
            warn_of_stale_plants(linear.blocks)
        targets, bound = targets_of(linear), 0.0
        parts = split(linear)
        jobs = [Job(choose(part, request)) for part in parts]
        order = sorted(range(len(parts)), key=lambda at: len(parts[at].columns))
        for done, at in enumerate(order):
            stages = TwoStages(parts[at], targets, request)
            offset = linear.constant + sum(job.estimate for job in jobs if job is not jobs[at])
            budget = replace(request.budget.share(1 / (len(parts) - done)), offset=offset)
            watched = replace(budget, report=reporter(jobs[at], jobs, request))
            if stages.targets:
                first = stages.first(budget.share(0.5))
                if first.x is None and first.ending == "time_limit":  # there is no stage 2 without it
                    first = stages.first(budget)
                jobs[at], bound = stages.second(first, watched), bound + first.bound
            else:
                jobs[at] = solve_part(parts[at], request, watched)
            if (outcome := jobs[at].outcome) is not None and outcome.ending == "infeasible":
                break
        for job in jobs:
            if job.outcome is not None and (reached := job.outcome.x) is not None:
                missed = [one for one in targets if one.column in job.part.columns and one.deviation(reached)]
                held = [(one.column, reached[one.column], reached[one.column]) for one in missed]
                spill_least(job, request.budget, with_bounds(without_rows(linear, rows_of(missed)), held))
        solution = assemble(linear, jobs)
        x = None if solution.values is None else linear.unit * solution.values
        table = deviation_table(targets, x)
        total = None if x is None else float(table["deviation"].sum())
        found.update(deviations=table, deviation=total, deviation_bound=None if total is None else min(bound, total))
        # If less deviation may be possible, the schedule is not the optimum of the two stages, whatever its bound.
        noise = 10 * sum(target.tolerance for target in targets)
        least = total is None or math.isclose(min(bound, total), total, rel_tol=1e-6, abs_tol=noise)
        return replace(solution, proof_complete=least)

    load = options.pop("load_solutions", True)
    return finished(plugin_for(solver).run(model, work, without_loading(options)), found, load=load)


def without_loading(options: dict[str, object]) -> dict[str, object]:
    """For a solve that returns its results whatever its ending, and leaves the loading to `finished`."""
    return {"raise_exception_on_nonoptimal_result": False, **options, "load_solutions": False}


def finished(results: Results, found: dict[str, object], *, load: object) -> Results:
    for name, item in found.items():
        results.declare(name, ConfigValue(item))
    if load and results.status in ("optimal", "feasible"):
        results.solution_loader.load_vars()
    return results
