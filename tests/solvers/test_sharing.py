"""The solvers beside other threads and beside Pyomo's own `highs`, and stopping them."""

import io
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from support import ROOT, build, ctrl_c, lake_case, optimum, same, solve, station_case

import pyhydro as ph
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.watched import run_watched

FACTORIES = pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])


@FACTORIES
def test_a_fresh_solver_pickles(factory):
    assert pickle.loads(pickle.dumps(factory("pyhydro"))).available()


@FACTORIES
@pytest.mark.parametrize("option", [*SolverFactory("highs").config.value().items(), ("mip_rel_gap", 0.1)], ids=str)
def test_what_highs_takes_as_an_option_is_taken(factory, option):
    options = dict([option])
    assert factory("pyhydro", **options).solve(build(lake_case())).status == "optimal"
    assert factory("pyhydro").solve(build(lake_case()), **options).status == "optimal"


def test_a_warm_start_begins_from_the_integers_in_the_model():
    best = optimum(model := build(station_case()))
    limits = {"mip_max_nodes": 0, "presolve": "off", "mip_heuristic_effort": 0.0}
    seen = []
    solve(model, "pyhydro.milp", warmstart_discrete_vars=True, solver_options=limits, progress=seen.append)
    assert pyo.value(model.objective) == same(best)
    assert all(state.objective == same(best) for state in seen if state.objective is not None)


def test_the_options_of_one_call_do_not_reach_another_threads():
    solver, inside, seen = pyo.SolverFactory("pyhydro.milp"), threading.Barrier(2), []

    def meet(limit):
        def progress(_):
            if limit not in seen:
                seen.append(limit)
                inside.wait(20)
                assert solver.config.time_limit is None

        return solver.solve(
            ph.load_case(ROOT / "models/station-all-rules.toml"), time_limit=limit, rel_gap=0.5, progress=progress
        )

    with ThreadPoolExecutor(2) as pool:
        assert all(results.status in ("optimal", "feasible") for results in pool.map(meet, [100, 200]))
    assert (sorted(seen), solver.config.time_limit) == ([100, 200], None)


@pytest.mark.parametrize("square", [0, 1])
def test_threads_share_scip(square, request):
    request.addfinalizer(partial(sys.setswitchinterval, sys.getswitchinterval()))
    sys.setswitchinterval(1e-5)  # so that a race shows
    model = build(lake_case())
    model.objective.expr -= square and model.valley.turbine.flow[2] ** 2
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(
            lambda copy: optimum(copy, "pyhydro.milp", milp_solver="scip_direct"), [model.clone() for _ in range(8)]
        )
        assert list(found) == [same(2250)] * 8


def test_pyomos_highs_works_with_any_threads_afterwards():
    model = build(lake_case(points=[(20, 15)], continuous=True))
    calls = [
        partial(solve, model, threads=1),
        partial(ph.check_exactly, model),
        partial(solve, model, milp_solver="appsi_highs"),
    ]
    for threads, call in enumerate(calls, start=2):
        ph.check_exactly(model)
        assert optimum(model, "highs", threads=threads) == same(2250)
        call()
        assert optimum(model, "highs", threads=threads) == same(2250)
    ph.check_exactly(model)


def test_a_solver_that_does_not_listen_is_left_behind():
    go_on, told = threading.Event(), []
    assert not run_watched(go_on.wait, told.append, Budget(time_limit=0.05), 0.01)
    go_on.set()
    assert told[-1] is True
    with pytest.raises(ZeroDivisionError):
        run_watched(lambda: 1 / 0, told.append, Budget(), 0)


def test_ctrl_c_reaches_scip():
    model = ph.load_case(ROOT / "models/valley-c.toml")

    class Presser(io.TextIOBase):
        def write(self, text):
            if "presolving" in text:
                press()

    with ctrl_c() as press, pytest.raises(KeyboardInterrupt):
        solve(model, "pyhydro.milp", milp_solver="scip_direct", tee=[Presser()], time_limit=60)


def test_threads_load_and_roll_side_by_side():
    def roll(_):
        return ph.solve_rolling(ph.load_case(ROOT / "models/storage-week.toml"), "48h").incumbent_objective

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(roll, range(4))) == [same(roll(0))] * 4
