"""A rolling horizon: one window after another, each starting from the state that the last one left."""

import time
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd
from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.results import Results
from pyomo.core import ConcreteModel
from pyomo.core.base import BlockData

from pyhydro.blocks.lookup import only_valley
from pyhydro.blocks.valley import horizon_of
from pyhydro.core.audience import advice, option
from pyhydro.core.durations import Duration, duration, duration_text
from pyhydro.core.errors import DataWarning, InputError, located, shown
from pyhydro.core.garbage import collector_paused
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import require
from pyhydro.numerics.budget import Budget, Ending
from pyhydro.preprocessing import recovery
from pyhydro.preprocessing.tighten_bounds import EmptyWindowError
from pyhydro.preprocessing.transformation import read_linear
from pyhydro.rolling.frames import Spares
from pyhydro.rolling.guides import Guides, guides_of, guides_towards
from pyhydro.rolling.whole_horizon import WholeHorizon
from pyhydro.rolling.window import Window
from pyhydro.solvers.matrix.clauses import hard_rows
from pyhydro.solvers.matrix.derived_models import without_rows
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.matrix.parts import Part
from pyhydro.solvers.matrix.targets import deviation_table, rows_of
from pyhydro.solvers.plugins import plugin_for
from pyhydro.solvers.router import Request
from pyhydro.solvers.solution import Loader, Progress, Route, Solution
from pyhydro.solvers.tightening import untightened

_SOLVED = ("optimal", "feasible")
_DEAD_ENDS = ("infeasible", "infeasible_or_unbounded")


def solve_rolling(
    model: BlockData,
    window: Duration,
    keep: Duration | None = None,
    *,
    solver: str = "pyhydro",
    recover: recovery.Recovery = False,
    each_window: Callable[[ConcreteModel, range], object] | None = None,
    **options: object,
) -> Results:
    """Solve a long horizon window by window, and load the stitched schedule into the model.

    Nothing else in the model changes.

    Args:
        model: A Pyomo model with one Valley.
        window: How far each solve looks ahead.
        keep: How much of each window's schedule is kept. Default: all of it.
        solver: A pyhydro solver, or a MILP solver's name.
        recover: Whether targets that cannot be met may be missed, as with `pyhydro.recover`. With "limits",
            hard limits, loads and obligations may be too.
        each_window: Called before a window is solved, with its model and the whole horizon's periods that it covers.
            That model has a `valley` with the same block names and an `objective`, and is yours to add to.
        **options: As for a solver. `time_limit` is for all windows together, and a gap is for each.

    Returns:
        The results of Pyomo's new solver interface, with `status`, `routes` and `windows` (a DataFrame with a row for
        each). The objective is what the schedule earns over the whole horizon. A stitched schedule is "feasible", with
        no bound. With `recover`, they also have `deviation`, `deviation_bound` and `deviations`.

    Raises:
        InputError: Naming an edit of the model that a window cannot inherit.
    """
    with located(_called()):
        valley = only_valley(model)
        horizon, model = horizon_of(valley), model.model() or model
        length = _periods(option("window"), window, horizon)
        kept = length if keep is None else _periods(option("keep"), keep, horizon)
        if kept > length:
            raise InputError(f"{option('keep')} is {shown(keep)}, longer than the window; give at most {shown(window)}")
        if each_window is not None and not callable(each_window):
            raise InputError("each_window is not a function; give one that takes a window's model and its periods")
        recover = recovery.parse_recovery(recover)
    plugin, load = plugin_for(solver), options.pop("load_solutions", True)
    options = recovery.without_loading(options)
    plan = _Plan(length, kept, solver, options, each_window, recover == "limits")
    found: dict[str, object] = {}

    def work(model: BlockData, request: Request, config: ConfigDict) -> Solution:
        with located(_called()), collector_paused(), untightened(model):
            whole = WholeHorizon(valley, read_linear(model))
        roll = _Roll(whole, plan, request, config)
        solution = roll.with_recovery() if recover else roll.strictly(request.budget)
        found["windows"] = _table(horizon, roll.steps)
        if recover:
            table = deviation_table(whole.targets, None if solution.values is None else roll.x)
            total = None if solution.values is None else float(table["deviation"].sum())
            found.update(deviations=table, deviation=total, deviation_bound=None if total is None else 0.0)
        return solution

    if length >= horizon.periods and each_window is None:
        results = recovery.solving(solver, recover)(model, **options)
        seconds = results.timing_info.wall_time
        step = _Step(range(horizon.periods), horizon.periods, results.status, results.routes, seconds)
        found["windows"] = _table(horizon, [step])
    else:
        results = plugin.run(model, work, options)
    return recovery.finished(results, found, load=load)


