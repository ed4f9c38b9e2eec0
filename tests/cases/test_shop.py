"""What SHOP's attributes become, and what is refused."""

from math import inf, nan

import numpy as np
import pytest
from shop_files import GENERATOR, PUMP, arguments, assert_close, curve, hours, link, loaded, watercourse, write
from support import SHARED, needs_shared

import pyhydro as ph
from pyhydro.cli.main import main

SAMPLES = SHARED / "shop"


def gate(role=None, **attributes):
    return {"gate": {"Gate": attributes}, "links": [link("Upper", "Gate", role), link("Gate", "Lower")]}


def river(**attributes):
    return {"river": {"River": attributes}, "links": [link("Upper", "River"), link("River", "Lower")]}


def pump(**attributes):
    return {"pump": {"P1": PUMP | attributes}, "links": [link("P1", "Plant")]}


def group(kind, *members, **attributes):
    return {kind: {"Group": attributes}, "links": [link("Group", member) for member in members]}


def reserve(**attributes):
    return group("reserve_group", "G1", **attributes)


def two_units(second, **attributes):
    links = [link("G2", "Plant"), link("Group", "G1"), link("Group", "G2")]
    return {"generator": {"G2": GENERATOR | second}, "reserve_group": {"Group": attributes}, "links": links}


SPILLS = {"flow_descr": curve([210, 211], [0, 100])}
# One unit at 30 m³/s and 90%, with 105 m less 0.9 m of loss.
MWH_PER_M3 = 9.81e-3 * 0.9 * 104.1 / 3600
CUTS = {
    "Upper": {"water_value_input": [curve([2, 8], [3000, 1000], 20), curve([2, 8], [6000, 2000], 100)]},
    "Lower": {"water_value_input": [curve([0, 1], [500, 400], 20), curve([0, 1], [900, 800], 100)]},
    **group("cut_group", "Upper", "Lower", rhs=[curve([0, 0], [1e4, 2e4], 20), curve([0, 0], [3e4, 4e4], 100)]),
}

