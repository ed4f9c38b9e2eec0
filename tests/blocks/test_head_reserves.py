"""Reserves on units whose power depends on head."""

import numpy as np
import pyomo.environ as pyo
import pytest
from head_cases import POINTS, changed, pond_case, pumped_case
from head_oracle import true_power
from oracle import replay_model
from support import build, optimum, same, values

import pyhydro as ph

HEADS = np.linspace(26, 36, 41)


def with_reserve(case, **reserve):
    return changed(case, "reserve.product", **{"units": ["unit"], "direction": "up", "price": 100, **reserve})


def offered(case, flow, name="unit"):
    """The MW that it holds, and makes, at this flow in the only period."""
    model = build(case)
    model.valley.component(name).flow[0].fix(flow)
    assert optimum(model, "scip_direct") is not None
    replay_model(case, model)
    return model.valley.product.capacity[0].value, abs(model.valley.component(name).power[0].value)


def powers(case, flow, heads=HEADS, kind="turbine", name="unit"):
    return [true_power(case[kind][name], 1 if kind == "turbine" else -1, flow, head) for head in heads]


@pytest.mark.parametrize(("flow", "band"), [(22, (20, 36)), (34, (20, 36)), (44, (44, 60)), (60, (44, 60))])
def test_a_turbine_offers_the_room_that_it_has_at_every_head(flow, band):
    case = changed(pond_case([50], head_at="start"), "turbine.unit", forbidden=[(36, 44)])
    up, power = offered(with_reserve(case), flow)
    assert up == same(max(min(powers(case, band[1])) - power, 0))
    down, _ = offered(with_reserve(case, direction="down"), flow)
    assert down == same(max(power - max(powers(case, band[0])), 0))


def test_where_the_power_limits_decide_no_binary_is_free():
    case = with_reserve(pond_case([50], head_at="start"), direction="both")
    case = changed(case, "turbine.unit", min_power=7, max_power=12)
    held, power = offered(case, 35)
    assert held == same(min(12 - power, power - 7))
    assert build(case).valley.product.holding["unit", 0].bounds == (1, 1)


def test_a_unit_that_holds_nothing_is_not_held_back():
    case = pond_case([200], head_at="start")
    model = build(with_reserve(case, price=0.01, direction="both"))
    assert optimum(model, "scip_direct") == same(optimum(build(case), "scip_direct"))
    assert model.valley.unit.power[0].value > min(powers(case, 60)) + 1


def test_a_resting_turbine_offers_what_it_gives_at_its_worst_head():
    case = changed(pond_case([50], head_at="start"), "turbine.unit", efficiency=None, points=POINTS)
    case = with_reserve(case, spinning=False)
    assert (offered(case, 0)[0], offered(case, 20)[0]) == same((9.1, 0))
    assert offered(changed(case, "turbine.unit", max_power=9), 0)[0] == same(4.55)  # 40 m³/s may give too much


def test_a_pump_offers_the_room_that_it_has_at_every_head():
    case = with_reserve(pumped_case([50], head_at="start") | {"penstock": {}}, units=["pump"])
    case = changed(changed(case, "turbine.unit", available=0), "reservoir.pond", minimum_elevation=112)
    heads = np.linspace(112 - 84, 116 - 78, 41)
    up, drawn = offered(case, 38, "pump")
    assert up == same(drawn - max(powers(case, 20, heads, "pump", "pump")))
    assert offered(with_reserve(case, units=["pump"], spinning=False), 38, "pump")[0] == same(drawn)
    down, drawn = offered(with_reserve(case, units=["pump"], direction="down"), 22, "pump")
    assert down == same(min(powers(case, 40, heads, "pump", "pump")) - drawn)


def test_the_room_follows_the_limits_of_each_period_and_conduits_that_come_later():
    case = changed(pond_case([50] * 3), "reservoir.pond", minimum_elevation=[106, 113, 113])
    case = with_reserve(changed(case, "turbine.unit", outlet_elevation=None))
    valley = build(case).valley
    assert values(valley.product.most_held) == [0, 0, 0]
    valley.race = ph.Tailrace(of=["unit"], elevation_curve=[(0, 79), (60, 80)])
    assert values(valley.product.most_held) == same(powers(case, 60, [26, 26, 33]))
    valley.other = ph.Turbine(upstream="pond", points=[(40, 10)])
    valley.pipe = ph.Penstock(units=["unit", "other"], loss=2e-4)
    assert values(valley.product.most_held) == same(powers(case, 60, [24, 24, 31]))
    valley.other.deactivate()
    assert values(valley.product.most_held) == same(powers(case, 60, [25.28, 25.28, 32.28]))


def test_the_water_backs_an_activation_at_the_worst_head():
    case = changed(with_reserve(pond_case([50]), duration="2h"), "penstock.pipe", units=["unit"], loss=5e-4)
    flows = np.linspace(20, 60, 401)
    true = [true_power(case["turbine"]["unit"], 1, flow, 26 - 5e-4 * flow**2) for flow in flows]
    use = pyo.value(build(case).valley.product.water_use["unit", "up", 0])
    assert use == pytest.approx((np.diff(flows) / np.diff(true)).max(), rel=0.02)
    model = build(changed(case, "reservoir.pond", initial=200_000))
    optimum(model, "scip_direct")
    assert 0 < model.valley.product.capacity[0].value * use * 7200 == same(model.valley.pond.volume[0].value)


def test_an_initial_set_beyond_the_limits_is_refused():
    model = build(with_reserve(changed(pond_case([50]), "reservoir.pond", minimum_elevation=113, inflow=200)))
    model.valley.pond.initial = 1.2e6
    with pytest.raises(ph.InputError, match="initial of reservoir 'pond' is set beyond its limits"):
        optimum(model)


def test_products_share_the_room():
    case = with_reserve(pond_case([50], head_at="start"), unit_maximum=2)
    case = changed(case, "reserve.second", units=["unit"], direction="up", price=10, spinning=False)
    model = build(case)
    model.valley.unit.flow[0].fix(25)
    optimum(model, "scip_direct")
    room = min(powers(case, 60)) - model.valley.unit.power[0].value
    assert (model.valley.product.capacity[0].value, model.valley.second.capacity[0].value) == same((2, room - 2))
