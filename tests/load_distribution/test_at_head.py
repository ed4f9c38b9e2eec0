"""A valley's turbines as a plant, against the oracle's physics and brute force."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from head_cases import CHART, POINTS, changed, pond_case
from head_oracle import true_power
from support import build, optimum

import pyhydro as ph
from pyhydro.cli.main import main

LOSSES = {"unit": 0, "second": 8e-4}


def two_units():
    case = changed(pond_case([40, 40]), "turbine.unit", forbidden=[(33, 41)], min_power=[6, 0], max_power=15)
    second = {"upstream": "pond", "efficiency": CHART, "outlet_elevation": 80, "available": [1, 0]}
    case = changed(case, "turbine.second", generator_efficiency=[(5, 0.94), (15, 0.98)], **second)
    return changed(case, "penstock.pipe", units=["second"], loss=LOSSES["second"])


def true_discharges(case, name, head, loads):
    """By bisection on the oracle's power; infinite where the unit may not run."""
    unit = case["turbine"][name]

    def discharge(load):
        low, high = 19.0, 61.0
        for _ in range(26):
            flow = (low + high) / 2
            low, high = (flow, high) if true_power(unit, 1, flow, head(flow)) < load else (low, flow)
        is_barred = name == "unit" and (33 < flow < 41 or not 6 <= load <= 15)
        return np.inf if is_barred or not 20 <= flow <= 60 else flow

    return np.array([discharge(load) if load else 0 for load in loads])


@pytest.mark.parametrize(("height", "lost"), [({"head": 31}, 0), ({"gross_head": 31}, 1), ({"elevation": "111 m"}, 1)])
def test_splits_against_brute_force(height, lost):
    case, loads = two_units(), np.arange(19.0)
    plant = ph.plant_at_head(build(case), **height)
    one, other = (
        true_discharges(case, name, lambda flow, loss=loss: 31 - lost * loss * flow**2, loads)
        for name, loss in LOSSES.items()
    )
    for load in range(1, 34):
        least = (one[:, None] + other)[loads[:, None] + loads == load].min()
        if np.isinf(least):
            with pytest.raises(ph.UnreachableError):
                ph.dispatch(plant, load, step=1)
        else:
            splits = ph.dispatch(plant, load, step=1)
            first, second = map(int, next(iter(splits)))
            assert (splits.discharge, one[first] + other[second]) == pytest.approx((least, least), abs=2e-4)
            assert not splits.exact


def test_the_initial_levels_and_a_tailrace_of_its_own():
    case = changed(pond_case([40]), "turbine.unit", downstream="lower")
    case = changed(case, "reservoir.lower", initial=1e6, elevation_curve=[(0, 78), (2e6, 84)])
    case = changed(case, "tailrace.race", of=["unit"], elevation_curve=[(0, 79), (60, 83)])
    unit = ph.plant_at_head(build(case).valley.pond).units["unit"]
    loads = [true_power(case["turbine"]["unit"], 1, flow, 114 - tail) for flow, tail in ((24, 81), (54, 82.6))]
    assert unit.discharge(loads) == pytest.approx([24, 54], abs=1e-4)


def test_the_period_decides_outages_limits_and_must_run():
    valley = build(changed(two_units(), "turbine.unit", must_run=[0, 1], max_flow=[60, 30])).valley
    units = ph.plant_at_head([valley.unit, valley.second], 30, period=1).units
    ends = [9.81e-3 * 30 * flow * share for flow, share in ((20, 0.81), (30, 0.88))]
    assert (units["unit"].must_run, units["second"].ranges) == (True, ())
    assert units["unit"].ranges[0] == pytest.approx(ends)


def test_points_with_and_without_head_and_a_chart_that_falls():
    case = changed(pond_case([40]), "turbine.unit", efficiency=[(20, 0.9), (40, 0.9), (41, 0.5)])
    case = changed(case, "turbine.by_head", upstream="pond", points=POINTS, continuous=True, outlet_elevation=80)
    case = changed(case, "turbine.plain", upstream="pond", points=[(10, 3), (20, 5)])
    units = ph.plant_at_head(build(case), 30).units
    assert units["unit"].discharge(units["unit"].ranges[-1][1]) == pytest.approx(40)
    assert (units["by_head"].ranges, units["by_head"].discharge(5.25)) == (((0, 10.5),), pytest.approx(20))
    assert units["plain"].ranges == ((3, 3), (5, 5))


def test_the_other_tools_take_it():
    plant = ph.plant_at_head(build(two_units()), 31, tolerance=0.01)
    model = pyo.ConcreteModel()
    model.plant = ph.LoadDistribution(plant=plant, load=24)
    model.objective = pyo.Objective(expr=model.plant.discharge)
    least = ph.dispatch(plant, 24, step=0.01).discharge
    assert ph.lagrangian_bound(plant, 24).discharge <= optimum(model, "highs") == pytest.approx(least, abs=1e-3)
    assert ph.dispatch_series(plant, [10, 24], step=0.01).discharge.iloc[1] == pytest.approx(least)
    assert ph.plant_curve(plant, step=0.5).discharge[24] == pytest.approx(least, abs=0.05)


@pytest.mark.parametrize(
    ("block", "arguments", "call", "message"),
    [
        ("penstock.pipe", {"units": ["unit", "second"]}, {"gross_head": 30}, "shares penstock 'pipe' with turbine"),
        ("tailrace.race", {"of": ["unit", "second"], "elevation_curve": [(0, 80), (99, 82)]}, {}, "or gross_head"),
        ("turbine.unit", {}, {"head": 30, "elevation": 110}, "keep one of them"),
        ("turbine.unit", {}, {"elevation": 30}, "elevation_curve covers 106 to 116 m"),
        ("turbine.unit", {}, {"head": 0}, "would fall to 0 m; give one of 26 to 36 m"),
        ("turbine.unit", {}, {"period": 2}, "from 0 to 1"),
        ("turbine.unit", {"must_run": True, "min_power": 14}, {"head": 26}, "must run in period 0"),
        ("turbine.third", {"upstream": "pond", "points": POINTS, "outlet_elevation": 80}, {}, "set continuous"),
    ],
)
def test_refusals(block, arguments, call, message):
    with pytest.raises(ph.InputError, match=message):
        ph.plant_at_head(build(changed(two_units(), block, **arguments)), **call)


def test_an_elevation_given_as_a_head_warns():
    with pytest.warns(ph.DataWarning, match="far from 114 m.*give it as elevation"):
        ph.plant_at_head(build(pond_case([40])), 114)


def test_the_command(tmp_path, capfd):
    case = changed(changed(two_units(), "reservoir.tarn", initial=0), "turbine.far", upstream="tarn", points=[(1, 1)])
    ph.save_case(model := build(case), path := tmp_path / "case.toml")
    assert main(["dispatch", str(path), "--load", "24", "--head", "100 ft", "--reservoir", "pond", "--json"]) == 0
    least = ph.dispatch(ph.plant_at_head(model.valley.pond, 30.48), 24).discharge
    assert json.loads(capfd.readouterr().out)["discharge"] == pytest.approx(least)
    for flags, message in (
        ([], "give its head with --head M"),
        (["--head", "30"], "choose one with --reservoir"),
        (["--head", "30", "--reservoir", "pnod"], "did you mean 'pond'"),
    ):
        assert main(["dispatch", str(path), "--load", "24", *flags]) == 2
        assert message in capfd.readouterr().err
