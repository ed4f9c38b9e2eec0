"""Changes after the fact that must work, or be loud: none may give a wrong optimum in silence."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import build, fill, lake_case, optimum, same, solve, station_case, storage_case

import pyhydro as ph


def transform(name, model, **options):
    pyo.TransformationFactory(f"pyhydro.{name}").apply_to(model, **options)
    return model


def with_square(model):
    model.objective.expr = model.valley.revenue - 1e-9 * model.valley.turbine.power[0] ** 2
    return model


@pytest.mark.parametrize("maximum", [99_929_000, None])
def test_a_nonlinear_model_makes_no_water_in_a_large_lake(maximum):
    case = lake_case([5] * 4, points=[(10, 5)])
    case["reservoir"]["lake"] = {"initial": 1e8}
    case["target"] = {"goal": {"reservoir": "lake", "minimum": 99_928_050, "maximum": maximum}}
    model = with_square(build(case))
    assert optimum(model) == same(optimum(build(case))) == same(None if maximum else 25)
    assert maximum or model.valley.lake.volume[3].value == pytest.approx(1e8 - 36_000, abs=1e-3)


def test_a_nonlinear_model_honours_its_disjunctions():
    linear, squared = (build(station_case(formulation="gdp")) for _ in range(2))
    for model in (linear, with_square(squared)):
        model.valley.station.idle[5].indicator_var.fix(True)
    assert optimum(build(station_case())) - 1 > optimum(squared) == same(optimum(linear), 1e-5)
    assert squared.valley.station.generating[3].indicator_var.value is not None


@pytest.mark.filterwarnings("ignore:.*still holds the old data")
@pytest.mark.parametrize("name", ["tighten_bounds", "correct_data", "scale"])
def test_a_bound_that_is_a_parameter_stays_one(name):
    model = build(lake_case())
    model.floor = pyo.Param(initialize=0, mutable=True)
    model.valley.lake.volume[3].setlb(model.floor)
    transform(name, model).floor = 140_000
    optimum(model)
    assert pyo.value(model.valley.lake.volume[3]) >= 139_999


def test_stale_windows_and_networks_are_announced():
    model = transform("tighten_bounds", build(station_case()))
    model.valley.upper.initial = 190_000
    with pytest.warns(UserWarning, match=r"'upper' has changed \(initial\) since pyhydro.tighten_bounds"):
        solve(model)
    assert "apply it again" in ph.diagnose(model).findings[0]
    assert solve(transform("tighten_bounds", model)).status == "optimal"
    model = transform("event_network", build(storage_case([10, 90])), grid=50)
    model.valley.plant.final = 150
    with pytest.warns(UserWarning, match="transform a fresh copy"):
        solve(model)


def test_a_handle_from_before_scaling_is_refused():
    model = build(lake_case())
    volume = model.valley.lake.volume
    transform("scale", model).own = pyo.Constraint(expr=volume[1] <= 100_000)
    with pytest.raises(ph.InputError, match=r"taken before pyhydro\.scale"):
        solve(model)


def test_deleting_a_reservoir_names_the_units_left_behind():
    model = build(station_case())
    with pytest.warns(UserWarning, match="acts like the sea for turbine, pump"):
        del model.valley.lower


def test_a_deactivated_valley_earns_nothing():
    model = build(station_case())
    alone = optimum(model)
    model.second = ph.Valley(**station_case()["valley"])
    fill(model.second, station_case())
    model.objective.expr = model.valley.revenue + model.second.revenue
    model.second.deactivate()
    assert optimum(model) == same(alone) == same(optimum(model, "highs"))
    model.second.activate()
    assert optimum(model) == same(2 * alone)


def test_masked_values_and_timed_pairs_are_refused():
    with pytest.raises(ph.InputError, match="price in period 1 is NaN"):
        build(lake_case(np.ma.masked_invalid([5, np.nan])))
    with pytest.raises(ph.InputError, match="points has a time index"):
        build(lake_case([1, 2], points=pd.Series([[(1, 1)]] * 2, pd.date_range("2020-01-01", periods=2))))


def test_a_target_whose_limits_have_crossed():
    model = build(lake_case() | {"target": {"goal": {"reservoir": "lake", "minimum": 0, "maximum": 72_000}}})
    model.valley.goal.minimum = 108_000
    assert "minimum 108,000 above its maximum 72,000 m³" in ph.diagnose(model).findings[0]
    assert [ph.recover(model, solver).deviation for solver in ("pyhydro", "highs")] == [same(36_000)] * 2


@pytest.mark.parametrize("name", ["start_cost", "max_flow"])
def test_setting_an_argument_that_is_no_parameter_warns(name):
    with pytest.warns(ph.DataWarning, match=f"turbine 'turbine': {name} is no parameter"):
        setattr(build(lake_case()).valley.turbine, name, 5)