# Changes to the small watercourse, and arguments that blocks then have. None is a block or argument that is absent.
STATED = {
    "plain": (
        {},
        {
            "valley": {"price": [30, 50, 20, 60], "head_at": "start"},
            "Upper": {"initial": 5e6, "maximum": 1e7, "elevation_curve": [[0, 200], [1e7, 210], [1.2e7, 211]]},
            "G1": {"upstream": "Upper", "downstream": "Lower", "outlet_elevation": 100, "min_power": 10},
            "Plant_penstock1": {"units": ["G1"], "loss": 0.001},
            "Plant_main": None,
            "Spot": None,
        },
    ),
    "a series holds, and a finer one is averaged": (
        {"Upper": {"inflow": {"2025-03-09 00:00:00": 4, "2025-03-10 01:15:00": 8, "2025-03-10 03:00:00": nan}}},
        {"Upper": {"inflow": [4, 7, 8, 0]}},
    ),
    "steps in minutes": (
        {"time": {"timeunit": "minute", "timeresolution": hours(30)}},
        {"valley": {"price": [30, 30, 50, 50, 20, 20, 60, 60]}},
    ),
    "the start volume comes first": ({"Upper": {"start_vol": 3}}, {"Upper": {"initial": 3e6}}),
    "unless a command says not": (
        {"Upper": {"start_vol": 3}, "commands": ["set initial_reservoir /head"]},
        {"Upper": {"initial": 5e6}},
    ),
    "reservoir limits and their flags": (
        {"Upper": {"min_head_constr": 202, "min_head_constr_flag": hours(0, 1), "max_vol_constr": hours(9, nan, 11)}},
        {"Upper": {"minimum": [0, 2e6, 2e6, 2e6], "maximum": [9e6, 1e7, 1e7, 1e7]}},
    ),
    "a lower ceiling is no place to overflow": (
        {"Upper": SPILLS | {"max_vol_constr": 9, "overflow_cost": 2000}},
        {
            "Upper": {"maximum": 1e7},
            "Upper_max_vol_constr": {"maximum": 9e6, "penalty": None},
            "Upper_overflow": {"overflow": True, "cost": 0.002, "downstream": None},
        },
    ),
    "a limit for each penalty": (
        {"Upper": {"tactical_limit_min": 4, "tactical_cost_min": hours(100, 100, 300)}},
        {
            "Upper_tactical_limit_min": {"minimum": [4e6, 4e6, inf, inf], "penalty": 1e-4},
            "Upper_tactical_limit_min_2": {"minimum": [inf, inf, 4e6, 4e6], "penalty": 3e-4},
        },
    ),
    "a level schedule": (
        {"Upper": {"level_schedule": hours(nan, nan, nan, 204), "upper_slack": 1}},
        {"Upper_level_schedule": {"minimum": [inf, inf, inf, 4e6], "maximum": [inf, inf, inf, 5e6]}},
    ),
    "a hard level ramp": (
        {"Upper": {"level_ramping_down": 0.1}, "commands": ["penalty flag /off /reservoir /ramping"]},
        {"Upper_level_ramping": {"quantity": "elevation", "ramp_down": 0.1, "past": 205, "penalty": None}},
    ),
    "ramps are per hour": (
        {"Plant": {"power_ramping_up": 12}, "time": {"timeresolution": hours(0.25)}},
        {"Plant_power_ramping": {"ramp_up": 3, "penalty": 100}},
    ),
    "ramps turned off": (
        {"Plant": {"power_ramping_up": 12}, "commands": ["set ramping /off"]},
        {"Plant_power_ramping": None},
    ),
    "a spill gate": (gate("spill"), {"Gate": {"overflow": True, "cost": 0.05, "downstream": "Lower"}}),
    "a bypass makes a spill gate needless": (
        {
            "gate": {"Spill": {}, "Bypass": {}},
            "links": [link("Upper", "Spill", "spill"), link("Upper", "Bypass", "bypass")],
        },
        {"Spill": None, "Bypass": {"cost": None}},
    ),
    "but not one that is limited": (
        {
            "gate": {"Spill": {}, "Bypass": {"max_discharge": 5}},
            "links": [link("Upper", "Spill", "spill"), link("Upper", "Bypass", "bypass")],
        },
        {"Spill": {"overflow": True}},
    ),
    "a gate's limits and schedule": (
        gate(max_discharge=9, min_flow=2, max_flow=hours(7, 20), schedule_m3s=5, schedule_flag=hours(0, 0, 1, 0)),
        {"Gate": {"minimum": [2, 2, 5, 2], "maximum": [7, 9, 5, 9]}},
    ),
    "a soft gate limit": (
        gate(min_flow=2, min_q_penalty_flag=1, discharge_fee=500),
        {"Gate": {"minimum": None, "cost": 5e-4}, "Gate_min_flow": {"minimum": 2, "penalty": 0.1}},
    ),
    "a delay in steps": (
        {"Plant": {"time_delay": 2}, "time": {"timeresolution": hours(0.5)}},
        {"G1": {"delay": "1h"}},
    ),
    "a delay in minutes": (
        {"Plant": {"time_delay": 120}, "commands": ["set time_delay_unit MINUTE"], **pump()},
        {"G1": {"delay": "2h"}, "P1": {"delay": None}},
    ),
    "a wave": (gate(shape_discharge=curve([1, 2], [0.25, 0.75])), {"Gate": {"delay": {"1h": 0.25, "2h": 0.75}}}),
    "a river": (
        river(time_delay_const=1.25, past_upstream_flow=curve([-2, -0.5], [4, 8]), min_flow=3, flow_cost=36),
        {
            "River": {"delay": {"1h": 0.75, "2h": 0.25}, "past_flow": [0, 4, 6], "cost": 0.01},
            "River_min_flow": {"minimum": 3, "penalty": None},
        },
    ),
    "a river's wave spreads evenly": (
        river(time_delay_curve=[curve([0.5, 1.5], [1, 0])]),
        {"River": {"delay": {"0h": 0.125, "1h": 0.75, "2h": 0.125}}},
    ),
    "a river with inflow": (
        river(inflow=6),
        {"River_top": {"inflow": 6}, "River": {"upstream": "River_top"}, "River_release": {"upstream": "Upper"}},
    ),
    "losses": (
        {"Plant": {"main_loss": [1e-4, 2e-4], "penstock_loss": [0.001, 0.002]}, **pump(penstock=2)},
        {"Plant_main": {"units": ["G1", "P1"], "loss": 3e-4}, "Plant_penstock2": {"units": ["P1"], "loss": 0.002}},
    ),
    "a tailrace with its bypass": (
        {"Plant": {"tailrace_loss": [curve([0, 90], [0, 2])], "tailrace_loss_from_bypass_flag": 1}, **gate("bypass")},
        {"Plant_tailrace": {"of": ["G1", "Gate"], "elevation_curve": [[0, 100], [90, 102]]}},
    ),
    "outages and commitments": (
        {
            "Plant": {"maintenance_flag": hours(1, 0)},
            "G1": {"committed_in": hours(0, 0, 1), "committed_flag": hours(0, 1, 1, 0)},
        },
        {"G1": {"available": [False, False, True, True], "must_run": [False, False, True, False]}},
    ),
    "a unit's limits": (
        {"G1": {"max_p_constr": hours(30, 5, 50), "min_q_constr": 15, "max_q_constr": 45}},
        {"G1": {"max_power": [30, 40, 40, 40], "available": [True, False, True, True], "forbidden": [[0, 15]]}},
    ),
    "a generator's efficiency": (
        {"G1": {"gen_eff_curve": curve([0, 40], [95, 98])}},
        {"G1": {"generator_efficiency": [[0, 0.95], [40, 0.98]]}},
    ),
    "one that begins at the origin": (
        {"G1": {"gen_eff_curve": curve([0, 10, 40], [0, 95, 98])}},
        {"G1": {"generator_efficiency": [[10, 0.95], [40, 0.98]]}},
    ),
    "a pump of fixed speed keeps its power": (
        pump(p_min=None, p_max=None, turb_eff_curves=[curve([46], [90], 100), curve([40], [90], 115)]),
        {"P1": {"min_power": 50, "max_power": 50}},
    ),
    "or its one flow": (
        pump(p_min=50, turb_eff_curves=[curve([44], [90], 105)]),
        {"P1": {"min_power": None, "max_power": None}},
    ),
    "no start is paid at first": ({"G1": {"startcost": 90}}, {"G1": {"start_cost": [0, 90, 90, 90]}}),
    "unless the unit rests": ({"G1": {"startcost": 90, "initial_state": 0}}, {"G1": {"start_cost": 90}}),
    "a running unit": (
        {"G1": {"startcost": 90, "initial_state": 1}, "commands": ["set stop_cost_from_start_cost /on"]},
        {"G1": {"past_flow": 10, "stop_cost": 90}},
    ),
    "a plant's limits": (
        {"Plant": {"max_p_constr": 35, "min_q_constr": 12}, "commands": ["penalty flag /on /plant /min_q_con"]},
        {"Plant_max_p_constr": {"maximum": 35, "penalty": None}, "Plant_min_q_constr": {"minimum": 12, "penalty": 0.1}},
    ),
    "a schedule with two penalties": (
        {"Plant": {"production_schedule": 20, "sched_penalty_cost_down": 70}},
        {
            "Plant_production_schedule": {"minimum": 20, "penalty": 70},
            "Plant_production_schedule_2": {"maximum": 20, "penalty": 1e6},
        },
    ),
    "pumping counts negative": (
        pump(consumption_schedule=30),
        {"P1_consumption_schedule": {"minimum": -30, "maximum": -30}, "Spot": {"buy_price": 70}},
    ),
    "a load": (
        {"Spot": {"load": 15, "max_sale": 5, "buy_delta": 1, "sale_delta": 2}},
        {"Spot": {"load": 15, "max_sale": 5, "buy_price": 71}, "valley": {"price": [28, 48, 18, 58]}},
    ),
    "a fee lowers the price": ({"Plant": {"feeding_fee": 2, "production_fee": 1}}, {"G1": {"price": [27, 47, 17, 57]}}),
    "or is a penalty beside a market": (
        {"Plant": {"feeding_fee": 2}, "Spot": {"load": 5}},
        {"G1": {"price": None}, "Plant_feeding_fee": {"maximum": 0, "penalty": 2}},
    ),
    "an energy value": (
        {"Upper": {"energy_value_input": 40}, "Lower": {"water_value_input": [curve([0], [1000])]}},
        {"Upper": {"water_value_curve": [[0, 0], [1e7, 1e7 * (40 * MWH_PER_M3 + 0.001)]]}},
    ),
    "with a given factor": (
        {"Upper": {"energy_value_input": 40}, "Plant": {"prod_factor": 0.25}},
        {"Upper": {"water_value_curve": [[0, 0], [1e7, 1e5]]}},
    ),
    "a table comes first": (
        {"Upper": {"energy_value_input": 40, "water_value_input": [curve([0, 4], [3000, 1000])]}},
        {"Upper": {"water_value_curve": [[0, 0], [4e6, 12_000], [1e7, 18_000]]}},
    ),
    "cuts around the mean price of 40": (
        CUTS,
        {
            "Upper": {"water_value_curve": None},
            "Group_down": {"cuts": 0.75 * np.array([[4000, 3e-3, 5e-4], [11_600, 1e-3, 4e-4]])},
            "Group_up": {"cuts": 0.25 * np.array([[18_000, 6e-3, 9e-4], [23_200, 2e-3, 8e-4]])},
        },
    ),
    "cuts beyond the last price": (
        CUTS | {"Spot": {"sale_price": 150, "buy_price": 151}},
        {"Group": {"cuts": [[18_000, 6e-3, 9e-4], [23_200, 2e-3, 8e-4]]}},
    ),
    "a discharge group": (
        group("discharge_group", "Plant", min_discharge_m3s=12, min_discharge_penalty_cost=72),
        {"Group_min_discharge": {"of": ["G1"], "minimum": 12, "penalty": 0.02}},
    ),
    "an energy target": (
        group("production_group", "Plant", energy_target=50, energy_target_period_flag=hours(0, 0, 1)),
        {"Group_energy_target": {"per": "2h", "minimum": [inf, inf, 50, 50]}},
    ),
    "a volume constraint": (
        group("volume_constraint", "Upper", "Lower", min_vol=6),
        {"Group_min_vol": {"of": ["Upper", "Lower"], "minimum": 6e6}},
    ),
    "obligations": (
        reserve(frr_down_obligation=4, rr_up_obligation=6, rr_penalty_cost=50),
        {
            "Group_frr_down": {"direction": "down", "minimum": 4, "penalty": 10_000, "spinning": None},
            "Group_rr_up": {"minimum": 6, "penalty": 50, "spinning": False},
        },
    ),
    "the droop caps FCR": (
        reserve(fcr_n_up_obligation=4) | {"G1": {"droop_min": 4}},
        {"Group_fcr_n_up": {"unit_maximum": 2}},
    ),
    "symmetric FCR": (
        reserve(fcr_n_up_obligation=4, fcr_n_down_obligation=4) | {"settings": {"fcr_n_equality_flag": 1}},
        {"Group_fcr_n": {"direction": "both", "minimum": 4}, "Group_fcr_n_up": None},
    ),
    "a reserve market": (
        {
            "reserve_group": {"Group": {}},
            "market": {"FRR": {"market_type": "FRR_UP", "sale_price": 8, "max_sale": 12}},
            "links": [link("Group", "G1"), link("FRR", "Group")],
        },
        {"Group_frr_up": {"price": 8, "maximum": 12, "minimum": None}},
    ),
    "a name that is taken": (
        {"gate": {"price": {}, "G1": {}}, "links": [link("Upper", "price"), link("Upper", "G1") | {"to_type": "gate"}]},
        {"price_gate": {"upstream": "Upper"}, "G1_gate": {"upstream": "Upper"}, "G1": {"min_power": 10}},
    ),
}


