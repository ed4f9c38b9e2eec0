"""Blocks describe themselves at a prompt and in a notebook."""

import re

import pyomo.environ as pyo
from support import ROOT, build, lake_case, solve, station_case, storage_case

import pyhydro as ph
from pyhydro.blocks.valley import members


def facts(block):
    return dict(re.split(r"\s{2,}", line.strip(), maxsplit=1) for line in repr(block).splitlines()[1:])


def test_data_before_a_solve_and_results_after_it():
    model = build(lake_case(delay="30min", min_up="1h") | {"target": {"goal": {"reservoir": "lake", "maximum": 5}}})
    valley = model.valley
    assert facts(valley.turbine) == {
        "course": "from lake to the sea",
        "delay": "50% after 0h, 50% after 1h",
        "curve": "2 points, 10 to 20 m³/s, 8 to 15 MW",
    }
    assert facts(valley)["schedule"] == "none yet"
    solve(model)
    assert facts(valley)["revenue"] == facts(valley.turbine)["revenue"] == "2,250.00"
    assert facts(valley.turbine)["running"] == "3 of 6 periods, 3 starts"
    assert facts(valley.turbine)["generated"] == "45.0 MWh"
    assert facts(valley.lake)["volume"] == "0 to 216,000 m³, ending at 0"
    valley.goal.maximum = -20
    valley.lake.volume[3].setub(400_000)
    assert facts(valley.goal)["reached"] == "0 m³, 20 too high"
    assert facts(valley.lake)["maximum"] == "400,000 to 500,000 m³"


def test_every_kind_of_block_has_its_own_facts():
    case = station_case() | {"junction": {"fork": {"inflow": 2}}, "pumped_storage": storage_case()["pumped_storage"]}
    model = build(case | {"spillway": {"weir": {"upstream": "fork"}}})
    model.split = ph.LoadDistribution(plant=ph.Plant({"a": ph.GeneratingUnit([(1, 2), (9, 18)])}), load=4)
    solve(model, "highs")
    valley = model.valley
    assert facts(valley.pump)["course"] == "from lower to upper"
    assert (facts(valley.upper)["fed by"], facts(valley.upper)["drained by"]) == ("pump", "turbine")
    assert facts(valley.fork)["drained by"] == "weir"
    assert facts(valley.weir)["flow"] == "2 m³/s, 43,200 m³ in all"
    assert facts(valley.plant)["level"].endswith("ending at 200")
    assert sum(map(int, re.findall(r"\d+", facts(valley.station)["periods"]))) == 6
    assert facts(model.split)["discharge"] == "8 m³/s"
    assert not any("…" in facts(block) for block in members(valley))


def test_looking_changes_nothing_and_str_stays_the_name():
    model = ph.load_case(ROOT / "models/valley-b.toml")
    before = len(list(model.component_objects()))
    for block in (model.valley, *members(model.valley)):
        assert repr(block).startswith(f"{type(block).__name__} '{block.local_name}'\n")
        assert model.find_component(str(block)) is block
    assert len(list(model.component_objects())) == before


def test_blocks_that_are_unattached_or_taken_apart():
    assert repr(ph.Reservoir(initial=1)) == "Reservoir, not attached yet"
    valley = build(lake_case()).valley
    valley.turbine.deactivate()
    assert repr(valley.turbine).startswith("Turbine 'turbine', deactivated")
    valley.lake.del_component("volume")
    assert list(facts(valley.lake)) == ["initial", "…"]
    valley.extra = pyo.Block()
    assert facts(valley)["reservoir"] == "lake"


def test_names_stay_text():
    valley = build(lake_case()).valley
    valley.add_component("<b>\x1b[2J", block := ph.Junction())
    assert "\x1b" not in repr(block) + repr(valley)
    for html in (block._repr_html_(), valley._repr_html_()):
        assert "&lt;b&gt;" in html
        assert "<b>" not in html
