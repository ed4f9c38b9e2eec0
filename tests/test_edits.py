"""The model is the truth: after any edit, the router gives what a MILP solver gives on the same model."""

import pickle

import pyomo.environ as pyo
import pytest
from hypothesis import assume, given
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.solver.common.util import IncompatibleModelError
from random_cases import randoms, unit_case
from support import build, lake_case, methods, optimum, same, solve, station_case, values

import pyhydro as ph


def pick(rng, model, *names):
    blocks = list(model.valley.component_objects(pyo.Block, active=True, descend_into=False))
    found = [item for block in blocks for name in names if name in vars(block) for item in vars(block)[name].values()]
    return rng.choice(found) if found else None


def attach(model, row):
    model.add_component(unique_component_name(model, "added"), pyo.Constraint(expr=row))


def new_price(rng, model):
    model.valley.price[rng.randrange(len(model.valley.periods))] = rng.randint(-100, 200)


def new_parameter(rng, model):
    if (parameter := pick(rng, model, "inflow", "water_value", "start_cost", "stop_cost")) is not None:
        parameter.value = parameter.value * rng.choice([-1, 0, 2])


def linear_objective(rng, model):
    terms = model.valley.revenue * rng.choice([0, 1])
    for names, weight in (
        (("flow", "power", "spill"), 9),
        (("on", "start", "stop", "segment"), 90),
        (("volume",), 0.01),
    ):
        for _ in range(4):
            if (variable := pick(rng, model, *names)) is not None:
                terms = terms + rng.uniform(-weight, weight) * variable
    model.objective.expr = terms


def other_sense(rng, model):
    model.objective.sense = pyo.minimize


def fixed_flow(rng, model):
    if (flow := pick(rng, model, "flow")) is not None:
        flow.fix(rng.choice([0, 0, flow.ub, flow.ub, 2.5]), skip_validation=True)


def fixed_binary(rng, model):
    if (variable := pick(rng, model, "on", "segment", "start", "stop")) is not None:
        variable.fix(rng.choice([0, 0, 1]))


def moved_bound(rng, model):
    if (variable := pick(rng, model, "volume", "volume", "flow", "power")) is not None:
        low, high = variable.lb or 0, variable.ub or 0
        rng.choice([variable.setlb, variable.setub])(
            rng.choice([low + rng.uniform(-0.3, 1.3) * (high - low), low, high])
        )


def freed_volume(rng, model):
    if (volume := pick(rng, model, "volume")) is not None:
        for item in volume.parent_component().values():
            item.setlb(item.lb - 1e6 if item.lb else -1e6)


def fixed_volume(rng, model):
    if (volume := pick(rng, model, "volume")) is not None:
        volume.fix(pyo.value(volume.parent_block().initial), skip_validation=True)


def row_in_one_period(rng, model):
    if (flow := pick(rng, model, "flow")) is not None:
        attach(model, flow + abs(rng.random()) * flow.parent_block().on[flow.index()] <= rng.uniform(0, 12))


def row_across_periods(rng, model):
    if (flow := pick(rng, model, "flow")) is not None:
        attach(model, sum(flow.parent_component().values()) <= rng.uniform(0, 25))


def added_variable(rng, model):
    if (flow := pick(rng, model, "flow")) is not None and model.component("peak") is None:
        model.peak = pyo.Var(bounds=(0, 100))
        attach(model, flow <= model.peak)
        model.objective.expr = model.objective.expr - 7 * model.peak


def deactivated_row(rng, model):
    if rows := list(model.valley.component_data_objects(pyo.Constraint, active=True)):
        rng.choice(rows).deactivate()


def rewritten_row(rng, model):
    if rows := [row for row in model.valley.component_data_objects(pyo.Constraint, active=True) if row.has_ub()]:
        row = rng.choice(rows)
        row.set_value(row.body <= row.ub + rng.choice([0, 1]))


def deleted_constraint(rng, model):
    if rows := list(model.valley.component_objects(pyo.Constraint, active=True)):
        row = rng.choice(rows)
        row.parent_block().del_component(row)


def relaxed_binary(rng, model):
    if (variable := pick(rng, model, "segment", "on")) is not None:
        variable.domain = pyo.UnitInterval


def own_inflow(rng, model):
    if (term := pick(rng, model, "net_inflow")) is not None:
        term.expr = term.expr + rng.choice([1.5, 0.1 * term.expr])


def deactivated_block(rng, model):
    if blocks := list(model.valley.component_objects(pyo.Block, active=True, descend_into=False)):
        rng.choice(blocks).deactivate()


def deleted_block(rng, model):
    if blocks := list(model.valley.component_objects(pyo.Block, descend_into=False)):
        model.valley.del_component(rng.choice(blocks))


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
    assert methods(solve(model)) == ["milp"]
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
