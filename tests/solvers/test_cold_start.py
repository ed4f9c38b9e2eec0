"""Solving while kernels are missing. Here a miss is staged; test_kernel_cache.py has real ones."""

import contextlib
import threading

import pytest
from support import ROOT, build, lake_case, methods, optimum, same, solve, station_case, storage_case

import pyhydro as ph
from pyhydro.numerics import cold_start
from pyhydro.solvers.milp import route as milp_route
from pyhydro.solvers.milp.scaled_part import MilpAnswer
from pyhydro.solvers.storage import exact
from pyhydro.solvers.unit import hastar
from pyhydro.solvers.valley import route as valley_route


class Stage:
    """Each method's first kernel is missing until `cached` is set."""

    def __init__(self, monkeypatch):
        self.cached, self.compiler_works, self.compiled_here = threading.Event(), True, False
        monkeypatch.setattr(cold_start._compiler, "keep_going", lambda *_: self.compiler_works)
        for module, name in ((hastar, "build_heuristic"), (exact, "advance")):
            monkeypatch.setattr(module, name, self._cold(getattr(module, name)))

    def _cold(self, kernel):
        def call(*arguments):
            if not self.cached.is_set():
                if not cold_start.may_compile_here():
                    raise cold_start.ColdKernel(kernel.__module__, self.cached.is_set)
                self.compiled_here = True
            return kernel(*arguments)

        return call


@pytest.fixture
def stage(monkeypatch):
    return Stage(monkeypatch)


@pytest.fixture
def slow_highs(monkeypatch):
    """HiGHS finds its schedule, calls `then`, and goes on without a proof until it is stopped."""
    real = milp_route.solve_with_highs

    def slow(then):
        def solve_slowly(milp, budget, *arguments, **keywords):
            answer = real(milp, budget, *arguments, **keywords)
            if not milp.integer.any():
                return answer
            then(budget)
            while not budget.spent():
                threading.Event().wait(0.01)
            return MilpAnswer(budget.spent(), answer.y, answer.bound + 100)

        monkeypatch.setattr(milp_route, "solve_with_highs", solve_slowly)

    return slow


@pytest.mark.parametrize("milp_solver", ["highs", "scip_direct", "appsi_highs"])
@pytest.mark.parametrize("case", [station_case, storage_case])
def test_the_milp_solver_stands_in(stage, case, milp_solver):
    results = solve(build(case()), milp_solver=milp_solver)
    assert (results.status, methods(results), stage.compiled_here) == ("optimal", ["milp"], False)
    assert "whose kernels were not compiled yet" in results.routes[0].reason
    assert results.incumbent_objective == same(optimum(build(case()), "highs"))


def test_the_method_takes_over_when_its_kernels_come(stage, slow_highs):
    slow_highs(lambda _: stage.cached.set())
    results = solve(build(station_case()))
    assert (results.status, methods(results)) == ("optimal", ["hastar"])
    assert "the MILP solver worked until" in results.routes[0].reason


def test_ctrl_c_keeps_the_schedule_and_bound_of_the_stand_in(stage, slow_highs):
    best = optimum(build(station_case()), "highs")
    slow_highs(lambda budget: budget.clock.interrupt.set())
    results = solve(build(station_case()))
    assert (results.termination_condition.name, methods(results)) == ("interrupted", ["milp"])
    assert (results.incumbent_objective, results.objective_bound) == (same(best), same(best + 100))


def test_a_solver_by_name_waits_up_to_its_limit(stage):
    results = solve(build(storage_case()), "pyhydro.event_exact", time_limit=0.3)
    assert (results.termination_condition.name, methods(results)) == ("maxTimeLimit", ["event_exact"])
    found = ph.hastar([0, 10], [[0, 4], [0, 9]], upper=10, time_limit=0.1)
    assert (found.status, found.ending, found.bound, stage.compiled_here) == ("unknown", "time_limit", 13, False)


def test_a_part_whose_share_went_on_waiting_gets_another_turn(stage, monkeypatch):
    case, waits = lake_case(), []
    case["reservoir"]["other"] = case["reservoir"]["lake"]
    case["turbine"]["second"] = case["turbine"]["turbine"] | {"upstream": "other"}

    def first_wait_runs_out(wait):
        waits.append(wait)
        if wait is not waits[0]:
            stage.cached.set()
        return stage.cached.is_set()

    monkeypatch.setattr(cold_start._Wait, "is_over", first_wait_runs_out)
    monkeypatch.setattr(cold_start.Budget, "share", lambda budget, _: budget if waits else budget.at_most(0.3))
    results = solve(build(case), "pyhydro.hastar")
    assert (results.status, methods(results), stage.compiled_here) == ("optimal", ["hastar", "hastar"], False)


@pytest.mark.parametrize(
    ("solver", "limit", "method"),
    [("pyhydro", 30, "milp"), ("pyhydro", None, "hastar"), ("pyhydro.hastar", 30, "hastar")],
)
def test_without_a_compiler_process_a_solve_compiles_if_it_must_or_has_time(stage, solver, limit, method):
    stage.compiler_works = False
    results = solve(build(lake_case()), solver, time_limit=limit)
    assert (results.status, methods(results), stage.compiled_here) == ("optimal", [method], method == "hastar")


def test_recovery_and_rolling_windows_name_the_stand_in(stage):
    case = lake_case() | {"target": {"goal": {"reservoir": "lake", "at": "end", "minimum": 300_000}}}
    results = ph.recover(build(case))
    assert (results.status, methods(results), results.deviation) == ("optimal", ["milp"], same(84_000))
    assert methods(ph.solve_rolling(build(lake_case()), "3h")) == ["milp"]


@pytest.mark.parametrize("threads", [1, 2])
def test_the_valley_search_starts_when_its_kernels_come(stage, monkeypatch, threads):
    real, searches = valley_route._search, []

    def search(scaled, incumbent, budget, patience):
        searches.append(stage.cached.is_set())
        if stage.cached.is_set():
            incumbent.finished.set()
            return budget.clock.interrupt.set()
        try:
            return real(scaled, incumbent, budget, patience)
        finally:
            threading.Timer(0.3, stage.cached.set).start()

    monkeypatch.setattr(valley_route, "_search", search)
    with contextlib.suppress(KeyboardInterrupt):  # if HiGHS has no schedule yet
        solve(ph.load_case(ROOT / "models/valley-c.toml"), threads=threads)
    assert (searches, stage.compiled_here) == ([False, True], False)