@pytest.mark.parametrize(("changes", "expected"), STATED.values(), ids=STATED)
def test_what_is_stated(tmp_path, changes, expected):
    given = watercourse(**changes)
    given["connections"][2]["from_type"] = "generator"
    blocks = loaded(path := write(tmp_path, given))
    for name, table in expected.items():
        assert (name in blocks) == (table is not None), name
        assert_close({key: blocks[name].get(key) for key in table or ()}, table or {}, name)
    assert main(["convert", str(path), "--out", str(tmp_path / "out")]) == 0
    assert arguments(ph.load_case(tmp_path / "out/case.toml")) == blocks


REFUSED = {
    "time: timeresolution gives uneven steps (1h, 2h)": {"time": {"timeresolution": hours(1, 1, 2)}},
    "time: timeresolution gives uneven steps (3h, and a shorter": {"time": {"timeresolution": hours(3)}},
    "tunnel 'Tunnel', with loss_factor,": {
        "tunnel": {"Tunnel": {"loss_factor": 1}},
        "links": [link("Upper", "Tunnel")],
    },
    "battery 'Cell' cannot": {"battery": {"Cell": {}}},
    "plant 'Plant': tides cannot": {"Plant": {"tides": hours(0, 1)}},
    "plant 'Plant': ownership cannot": {"Plant": {"ownership": 60}},
    "reservoir 'Upper': inflw cannot be stated; did you mean 'inflow'?": {"Upper": {"inflw": 0}},
    "generator 'G1': upstream_min cannot": {"G1": {"upstream_min": 203}},
    "command 'lose spill /all' cannot": {"commands": ["lose spill /all"]},
    "global_settings: gravity cannot": {"commands": ["set gravity 9.8"]},
    "global_settings: rsv_penalty_cost is below": {"commands": ["penalty cost /reservoir /endpoint 10"]},
    "connection from reservoir 'Upper' to reservoir 'Lower'": {"links": [link("Upper", "Lower")]},
    "plant 'Plant': its connections from both": {"links": [link("Lower", "Plant")]},
    "generator 'G2': its plant is not given": {"generator": {"G2": GENERATOR}},
    "reservoir 'Upper': inflow begins after starttime": {"Upper": {"inflow": {"2025-03-10 02:00:00": 5}}},
    "reservoir 'Upper': inflow differs between scenarios": {"Upper": {"inflow": {"Scenario#": "1 2"} | hours("3 4")}},
    "generator 'G1': maintenance_flag switches within": {
        "G1": {"maintenance_flag": hours(0) | {"2025-03-10 01:30:00": 1}}
    },
    "reservoir 'Upper': start_head is above max_vol": {"Upper": SPILLS | {"start_head": 210.5}},
    "reservoir 'Upper': flow_descr spills from 208 m": {"Upper": {"flow_descr": curve([208, 211], [0, 100])}},
    "reservoir 'Upper': tactical_limit_max has no cost": {"Upper": {"tactical_limit_max": 9}},
    "reservoir 'Upper': water_value_input must begin": {"Upper": {"water_value_input": [curve([0, 4], [10, 30])]}},
    "reservoir 'Upper': water_value_input holds cuts": {"Upper": CUTS["Upper"]},
    "reservoir 'Upper': energy_value_input builds on": {
        "Upper": {"energy_value_input": 40},
        "Lower": {"water_value_input": [curve([0, 2], [30, 10])]},
    },
    "plant 'Plant': tailrace_loss on top of": {"Plant": {"outlet_line": 98, "tailrace_loss": [curve([0, 50], [0, 1])]}},
    "plant 'Plant': prod_area is not the market's": {"Plant": {"prod_area": 2}},
    "generator 'G1': p_max is not above 0": {"G1": {"p_min": 0, "p_max": 0}},
    "generator 'G1': min_q_constr changes": {"G1": {"min_q_constr": hours(15, 20)}},
    "generator 'G1': its needle combinations": {
        "needle_combination": {"N1": GENERATOR | {"penstock": None}, "N2": GENERATOR | {"penstock": None}},
        "links": [link("G1", "N1"), link("G1", "N2")],
    },
    "gate 'Gate': functions_meter_m3s cannot": gate(functions_meter_m3s=[curve([200, 210], [0, 9])]),
    "gate 'Gate': schedule_flag is 2": gate(schedule_flag=2),
    "gate 'Gate': discharge_fee is negative": gate(discharge_fee=-5),
    "market 'Other': market_type is ENERGY": {"market": {"Other": {"sale_price": 9}}},
    "market 'Spot': buy_price is below sale_price": {"Spot": {"buy_price": 40}},
    "generator 'G1': frr_up_min cannot": reserve(frr_up_obligation=4) | {"G1": {"frr_up_min": 2}},
    "reserve_group 'Group': frr_up_obligation has units with different caps": two_units(
        {"frr_up_max": 2}, frr_up_obligation=9
    ),
    "discharge_group 'Group': weighted_discharge_m3s": group("discharge_group", "Plant", weighted_discharge_m3s=9),
}


