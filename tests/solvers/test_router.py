"""Splitting, falling back, and what the MILP route adds to a bare solver."""

import gc
import weakref

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.gdp import Disjunction
from support import build, ctrl_c, fill, lake_case, methods, optimum, same, solve, station_case, values

import pyhydro as ph
from pyhydro.cases.load import DEFAULT_CASE
from pyhydro.solvers.matrix import reader as reading


def three_valleys():
    cases = {"north": lake_case(), "south": station_case(), "west": lake_case(continuous=True)}
    model = pyo.ConcreteModel()
    model.region = pyo.Block(list(cases))
    for name, case in cases.items():
        model.region[name].valley = ph.Valley(**case["valley"])
        fill(model.region[name].valley, case)
    model.side = pyo.Var(domain=pyo.Integers, bounds=(0, 3.5))
    total = sum(region.valley.revenue for region in model.region.values()) + 2 * model.side
    model.objective = pyo.Objective(expr=total, sense=pyo.maximize)
    return model, sum(optimum(build(case)) for case in cases.values()) + 6


def test_each_part_goes_its_own_way():
    model, expected = three_valleys()
    results = solve(model)
    assert methods(results) == ["hastar", "hastar", "milp", "milp"]
    assert results.routes[0].blocks == ("region[north].valley.lake", "region[north].valley.turbine")
    assert "is continuous" in results.routes[2].reason
    assert results.incumbent_objective == same(expected) == same(optimum(model, "highs"))


def test_a_row_of_the_user_couples_parts():
    model, _ = three_valleys()
    north, south = (model.region[name].valley.turbine.power for name in ("north", "south"))
    model.grid = pyo.Constraint(range(6), rule=lambda _, t: north[t] + south[t] <= 20)
    results = solve(model)
    assert methods(results) == ["milp"] * 3
    assert "coupled by grid[0]" in results.routes[0].reason
    assert results.incumbent_objective == same(optimum(model, "highs"))


def test_one_infeasible_part_makes_the_model_infeasible():
    model, _ = three_valleys()
    model.region["south"].valley.goal.minimum = 199_999
    assert optimum(model) is None
    assert model.side.value is None


def test_an_unbounded_part_is_reported():
    model = build(lake_case())
    model.free = pyo.Var()
    model.objective.expr = model.valley.revenue + model.free
    results = solve(model)
    assert results.termination_condition.name in ("unbounded", "infeasibleOrUnbounded")
    assert results.incumbent_objective is None


def test_the_gap_holds_for_the_total_when_parts_cancel():
    model = pyo.ConcreteModel()
    for name in ("one", "other"):
        source = ph.load_case(DEFAULT_CASE)
        valley = source.valley
        source.del_component(valley)
        model.add_component(name, valley)
    model.objective = pyo.Objective(expr=model.one.revenue + model.other.revenue - 59_000, sense=pyo.maximize)
    results = solve(model, rel_gap=0.01)
    assert results.objective_bound - results.incumbent_objective <= 0.01 * abs(results.incumbent_objective)


def test_hastar_hands_over_when_memory_runs_out():
    model = build(station_case())
    results = solve(model, memory_limit=0.001)
    assert methods(results) == ["milp"]
    assert "hastar handed over" in results.routes[0].reason
    assert results.incumbent_objective == same(optimum(model))
    assert solve(model, "pyhydro.hastar", memory_limit=0.001).status == "unknown"


@pytest.mark.parametrize("name", ["scip_direct", "appsi_highs"])
def test_another_milp_solver(name):
    model, expected = three_valleys()
    assert optimum(model, milp_solver=name) == same(expected)


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize("milp_solver", ["highs", "scip_direct"])
def test_an_lp_has_the_duals_that_highs_gives(sense, milp_solver):
    case = lake_case(continuous=True, points=[(25, 20)])
    model = build(case)
    model.objective.set_value(model.valley.revenue if sense == pyo.maximize else -model.valley.revenue)
    model.objective.sense = sense
    model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    found = []
    for solver in (pyo.SolverFactory("highs"), pyo.SolverFactory("pyhydro", milp_solver=milp_solver)):
        solver.solve(model)
        found.append(
            [model.dual[row] for row in model.valley.lake.balance.values()] + [model.rc[model.valley.lake.volume[5]]]
        )
    assert found[1] == pytest.approx(found[0])
    assert abs(found[1][0]) == pytest.approx(40 * 0.8 / 3600)


def test_a_disjunction_of_the_user_is_honoured():
    model = build(lake_case())
    flow = model.valley.turbine.flow
    model.either = Disjunction(expr=[[flow[1] == 0], [flow[3] <= 10, flow[5] >= 20]])
    found = optimum(model)
    transformed = pyo.TransformationFactory("gdp.hull").create_using(model)
    assert found == same(optimum(transformed, "highs"))
    assert found < optimum(build(lake_case())) - 1
    assert [disjunct.indicator_var.value for disjunct in model.either.disjuncts] == [False, True]


def test_logic_that_no_solver_reads_is_refused():
    model = build(lake_case())
    model.flag = pyo.BooleanVar()
    model.logic = pyo.LogicalConstraint(expr=model.flag)
    with pytest.raises(IncompatibleModelError, match="logic is a LogicalConstraint"):
        solve(model)


def test_a_target_missed_by_a_litre_is_infeasible_on_every_route():
    case = lake_case() | {"target": {"goal": {"reservoir": "lake", "minimum": 36_000.01, "maximum": 36_000.02}}}
    assert [optimum(build(case), name) for name in ("pyhydro.hastar", "pyhydro.milp")] == [None, None]


def test_progress_is_reported_in_the_models_sense():
    model, seen = ph.load_case(DEFAULT_CASE), []
    model.objective.set_value(-model.valley.revenue)
    model.objective.sense = pyo.minimize
    best = solve(model, progress=seen.append).incumbent_objective
    assert seen[-1].objective == same(best)
    assert all(state.bound <= best + 1e-6 and (state.objective or 0) >= best - 1e-6 for state in seen)


def test_ctrl_c_keeps_the_best_schedule():
    model = ph.load_case(DEFAULT_CASE)
    model.valley.goal.deactivate()
    with ctrl_c() as press:
        results = solve(model, "pyhydro.milp", progress=lambda state: state.objective is None or press(), rel_gap=0)
    assert (results.termination_condition.name, results.status) == ("interrupted", "feasible")
    assert None not in values(model.valley.turbine.flow)
    assert results.incumbent_objective <= optimum(model) <= results.objective_bound


def test_new_prices_do_not_make_it_read_the_rows_again(monkeypatch):
    model, read = ph.load_case(DEFAULT_CASE), []
    solve(model)
    limits = reading._Reader._limits
    monkeypatch.setattr(reading._Reader, "_limits", lambda self, row: read.append(row.name) or limits(self, row))
    model.valley.price[40] = 300
    model.valley.turbine.min_up[7].deactivate()
    model.valley.turbine.min_up[7].activate()
    assert 29_715 < optimum(model) == same(optimum(model.clone()))
    read.clear()
    solve(model)
    assert {name.split(".")[-1].split("[")[0] for name in read} == {"balance", "at_least", "at_most"}


def test_a_solved_model_is_not_kept_alive():
    model = build(station_case())
    solve(model)
    gone = weakref.ref(model)
    del model
    gc.collect()
    assert gone() is None
