"""The physics of the blocks, and how they live in Pyomo."""

import copy
import datetime
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from oracle import replay_model
from support import build, fill, horizon, lake_case, methods, optimum, same, solve, station_case, values

import pyhydro as ph

SOLVERS = ["pyhydro", "highs", "scip_direct"]
CONCAVE = {"continuous": True, "points": [(10, 9), (20, 15)]}


def binaries(model):
    return sum(variable.is_binary() for variable in model.component_data_objects(pyo.Var))


def test_a_day_gives_the_same_volumes_at_any_step():
    prices, flows = [20, 35, 80, 40, 90, 30], [0, 10, 20, 0, 20, 10]
    found = []
    for step, per_block in (("15min", 16), ("1h", 4), ("4h", 1)):
        case = {
            "valley": horizon(np.repeat(prices, per_block).tolist(), step),
            "reservoir": {
                "upper": {"initial": 1e6, "inflow": 3, "water_value": 0.01},
                "lower": {"initial": 1e5, "inflow": -1, "water_value": 0.004},
            },
            "turbine": {
                "turbine": {"upstream": "upper", "downstream": "lower", "points": [(10, 8), (20, 15)]}
                | {"delay": "330min", "past_flow": 10, "start_cost": 30}
            },
        }
        model = build(case)
        for t, flow in enumerate(np.repeat(flows, per_block).tolist()):
            model.valley.turbine.flow[t].fix(flow)
        revenue = optimum(model)
        volumes = model.valley.schedule()[["upper.volume", "lower.volume"]][per_block - 1 :: per_block]
        found.append([revenue, *volumes.to_numpy().ravel()])
    assert found[1] == pytest.approx(found[0], rel=1e-12)
    assert found[2] == pytest.approx(found[0], rel=1e-12)


def test_the_best_day_is_the_same_at_any_step():
    found = []
    for step, per_block in (("15min", 16), ("1h", 4), ("4h", 1)):
        case = lake_case(np.repeat([20, 35, 80, 40, 90, 30], per_block).tolist(), continuous=True, points=[(6, 5)])
        case["valley"]["step"] = step
        model = build(case)
        found.append([optimum(model), *values(model.valley.lake.volume)[per_block - 1 :: per_block]])
    assert found[1] == pytest.approx(found[0], abs=1e-6) == found[2]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("formulation", ["linear", "gdp"])
@pytest.mark.parametrize("continuous", [False, True])
def test_a_full_reservoir_at_a_negative_price_never_pumps_and_generates_at_once(solver, formulation, continuous):
    case = station_case([-50] * 4, changeover="0h", formulation=formulation)
    case["reservoir"]["upper"]["initial"] = 200_000
    for kind in ("turbine", "pump"):
        case[kind][kind]["continuous"] = continuous
    model = build(case)
    revenue = optimum(model, solver)
    assert np.minimum(values(model.valley.turbine.flow), values(model.valley.pump.flow)).max() < 1e-6
    model.valley.station.deactivate()
    assert optimum(model, solver) > revenue + 1  # so it was tempting


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("changeover", ["0h", "2h"])
def test_the_disjunctions_alone_state_the_station(transformation, changeover):
    model = build(station_case(changeover=changeover, formulation="gdp"))
    expected = optimum(model, "pyhydro.hastar")
    assert [mode.indicator_var.value for mode in model.valley.station.pumping.values()] == values(model.valley.pump.on)
    model.valley.station.exclusion.deactivate()
    assert optimum(model) == same(expected)
    pyo.TransformationFactory(transformation).apply_to(model)
    assert optimum(model, "highs") == same(expected) == same(optimum(model))


def test_a_straight_curve_has_no_binaries_until_on_is_used():
    model = build(lake_case(continuous=True, points=[(5, 4), (20, 16)], must_run=[1, 0, 0, 0, 0, 0]))
    optimum(model)
    assert model.valley.schedule()["turbine.on"].tolist() == [1, 1, 0, 1, 0, 1]
    assert binaries(model) == 0
    assert values(model.valley.turbine.on) == [1, 1, 0, 1, 0, 1]
    model.short_day = pyo.Constraint(expr=sum(model.valley.turbine.on.values()) <= 2)
    assert optimum(model, "highs") == same(10 * 16 + 60 * 16)


def test_a_concave_curve_is_solved_without_its_binaries():
    case = lake_case(**CONCAVE)
    model = build(case)
    results = solve(model)
    assert "6 binaries of concave curves were not needed" in results.routes[0].reason
    assert results.incumbent_objective == same(replay_model(case, model)) == same(optimum(model, "highs"))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("edit", ["price", "sense", "cap"])
def test_a_concave_curve_holds_after_later_changes(solver, edit):
    model = build(lake_case(**CONCAVE))
    turbine = model.valley.turbine
    turbine.flow[0].fix(10)
    if edit == "price":
        model.valley.price[0] = -30
    elif edit == "sense":
        model.objective.sense = pyo.minimize
    else:
        turbine.power[0].setub(7)
    if edit == "cap":
        assert optimum(model, solver) is None
    else:
        optimum(model, solver)
        assert turbine.power[0].value == pytest.approx(9)


