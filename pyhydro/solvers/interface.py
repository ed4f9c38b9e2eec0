"""What all solver plugins share: their options, and the conventions of Pyomo's two solver interfaces."""

import copy
import datetime
import inspect
import io
import math
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import ClassVar

from pyomo.common.config import Bool, ConfigDict, ConfigValue, In, NonNegativeFloat
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import PersistentBranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus
from pyomo.contrib.solver.common.util import IncompatibleModelError, NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.core.base import BlockData
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolverResults
from pyomo.opt import TerminationCondition as LegacyTermination

from pyhydro._version import __version__
from pyhydro.core.audience import advice
from pyhydro.core.errors import InputError
from pyhydro.numerics.budget import DEFAULT_MEMORY_LIMIT, Budget, Clock
from pyhydro.solvers.matrix.inventory import Inventory
from pyhydro.solvers.matrix.linear_terms import NotLinear
from pyhydro.solvers.matrix.parts import Part, PartSolver
from pyhydro.solvers.matrix.reader import read_model
from pyhydro.solvers.milp import highs_backend, pyomo_backend
from pyhydro.solvers.milp.nonlinear import solve_whole
from pyhydro.solvers.milp.scaled_part import SolverSettings
from pyhydro.solvers.router import Request, solve_parts
from pyhydro.solvers.second_opinion import with_second_opinion
from pyhydro.solvers.solution import OPTIMALITY_GAP, Loader, Solution
from pyhydro.solvers.staleness import TIGHTENING, stale_notices, warn_of_stale_plants
from pyhydro.solvers.tightening import untightened

# A script written for `highs` keeps working when only the solver's name is changed.
_HIGHS_NAMES = {"mip_rel_gap": "rel_gap", "mip_abs_gap": "abs_gap"}
_STATUSES = {"optimal": SolutionStatus.optimal, "feasible": SolutionStatus.feasible}


class Config(PersistentBranchAndBoundConfig):
    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self.declare("milp_solver", ConfigValue(domain=str, description="Solver for MILP parts. Default: highs."))
        self.declare(
            "memory_limit", ConfigValue(DEFAULT_MEMORY_LIMIT, NonNegativeFloat, "MB that a search kernel may use.")
        )
        self.declare("grid", ConfigValue(description="MWh between the levels of the event network."))
        self.declare("output_grid", ConfigValue(description="MW between the outputs that events may end on."))
        self.declare("longest_event", ConfigValue(description="A duration that caps the events on a grid."))
        self.declare("arc_costs", ConfigValue("precomputed", In(["precomputed", "embedded"]), "The grid LP's form."))
        self.declare("warmstart_discrete_vars", ConfigValue(False, Bool, "Start from the integers' present values."))
        self.declare("progress", ConfigValue(description="A function that is called with a Progress now and then."))