@pytest.mark.parametrize(("line", "changes"), REFUSED.items(), ids=range(len(REFUSED)))
def test_what_is_refused(tmp_path, line, changes):
    path = write(tmp_path, watercourse(**changes))
    with pytest.raises(ph.InputError, match="partial=True") as refusal:
        ph.load_shop(path)
    assert f"- {line}" in str(refusal.value)
    with pytest.warns(ph.DataWarning) as warned:
        assert "G1" in arguments(ph.load_shop(path, partial=True))
    assert any(line in str(warning.message) for warning in warned)


@pytest.mark.filterwarnings("error")
def test_results_solver_settings_and_defaults_change_nothing(tmp_path):
    harmless = watercourse(
        Upper={"storage": hours(5, 4), "latitude": 60, "elevation_adjustment": 0, "min_vol_constr_flag": 1},
        Plant={"mip_flag": 1, "ownership": 100, "production": hours(9), "equal_distribution": -1, "tides": nan},
        G1={"upstream_min": 203, "upstream_min_flag": 0, "fcr_n_up_min": 2, "droop_cost": 9, "committed_out": 1},
        objective={"average_objective": {"total": -5}},
        scenario={"S1": {"probability": 1}},
        settings={"mipgap_rel": 0.01, "gravity": 9.81, "load_penalty_cost": 7},
        commands=["set code /full", "START SIM 3", "set mipgap 0.1", "penalty flag /on /load", "return simres out.txt"],
    )
    assert arguments(ph.load_shop(write(tmp_path, harmless))) == loaded(write(tmp_path, watercourse()))


