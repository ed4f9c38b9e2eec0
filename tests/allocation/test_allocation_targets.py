"""From a seasonal allocation to the targets of a valley."""

import dataclasses
import inspect
import runpy

import pyomo.environ as pyo
import pytest
from seasons import alpine, flat
from support import ROOT, optimum

import pyhydro as ph
from pyhydro.allocation.settings import Costs


@pytest.fixture(scope="module")
def plan():
    return ph.allocate(alpine(), capacity=20_000, initial=0.5)


def valley(start="2025-03-10", periods=7, step="24h", timezone=None, **lake):
    model = pyo.ConcreteModel()
    model.valley = ph.Valley(start=start, step=step, periods=periods, price=50, timezone=timezone)
    model.valley.lake = ph.Reservoir(**{"initial": 2e6, "minimum": 1e6, "maximum": 3e6, **lake})
    return model, model.valley


def test_final_levels(plan):
    level = plan.daily["level"]
    assert plan.final_level(day=68) == plan.final_level(day="2031-03-10") == level[68]
    assert plan.final_level(week=2) == plan.weekly.loc[2, "level"] == level[13]
    assert plan.final_level(week=53, capacity=800) == pytest.approx(level[364] / 25)


def test_a_valley_releases_down_to_the_target(plan):
    model, river = valley()
    river.turbine = ph.Turbine(upstream=river.lake, points=[(50, 40)], continuous=True)
    river.goal = plan.target_volume(river.lake, week=11)
    model.objective = pyo.Objective(expr=river.revenue, sense=pyo.maximize)
    left = 1e6 + 100 * plan.daily.loc[76, "level"]
    assert optimum(model) == pytest.approx((2e6 - left) / 3600 * 0.8 * 50)


def test_the_day_comes_from_the_valley_s_calendar(plan):
    _, river = valley("2025-03-29", periods=47, step="1h", timezone="Europe/Oslo")
    river.first = plan.target_volume(river.lake, at="24h", tolerance=500)
    river.second = plan.target_volume(river.lake, empty=0, full=20_000)
    river.third = plan.target_volume(river.lake, relative=True)
    level = plan.daily["level"]
    assert river.first.period == 23
    assert [river.first.minimum.value + 500, river.first.maximum.value - 500] == pytest.approx(
        [1e6 + 100 * level[87]] * 2
    )
    assert river.second.minimum.value == pytest.approx(level[88])
    assert river.third.minimum.value == pytest.approx(2e6 + 100 * (level[88] - level[86]))


def test_bad_requests(plan):
    (_, river), (_, boundless) = valley(periods=6, step="1h"), valley(maximum=None)
    several = ph.allocate({"a": flat(), "b": flat()}, manage_reservoir=False)
    for request, words in [
        (lambda: plan.final_level(), "either day or week"),
        (lambda: plan.final_level(day=365), "from 0 to 364"),
        (lambda: plan.final_level(week=0), "from 1 to 53"),
        (lambda: plan.final_level(day="2024-02-29"), "which the allocation lacks"),
        (lambda: plan.target_volume("lake", day=1), "give a Reservoir in a valley"),
        (lambda: plan.target_volume(river.lake), "known at midnight"),
        (lambda: plan.target_volume(boundless.lake), "has no maximum"),
        (lambda: several.final_level(day=1), "several zones; pick one"),
        (lambda: several["a"].final_level(day=1), "no reservoir management"),
    ]:
        with pytest.raises(ph.InputError, match=words):
            request()


def test_the_example_schedules_the_energy_that_the_year_allots():
    example = runpy.run_path(str(ROOT / "examples/10_year_to_day.py"))
    year, day = example["plan_year"](), example["DAY"]
    power = example["schedule_day"](year, day).filter(like=".power")
    assert power.sum().sum() == pytest.approx(year.daily.loc[day, "generation"], rel=0.03)


def test_the_manual_covers_arguments_costs_columns_and_constraints(plan):
    names = {field.name for field in dataclasses.fields(Costs)} | {*plan.daily, *plan.weekly, *plan.monthly}
    for function in (ph.allocate, plan.final_level, plan.target_volume):
        names |= set(inspect.signature(function).parameters)
    for model in plan.models.values():
        names |= {component.local_name for component in model.component_objects((pyo.Constraint, pyo.Var))}
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*/allocation.md"))
    assert sorted(name for name in names if f"`{name}`" not in manual) == []