class Plugin(SolverBase):
    """A subclass says in `choose_route` how it solves a part."""

    CONFIG = Config()
    falls_back: ClassVar[bool] = False  # whether the MILP solver takes what its route declines or gives up

    def __init__(self, **options: object) -> None:
        options.pop("treat_fixed_vars_as_params", None)  # of `highs`. Every solve reads the model anew
        super().__init__(**_respelled(options))
        self.config.value()  # Pyomo sets defaults on first use, and would do so in the middle of pickling

    def choose_route(self, part: Part, config: ConfigDict) -> PartSolver:
        """A solver for the part; or raise Declined."""
        raise NotImplementedError

    def _searches(self, part: Part, config: ConfigDict) -> bool:
        """Whether a declined part takes the valley route, and not the plain MILP's."""
        return False

    def _searches_head(self, config: ConfigDict) -> bool:
        """Whether head-dependent units take their own route. SCIP, if it is asked for, gets the model as it is."""
        return self.falls_back and not str(config.milp_solver).startswith("scip")

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(number) for number in __version__.split("."))

    def solve(self, model: BlockData, **kwargs: object) -> Results:
        return self.run(model, self.solve_request, kwargs)

    @contextmanager
    def requesting(self, options: dict[str, object]) -> Iterator[Request]:
        """For work that sends variants of a model to the router, and needs no Results."""
        request = self._request(self.config(value=_respelled(options), preserve_implicit=True), Clock(), io.StringIO())
        with _interruptible(request.budget.clock):
            yield request
        if request.budget.clock.interrupt.is_set():
            raise KeyboardInterrupt

    def run(
        self, model: BlockData, work: Callable[[BlockData, Request, ConfigDict], Solution], kwargs: dict[str, object]
    ) -> Results:
        began, started = datetime.datetime.now(datetime.UTC), time.perf_counter()
        clock, log = Clock(), io.StringIO()
        config = self.config(value=_respelled(kwargs), preserve_implicit=True)
        config.timer = config.timer or HierarchicalTimer()
        request = self._request(config, clock, log)
        config.timer.start("solve")
        try:
            with _interruptible(clock):
                solution = work(model, request, config)
        finally:
            config.timer.stop("solve")
        if config.tee and request.milp.log is not None:
            figures = f"objective {solution.objective}, bound {solution.bound}"
            request.milp.log(f"{self.name}: {solution.status}, {figures}\n")

        results = Results()
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.solver_log = log.getvalue()
        results.solution_loader = Loader(model, solution)
        results.termination_condition = pyomo_backend.TERMINATIONS[solution.ending]
        results.solution_status = _STATUSES.get(solution.status, SolutionStatus.noSolution)
        results.incumbent_objective, results.objective_bound = solution.objective, solution.bound
        results.declare("routes", ConfigValue(solution.routes))
        results.declare("status", ConfigValue(solution.status))
        results.extra_info.routes = solution.routes
        # Ctrl-C ends a search and keeps its schedule. If there is none, or nothing was cut short, it must get through.
        if clock.interrupt.is_set() and (solution.values is None or solution.ending != "interrupted"):
            raise KeyboardInterrupt
        if solution.ending != "converged" and config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError(_why(solution, "raise_exception_on_nonoptimal_result=False"))
        if config.load_solutions:
            if solution.values is None:
                raise NoFeasibleSolutionError(_why(solution, "load_solutions=False"))
            StaleFlagManager.mark_all_as_stale()
            results.solution_loader.load_solution()
        results.timing_info.start_timestamp, results.timing_info.timer = began, config.timer
        results.timing_info.method_time = solution.method_seconds
        results.timing_info.wall_time = time.perf_counter() - started
        return results

    def _request(self, config: ConfigDict, clock: Clock, record: io.StringIO) -> Request:
        passed_on = {}
        for key, setting in config.solver_options.value().items():
            if _HIGHS_NAMES.get(key, key) in config:
                config[_HIGHS_NAMES.get(key, key)] = setting
            else:
                passed_on[key] = setting
        name = config.milp_solver or "highs"
        if name == "highs":
            highs_backend.check_options(passed_on if config.milp_solver else _without_scips(passed_on))
        else:
            pyomo_backend.check_solver(name)
        if config.progress is not None and not callable(config.progress):
            raise InputError("progress is not a function; give one that takes a Progress")

        def log(text: str) -> None:
            for stream in (record, *config.tee):
                stream.write(text)
                stream.flush()

        # A little inside OPTIMALITY_GAP, so that rounding cannot carry a result out of it.
        default = 0.9 * OPTIMALITY_GAP
        budget = Budget(
            time_limit=math.inf if config.time_limit is None else config.time_limit,
            memory_limit=config.memory_limit,
            relative_gap=default if config.rel_gap is None else config.rel_gap,
            absolute_gap=default if config.abs_gap is None else config.abs_gap,
            clock=clock,
        )
        return Request(
            name=self.name,
            choose=lambda part: self.choose_route(part, config),
            fall_back=self.falls_back,
            searches_valleys=lambda part: self._searches(part, config),
            milp=SolverSettings(name, passed_on, config.threads, log if config.tee else None),
            budget=budget,
            gap_given=config.rel_gap is not None or config.abs_gap is not None,
            progress=config.progress,
            warm_start=config.warmstart_discrete_vars,
        )

    def solve_request(self, model: BlockData, request: Request, config: ConfigDict) -> Solution:
        inventory = Inventory(model)
        try:
            linear = read_model(inventory, head=self._searches_head(config))
        except NotLinear as reason:
            if not self.falls_back:
                cure = advice(python="Use SolverFactory('pyhydro')", command="Leave out --solver")
                raise IncompatibleModelError(f"{self.name} cannot solve this model: {reason}. {cure}") from None
            return _solve_nonlinear(inventory, str(reason), request, for_scip=not config.milp_solver)
        if request.milp.name == "highs":
            highs_backend.check_options(request.milp.options)  # only now is it known that SCIP is not needed
        for notice in stale_notices(linear):
            if TIGHTENING in notice:
                notice += " This solve does without it."
                with untightened(model):
                    linear = read_model(inventory, head=bool(linear.head_units))
            warnings.warn(f"pyhydro: {notice}", stacklevel=4)
        solution = solve_parts(linear, request, least_spill=True)
        if not linear.head_units:
            return solution

        def scip(budget: Budget) -> Solution:
            plain = replace(request, budget=budget, milp=replace(request.milp, options={}))
            return _solve_nonlinear(inventory, "the search with head found no schedule", plain, for_scip=True)

        return with_second_opinion(solution, linear, request.budget, scip)