def test_a_partial_case_draws_from_the_reservoir_behind_a_tunnel(tmp_path):
    given = watercourse(tunnel={"Tunnel": {}}, links=[link("Upper", "Tunnel"), link("Tunnel", "Plant")])
    del given["connections"][0]
    assert loaded(write(tmp_path, given), partial=True) == loaded(write(tmp_path, watercourse()))


def test_a_reading_that_may_surprise_warns(tmp_path):
    with pytest.warns(ph.DataWarning, match="'Upper': start_vol is 0, which is taken as not set"):
        assert ph.load_shop(write(tmp_path, watercourse(Upper={"start_vol": 0}))).valley.Upper.initial.value == 5e6


@needs_shared
@pytest.mark.filterwarnings("error")
def test_the_72_hours_are_the_reference_case(tmp_path):
    assert main(["convert", str(SAMPLES / "72h.yaml"), "--out", str(tmp_path)]) == 0
    expected = arguments(ph.load_case(SHARED / "cases/head/shop-72h.toml"))
    expected["b_Reservoir1_Reservoir2"] = expected.pop("bypass1")
    expected["b_Reservoir2_Ocean"] = expected.pop("bypass2")
    assert_close(arguments(ph.load_case(tmp_path / "case.toml")), expected)


@needs_shared
def test_energy_values_are_the_middle_of_the_tables_that_shop_made_from_them():
    model, folder = SAMPLES / "water_values/model.yaml", SAMPLES / "water_values"
    constant, tables = (
        loaded(model, folder / f"{name}.yaml") for name in ("constant_energy_values", "water_value_tables")
    )
    for name in ("Reservoir1", "Reservoir2", "Reservoir3"):
        assert constant[name]["water_value_curve"][-1] == pytest.approx(tables[name]["water_value_curve"][-1], rel=1e-5)


@needs_shared
def test_a_real_watercourse_with_tunnels_is_refused():
    with pytest.raises(ph.InputError, match=r"(?s)uneven steps.*creek_intake 'Blakstad'.*junction 'w_k_Strand'"):
        ph.load_shop(SAMPLES / "fornebu.yaml")