def test_a_continuous_unit_pays_for_each_start_of_its_flow():
    case = lake_case([60, -10, 60, -10, 60, 0], continuous=True, start_cost=100)
    model = build(case)
    assert optimum(model) == same(replay_model(case, model)) == same(3 * 900 - 100, 1e-5)
    assert min(values(model.valley.turbine.flow)[:5]) > 1e-6


def test_forbidden_bands_are_open():
    case = lake_case([50], continuous=True, points=[(20, 20)], forbidden=[(0, 4), (8, 12), (12, 15)])
    for water, flow in ((3, 0), (4, 4), (11, 8), (14, 12), (17, 17)):
        case["reservoir"]["lake"]["initial"] = water * 3600
        assert optimum(build(case)) == same(50 * flow)


def test_spill_only_at_the_last_available_point():
    case = lake_case([-10, -10, -10], max_spill=30, max_flow=[20, 15, 0])
    case["reservoir"]["lake"] = {"initial": 0, "maximum": 0, "inflow": 25}
    model = build(case)
    optimum(model)
    assert values(model.valley.turbine.flow) == pytest.approx([20, 10, 0])
    assert values(model.valley.turbine.spill) == pytest.approx([5, 15, 25])


@pytest.mark.parametrize(("counted", "travelling"), [(True, 20 * 3600 * 1.5), (False, 0)])
def test_water_in_transit_at_both_ends(counted, travelling):
    case = lake_case([100] * 3, downstream="pond", delay="90min", past_flow=[4, 8])
    case["valley"]["value_in_transit"] = counted
    case["reservoir"]["pond"] = {"initial": 0, "water_value": 0.001}
    model = build(case)
    arrived = 3600 * np.cumsum([6, 14, 20])
    assert optimum(model) == same(4500 + 0.001 * (arrived[-1] + travelling))
    assert values(model.valley.pond.volume) == pytest.approx(arrived)


@pytest.mark.parametrize(
    ("at", "period"), [("end", 5), ("mid", 2), ("2h", 1), ("2025-03-10 04:00", 3), (datetime.timedelta(hours=6), 5)]
)
def test_when_a_target_holds(at, period):
    model = build(lake_case() | {"target": {"goal": {"reservoir": "lake", "at": at, "minimum": 216_000}}})
    optimum(model)
    assert model.valley.goal.period == period
    assert model.valley.lake.volume[period].value == pytest.approx(216_000)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
@pytest.mark.parametrize("formulation", ["linear", "gdp"])
def test_a_copy_stands_alone(duplicate, formulation):
    model = build(station_case(formulation=formulation))
    twin = duplicate(model)
    twin.valley.price[0] = 500
    assert twin.valley.turbine.upstream is twin.valley.upper
    assert methods(solve(twin)) == ["hastar"]
    assert model.valley.turbine.flow[0].value is None
    twin.valley.weir = ph.Spillway(upstream=twin.valley.upper, minimum=1)
    assert optimum(twin) == same(optimum(twin, "highs"))
    assert optimum(model) == same(optimum(build(station_case())))


def test_a_long_river_clones_and_pickles():
    names = [f"lake{number}" for number in range(150)]
    case = {"valley": horizon([30, 60]), "reservoir": {name: {"initial": 36_000} for name in names}}
    case["turbine"] = {
        f"{above}_plant": {"upstream": above, "downstream": below, "points": [(10, 8)], "continuous": True}
        for above, below in zip(names, [*names[1:], None], strict=True)
    }
    model = build(case)
    assert optimum(model.clone()) == same(optimum(pickle.loads(pickle.dumps(model)))) == same(optimum(model))


def test_a_valley_may_be_filled_before_it_is_attached():
    case = station_case()
    valley = ph.Valley(**case["valley"])
    fill(valley, case)
    model = pyo.ConcreteModel()
    model.river = valley
    model.stay_high = ph.TargetVolume(reservoir=valley.upper, minimum=100_000)
    model.objective = pyo.Objective(expr=valley.revenue, sense=pyo.maximize)
    case["target"]["goal"]["minimum"] = 100_000
    assert optimum(model, "pyhydro.hastar") == same(optimum(build(case)))


def test_the_objective_may_come_before_the_blocks():
    case = station_case()
    model = build({"valley": case["valley"]})
    fill(model.valley, case)
    assert optimum(model, "highs") == same(optimum(build(case)))


def test_the_schedule_of_a_25_hour_day():
    case = lake_case([10] * 25)
    case["valley"] |= {"start": "2025-10-26", "timezone": "Europe/Berlin"}
    model = build(case)
    with pytest.raises(ph.InputError, match="solve the model first"):
        model.valley.schedule()
    optimum(model)
    table = model.valley.schedule()
    assert table.index[-1] == pd.Timestamp("2025-10-26 23:00", tz="Europe/Berlin")
    assert list(table) == [
        "valley.price",
        "lake.volume",
        *(f"turbine.{name}" for name in ("flow", "power", "spill", "on")),
    ]