class LegacyPlugin(LegacySolverWrapper):
    """The old interface to a Plugin. Its results carry `routes` and `status` too."""

    def solve(self, model: BlockData, *args: object, **kwargs: object) -> SolverResults:
        """Takes the new interface's options as well. They hold for this call only."""
        kwargs, twin = _respelled(kwargs), copy.copy(self)  # other threads may be using this one
        own = {key: kwargs.pop(key) for key in list(kwargs) if key in self.config and key not in _LEGACY_ARGUMENTS}
        twin.__dict__["config"] = self.config(value=own, preserve_implicit=True)
        return LegacySolverWrapper.solve(twin, model, *args, **kwargs)

    def _map_results(self, model: BlockData, results: Results) -> tuple[SolverResults, object]:
        legacy, solution = super()._map_results(model, results)
        legacy.solver.name = self.name
        # The old interface calls all that converged optimal, which a grid's best schedule need not be.
        if results.status == "feasible" and legacy.solver.termination_condition == LegacyTermination.optimal:
            config, objective = results.solver_config, results.incumbent_objective
            allowed = max((config.rel_gap or 0) * abs(objective), config.abs_gap or 0)
            if results.objective_bound is None or abs(results.objective_bound - objective) > allowed * (1 + 1e-6):
                legacy.solver.termination_condition = LegacyTermination.feasible
        legacy.routes, legacy.status = results.routes, results.status
        return legacy, solution


_LEGACY_ARGUMENTS = set(inspect.signature(LegacySolverWrapper.solve).parameters)


def _respelled(options: dict[str, object]) -> dict[str, object]:
    return {_HIGHS_NAMES.get(key, key): setting for key, setting in options.items()}


def _without_scips(options: dict[str, object]) -> dict[str, object]:
    """All of SCIP's names hold a slash, and none of HiGHS's."""
    return {key: setting for key, setting in options.items() if "/" not in key}


def _solve_nonlinear(inventory: Inventory, reason: str, request: Request, *, for_scip: bool) -> Solution:
    settings = _for_scip(request.milp, reason) if for_scip else request.milp
    with untightened(inventory.model):  # it cannot be told here whether the tightening still holds
        warn_of_stale_plants(inventory.blocks)
        return solve_whole(inventory, reason, settings, request.budget)


def _for_scip(settings: SolverSettings, reason: str) -> SolverSettings:
    if idle := _without_scips(settings.options):
        warnings.warn(f"pyhydro: {reason}, so SCIP solves the model, without {', '.join(idle)}.", stacklevel=6)
    options = {key: setting for key, setting in settings.options.items() if key not in idle}
    return replace(settings, name="scip_direct", options=options)


def _why(solution: Solution, flag: str) -> str:
    what = {
        "infeasible": "The model is infeasible; pyhydro.diagnose(model) says why",
        "infeasible_or_unbounded": "The model is infeasible or unbounded",
        "unbounded": "The model is unbounded",
        "time_limit": "The time limit ran out",
        "size_limit": "The search reached its limit of memory or iterations",
        "interrupted": "The solve was interrupted",
    }.get(solution.ending) or "The solve failed: " + "; ".join(route.reason for route in solution.routes)
    return f"{what}. Pass {flag} to get the results instead of this error."


@contextmanager
def _interruptible(clock: Clock) -> Iterator[None]:
    """Turn the first Ctrl-C into a request to stop; a second one acts as usual."""
    usual = signal.default_int_handler
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is not usual:
        yield
        return

    def ask_to_stop(*_: object) -> None:
        clock.interrupt.set()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, ask_to_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
