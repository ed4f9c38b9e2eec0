"""The model is the truth: after any edit, the router gives what a MILP solver gives on the same model."""

import pickle

import pyomo.environ as pyo
import pytest
from hypothesis import assume, given
from pyomo.contrib.solver.common.util import IncompatibleModelError
from random_cases import randoms, unit_case
from random_edits import (
    added_variable,
    deactivated_block,
    deactivated_row,
    deleted_block,
    deleted_constraint,
    fixed_binary,
    fixed_flow,
    fixed_volume,
    freed_volume,
    linear_objective,
    moved_bound,
    new_parameter,
    new_price,
    other_sense,
    own_inflow,
    relaxed_binary,
    rewritten_row,
    row_across_periods,
    row_in_one_period,
)
from support import build, lake_case, methods, optimum, same, solve, station_case, values

import pyhydro as ph

HONOURED = [new_price, new_parameter, linear_objective, other_sense, fixed_flow, fixed_binary, moved_bound]
HONOURED += [freed_volume, fixed_volume, row_in_one_period]
OTHERS = [row_across_periods, added_variable, deactivated_row, rewritten_row, deleted_constraint, relaxed_binary]
OTHERS += [own_inflow, deactivated_block, deleted_block]


def edited_model(rng, edits):
    case = unit_case(rng, count=rng.randint(3, 7))
    for station in case.get("reversible", {}).values():
        station["formulation"] = "linear"  # plain HiGHS, the judge here, does not read disjunctions
    model = build(case)
    solve(model)  # nothing may linger from an earlier solve
    model = rng.choice([model, model.clone(), pickle.loads(pickle.dumps(model))])
    for edit in rng.choices(edits, k=rng.randint(1, 3)):
        edit(rng, model)
    return model


@given(randoms)
def test_honoured_edits_stay_on_the_fast_route(rng):
    model = edited_model(rng, HONOURED)
    expected = optimum(model, "highs")
    assert methods(solve(model)) == ["hastar"]
    for solver in ("pyhydro.hastar", "pyhydro.labelling"):
        assert optimum(model, solver) == same(expected, 1e-5)


@given(randoms)
def test_any_edit_is_honoured_or_declined(rng):
    model = edited_model(rng, HONOURED + 2 * OTHERS)
    assume(list(model.component_data_objects(pyo.Constraint, active=True)))  # HiGHS has no verdict on an empty model
    expected = optimum(model, "highs")
    assert optimum(model) == same(expected, 1e-5)
    if set(methods(solve(model))) <= {"hastar"}:
        assert optimum(model, "pyhydro.labelling") == same(expected, 1e-5)
    else:
        with pytest.raises(IncompatibleModelError):
            solve(model, "pyhydro.hastar")


@pytest.mark.parametrize(
    ("edit", "name"),
    [
        (lambda m: m.add_component("cap", pyo.Constraint(expr=sum(m.valley.turbine.power.values()) <= 20)), "cap"),
        (lambda m: m.valley.turbine.min_up[2].deactivate(), "valley.turbine.min_up"),
        (lambda m: m.valley.turbine.del_component("switching"), "valley.turbine.switching"),
        (lambda m: m.valley.upper.balance[1].deactivate(), "valley.upper.balance"),
        (lambda m: m.valley.station.exclusion.deactivate(), "valley.station.exclusion"),
        (lambda m: setattr(m.valley.pump.segment[2, 1], "domain", pyo.UnitInterval), "valley.pump.segment[2,1]"),
        (lambda m: m.valley.add_component("weir", ph.Spillway(upstream=m.valley.upper)), "valley.weir.flow"),
        (lambda m: m.objective.set_value(m.valley.revenue - m.valley.pump.flow[0] ** 2), "objective"),
    ],
)
def test_a_refusal_names_the_component(edit, name):
    model = build(station_case())
    edit(model)
    with pytest.raises(IncompatibleModelError) as refusal:
        solve(model, "pyhydro.hastar")
    assert name in str(refusal.value)
    results = solve(model)
    if name == "valley.weir.flow":
        assert methods(results) == ["reservoir"]
    else:
        assert methods(results) == ["milp"]
        assert name in results.routes[0].reason
    assert results.incumbent_objective == same(optimum(model, "scip_direct"), 1e-5)


@pytest.mark.parametrize("solver", ["pyhydro", "highs", "scip_direct"])
@pytest.mark.parametrize("remove", ["deactivate", "delete"])
def test_a_removed_unit_leaves_the_valley(solver, remove):
    case = station_case()
    model = build(case)
    whole = optimum(model, solver)
    if remove == "delete":
        del model.valley.pump
    else:
        model.valley.pump.deactivate()
    del case["pump"], case["reversible"]
    assert optimum(model, solver) == same(optimum(build(case)))
    assert optimum(model.clone(), solver) < whole - 1
    assert "pump.flow" not in model.valley.schedule()
    if remove == "deactivate":
        model.valley.pump.activate()
        assert model.valley.station.active
        assert optimum(model, solver) == same(whole)


def test_own_terms_outlive_the_blocks_around_them():
    model = build(station_case())
    model.valley.revenue.expr = model.valley.revenue.expr + 1000
    before = optimum(model)
    model.valley.turbine.deactivate()
    model.valley.turbine.activate()
    assert optimum(model) == same(before) == same(optimum(build(station_case())) + 1000)


def test_with_one_unit_fixed_the_other_goes_to_hastar():
    case = lake_case()
    case["turbine"]["second"] = {"upstream": "lake", "points": [(5, 4.5)]}
    model = build(case)
    assert methods(solve(model)) == ["reservoir"]
    for t, flow in enumerate([5, 5, 0, 0, 5, 5]):
        model.valley.second.flow[t].fix(flow)
    assert methods(solve(model)) == ["hastar", "hastar"]
    assert optimum(model) == same(optimum(model, "highs"))


def test_a_schedule_fixed_whole_is_checked_by_hastar():
    model = build(station_case())
    best = optimum(model)
    for variable in model.component_data_objects(pyo.Var):
        variable.fix()
    assert optimum(model, "pyhydro.hastar") == same(best)
    model.valley.upper.volume[2].fix(values(model.valley.upper.volume)[2] - 1)
    assert optimum(model, "pyhydro.hastar") is None


def test_a_fixed_environmental_flow_keeps_the_fast_route():
    case = lake_case() | {"spillway": {"fish": {"upstream": "lake", "minimum": 2, "maximum": 2}}}
    model = build(case)
    assert optimum(model, "pyhydro.hastar") == same(optimum(model, "highs"))
