"""HiGHS, called with arrays. Going through Pyomo would read the model a second time."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from highspy.highs import HighsCallbackEvent

from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import Milp, ending_of
from pyhydro.solvers.milp.scaled_part import MilpAnswer, SolverSettings


def check_options(options: dict[str, Any]) -> None:
    if options:
        _configured({"output_flag": False, "log_to_console": False, **options})


def _configured(options: dict[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    for key, setting in options.items():
        if highs.setOptionValue(key, setting) != highspy.HighsStatus.kOk:
            raise InputError(f"option {key}={setting!r} is known neither to pyhydro nor to HiGHS; check name and value")
    return highs


def solve_with_highs(
    milp: Milp,
    budget: Budget,
    settings: SolverSettings,
    start: Floats | None = None,
    *,
    prepare: Callable[[highspy.Highs], None] | None = None,
) -> MilpAnswer:
    options = {
        "log_to_console": False,
        "output_flag": settings.log is not None,
        "time_limit": float(budget.seconds_left),
        "mip_rel_gap": float(budget.relative_gap),
        "mip_abs_gap": float(budget.absolute_gap),
        **settings.options,
    }
    if settings.threads is not None:
        highspy.Highs.resetGlobalScheduler(True)  # or HiGHS refuses a count that differs from its first run's
        options["threads"] = settings.threads
    highs = _configured(options)
    discrete = bool(milp.integer.any())
    milp.pass_to(highs, budget.offset)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    _listen(highs, budget, settings, discrete)
    if prepare is not None:
        prepare(highs)
    highs.run()

    ending = ending_of(highs)
    info, solution = highs.getInfo(), highs.getSolution()
    feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible or ending == "converged"
    y = np.array(solution.col_value) if feasible else None
    if discrete:
        trusted = info.valid and info.mip_node_count >= 0 and ending != "error"
        return MilpAnswer(ending, y, info.mip_dual_bound - budget.offset if trusted else math.inf)
    if ending != "converged" or y is None:
        return MilpAnswer(ending, y)
    return MilpAnswer(ending, y, float(milp.cost @ y), np.array(solution.row_dual))


def _listen(highs: highspy.Highs, budget: Budget, settings: SolverSettings, discrete: bool) -> None:
    """Python sees Ctrl-C only while Python code runs, so HiGHS has to call back even if nobody wants progress."""

    def poll(event: HighsCallbackEvent) -> None:
        if discrete:
            state = event.data_out
            budget.report(state.mip_primal_bound - budget.offset, state.mip_dual_bound - budget.offset)
        if budget.clock.interrupt.is_set():
            event.interrupt()

    for hook in [highs.cbMipInterrupt] if discrete else [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]:
        hook.subscribe(poll)
    if (log := settings.log) is not None:
        highs.cbLogging.subscribe(lambda event: log(event.message))