def _called() -> str:
    return advice(python="solve_rolling", command="rolling windows")


def _periods(field: str, given: object, horizon: Horizon) -> int:
    require(field, given, 'a duration such as "24h"')
    count, rest = divmod(duration(field, given), horizon.step)
    if rest or count < 1:
        raise InputError(f"{field} is {shown(given)}; give one or more whole steps of {duration_text(horizon.step)}")
    return count


@dataclass(frozen=True)
class _Plan:
    length: int
    kept: int
    solver: str
    options: dict[str, object]
    each_window: Callable[[ConcreteModel, range], object] | None
    misses_limits: bool


@dataclass(frozen=True)
class _Step:
    """A window that was solved."""

    periods: range
    kept: int
    status: str
    routes: list[Route]
    seconds: float
    ending: Ending = "converged"
    gap: float | None = None


def _table(horizon: Horizon, steps: list[_Step]) -> pd.DataFrame:
    rows = []
    for step in steps:
        methods = ", ".join(sorted({route.method for route in step.routes}))
        rows.append((len(step.periods), step.kept, step.status, methods, step.seconds))
    starts = horizon.index[[step.periods.start for step in steps]]
    return pd.DataFrame(rows, starts, ["periods", "kept", "status", "method", "seconds"])


class _Roll:
    def __init__(self, whole: WholeHorizon, plan: _Plan, request: Request, config: ConfigDict) -> None:
        self._whole, self._plan, self._request, self._config = whole, plan, request, config
        self._plugin = plugin_for(plan.solver)
        self._spares = Spares()
        self.x = whole.model.background()
        self.steps: list[_Step] = []

    def strictly(self, budget: Budget) -> Solution:
        try:
            guides = guides_of(self._whole.model)
        except EmptyWindowError:
            return Solution("infeasible", [])
        return self._roll(budget, guides, None)

    def with_recovery(self) -> Solution:
        budget, model, targets = self._request.budget, self._without_limits(), self._whole.targets
        may_miss = bool(targets) or self._plan.misses_limits
        if self._plan.each_window is None:  # backing up meets the targets wherever that is possible
            solution = self.strictly(budget.share(0.5) if may_miss else budget)
            if solution.values is not None or not may_miss:
                return solution
        try:
            limits, guides = guides_of(without_rows(model, rows_of(targets))), guides_towards(model, targets)
        except EmptyWindowError:
            return Solution("infeasible", [])
        return self._roll(budget, guides, limits)

    def _without_limits(self) -> LinearModel:
        """The whole model, less the hard limits if a recovery may miss those."""
        model = self._whole.model
        return without_rows(model, hard_rows(model)) if self._plan.misses_limits else model

    def _roll(self, budget: Budget, guides: Guides, limits: Guides | None) -> Solution:
        """`limits` are the guides without the targets, if those may be missed."""
        plan, count = self._plan, self._whole.horizon.periods
        self.steps, due = [], 0
        while due < count:
            end = min(due + plan.length, count)
            until = count if end == count and plan.each_window is None else min(due + plan.kept, count)
            share, first = (until - due) / (count - due), due
            while True:
                step = self._attempt(range(first, end), until, budget, share, guides, limits)
                # What the user adds to a window need not mean the same in a longer one.
                if step.ending not in _DEAD_ENDS or not first or plan.each_window is not None:
                    break
                # The guides know nothing of ramps and minimum times, so an earlier window can lead into a dead end.
                first = max(first - max(due - first, plan.kept), 0)
            while self.steps and self.steps[-1].periods.start >= first:
                self.steps.pop()
            if self.steps:
                self.steps[-1] = replace(self.steps[-1], kept=first - self.steps[-1].periods.start)
            self.steps.append(step)
            if step.status not in _SOLVED:
                return self._failure(step)
            due = until
            if self._request.progress is not None:
                self._request.progress(Progress(budget.clock.elapsed, f"period {due:,} of {count:,}", None, None))
        return self._stitched(recovered=limits is not None)

    def _attempt(
        self, periods: range, until: int, budget: Budget, share: float, guides: Guides, limits: Guides | None
    ) -> _Step:
        started = time.perf_counter()
        with located(f"{_called()}: {self._place(periods)}"):
            window = self._window(periods, guides, {})
            solution = self._solve(window, budget.share(share))
            if solution.values is None and solution.ending == "time_limit" and not budget.spent():
                solution = self._solve(window, budget)  # the later windows are worth nothing without this one
            status, routes, ending = solution.status, solution.routes, solution.ending
            if limits is not None and ending in _DEAD_ENDS:
                window = self._window(periods, limits, guides)
                seconds = budget.share(min(2 * share, 1)).seconds_left
                limited = {"progress": None, "time_limit": None if self._config.time_limit is None else seconds}
                loading = {"load_solutions": True, "raise_exception_on_nonoptimal_result": False}
                options = self._plan.options | limited | loading
                results = recovery.recover(window.model, self._plan.solver, limits=self._plan.misses_limits, **options)
                status, routes = results.status, results.routes
                ending = "converged" if status in _SOLVED else "infeasible" if status == "infeasible" else "time_limit"
        if status in _SOLVED:
            window.write(self.x)
        names = window.names
        routes = [replace(route, blocks=tuple(names[at] for at in route.blocks if at in names)) for route in routes]
        gap = None if solution.bound is None or solution.objective is None else abs(solution.bound - solution.objective)
        kept = until - periods.start if status in _SOLVED else 0
        return _Step(periods, kept, status, routes, time.perf_counter() - started, ending, gap)

    def _place(self, periods: range) -> str:
        horizon = self._whole.horizon
        return f"the window from {horizon.start + periods.start * horizon.step:%Y-%m-%d %H:%M}"

    def _window(self, periods: range, limits: Guides, wishes: Guides) -> Window:
        with warnings.catch_warnings(), collector_paused():
            warnings.simplefilter("ignore", DataWarning)  # given when the model was built
            # A window that the user gets is the user's to change and to keep.
            spares = self._spares if self._plan.each_window is None else Spares()
            window = Window(self._whole, self.x, periods, limits, wishes, spares)
        if self._plan.each_window is not None:
            self._plan.each_window(window.model, periods)
        return window

    def _solve(self, window: Window, budget: Budget) -> Solution:
        if budget.clock.interrupt.is_set():
            return Solution("interrupted", [])
        with collector_paused():
            request = replace(self._request, budget=budget, progress=None)
            solution = self._plugin.solve_request(window.model, request, self._config)
        if solution.values is not None:
            Loader(window.model, solution).load_vars()
        return solution

    def _failure(self, step: _Step) -> Solution:
        """A first window relaxes the whole model. A later one proves nothing, as another past might have served."""
        note = f"no schedule for {self._place(step.periods)}"
        ending: Ending = "error" if step.ending in _DEAD_ENDS and step.periods.start else step.ending
        return Solution(ending, [replace(route, reason=f"{route.reason}; {note}") for route in step.routes])

    def _routes(self) -> list[Route]:
        """One for each method, and each set of blocks that it took in any window."""
        found: dict[tuple[str, ...], Route] = {}
        counts: Counter[tuple[str, ...]] = Counter()
        targets = {target.block.name for target in self._whole.targets if target.block is not target.store}
        for step in self.steps:
            for route in step.routes:
                key = route.method, *(name for name in route.blocks if name not in targets)
                known = found.setdefault(key, route)
                found[key] = replace(known, blocks=tuple(dict.fromkeys(known.blocks + route.blocks)))
                counts[key] += 1
        of = f"of {len(self.steps):,} windows"
        return [replace(route, reason=f"{route.reason}; in {counts[key]:,} {of}") for key, route in found.items()]

    def _stitched(self, *, recovered: bool) -> Solution:
        model, x = self._whole.model, self.x
        rules = without_rows(self._without_limits(), rows_of(self._whole.targets)) if recovered else model
        if violation := Part.whole(rules).violation(x):
            cure = "keep each_window from loosening the model or changing its water, and check that constraint"
            raise InputError(f"{_called()}: in the stitched schedule, {violation}; {cure}")
        objective = bound = None
        if model.has_objective:
            objective = model.sense * float(model.constant + model.cost @ x) + 0.0
            (step, *later), plain = self.steps, self._plan.each_window is None and not recovered
            if plain and not later and step.gap is not None:  # it backed up all the way
                bound = objective + model.sense * step.gap
        ending: Ending = next((step.ending for step in self.steps if step.ending != "converged"), "converged")
        values = (x / model.unit + 0.0).tolist()
        return Solution(ending, self._routes(), objective, bound, model.variables, values, proof_complete=not recovered)
