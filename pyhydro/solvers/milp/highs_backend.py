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
from pyhydro.numerics.linear_program import Milp, ending_of, run_highs
from pyhydro.numerics.watched import run_watched
from pyhydro.solvers.milp.scaled_part import MilpAnswer, SolverSettings

_PATIENCE = 0.15  # seconds. On a long horizon, HiGHS can go for many without looking at its clock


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
        options["threads"] = settings.threads
    highs = _configured(options)
    discrete = bool(milp.integer.any())
    milp.pass_to(highs, budget.offset)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    listener = _Listener(highs, budget, settings, discrete)
    if prepare is not None:
        prepare(highs)
    if not run_watched(lambda: run_highs(highs), listener.watch, budget, _PATIENCE):
        listener.is_left, best = True, listener.best
        whole = best is not None and len(best) == len(milp.cost)
        return MilpAnswer(budget.spent() or "error", best if whole else None, listener.bound)
    if (ending := ending_of(highs)) == "interrupted":
        ending = budget.spent() or ending
    info, solution = highs.getInfo(), highs.getSolution()
    feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible or ending == "converged"
    y = np.array(solution.col_value) if feasible else None
    if discrete:
        trusted = info.valid and info.mip_node_count >= 0 and ending != "error"
        return MilpAnswer(ending, y, info.mip_dual_bound - budget.offset if trusted else math.inf)
    if ending != "converged" or y is None:
        return MilpAnswer(ending, y)
    return MilpAnswer(ending, y, float(milp.cost @ y), np.array(solution.row_dual))


class _Listener:
    """Passes on HiGHS's progress, tells it when to stop, and keeps what it has in case that it does not."""

    def __init__(self, highs: highspy.Highs, budget: Budget, settings: SolverSettings, discrete: bool) -> None:
        self._budget, self._stop = budget, False
        self.best: Floats | None = None
        self.bound, self.is_left = math.inf, False
        if discrete:
            highs.cbMipInterrupt.subscribe(self._note_progress)
            highs.cbMipImprovingSolution.subscribe(self._note_schedule)
        for hook in [highs.cbMipInterrupt] if discrete else [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]:
            hook.subscribe(lambda event: event.interrupt() if self._stop or budget.clock.interrupt.is_set() else None)
        if (log := settings.log) is not None:
            highs.cbLogging.subscribe(lambda event: None if self.is_left else log(event.message))

    def watch(self, stop: bool) -> None:
        self._stop = stop

    def _note_progress(self, event: HighsCallbackEvent) -> None:
        if not self._stop:
            self.bound = event.data_out.mip_dual_bound - self._budget.offset
            self._budget.report(event.data_out.mip_primal_bound - self._budget.offset, self.bound)

    def _note_schedule(self, event: HighsCallbackEvent) -> None:
        self.best = np.array(event.data_out.mip_solution)
