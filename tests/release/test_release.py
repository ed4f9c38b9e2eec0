"""What release 0.1.0 offered still works. Its own code wrote the files in 0.1.0/, so never write them again."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.core.base.block import ScalarBlock
from support import ROOT, build, lake_case, optimum, same, solve
from surface import surface

import pyhydro as ph

RELEASE = Path(__file__).with_name("0.1.0")
OPTIMUM = 13516.241975


def lost(then, now, path=()):
    if not isinstance(then, dict) or not isinstance(now, dict):
        return [] if then == now else [(*path, then, now)]
    found = [item for key in then for item in lost(then[key], now.get(key, "absent"), (*path, key))]
    if path[-1:] == ("arguments",):
        required = [name for name, (place, default) in now.items() if default == "required" and "VAR" not in str(place)]
        found += [(*path, name, "is new and required") for name in required if name not in then]
    return found


@pytest.fixture(scope="module")
def present():
    return surface(RELEASE / "case.toml")


def test_names_arguments_solvers_options_flags_and_keys_are_kept(present):
    then = json.loads((RELEASE / "surface.json").read_text(encoding="utf-8"))
    assert lost(then, present) == []


def test_the_manual_names_each_json_key(present):
    manual = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    keys = set(re.findall(r'"(\w+)":', json.dumps(list(present["json"].values()))))
    users_names = {*present["json"]["solve"]["water_values"], *present["json"]["allocate"]["zones"]}
    assert [key for key in keys - users_names if f"`{key}`" not in manual] == []


def test_a_saved_case_opens_whole(tmp_path):
    model = ph.load_case(RELEASE / "case.toml")
    assert optimum(model) == same(OPTIMUM)
    assert ph.save_case(model, tmp_path / "again.toml") == []
    assert optimum(ph.load_case(tmp_path / "again.toml"), "highs") == same(OPTIMUM)


def test_a_stored_batch_is_reused(tmp_path):
    out = shutil.copytree(RELEASE / "batch", tmp_path / "batch")
    batch = ph.solve_many(RELEASE / "case.toml", RELEASE / "scenarios.csv", out=out, progress=False)
    stored = pd.read_csv(RELEASE / "batch/results.csv")
    assert batch.table["reused"].all()
    for column in ("objective", "power.final_volume", "plant.final_level"):
        assert batch.table[column].tolist() == pytest.approx(stored[column].tolist())
    assert batch.schedule(1).index[-1] == pd.Timestamp("2025-10-26 04:00", tz="Europe/Oslo")


def test_a_valley_takes_no_name_from_its_blocks(tmp_path):
    """Whatever Valley has gained since, a block may still be called so."""
    reserved = {*dir(ScalarBlock), "periods", "price", "revenue", "schedule"}
    case = lake_case()
    names = {*dir(build(case).valley), "power", "limit", "market", "start", "step", "timezone", "horizon", "members"}
    names = {name for name in names - reserved - {"doc", "lake", "turbine"} if not name.startswith("_")}
    case["reservoir"] |= {name: {"initial": 5} for name in sorted(names)}
    ph.save_case(build(case), tmp_path / "case.toml")
    model = ph.load_case(tmp_path / "case.toml")
    assert all(isinstance(getattr(model.valley, name), ph.Reservoir) for name in names)
    assert ph.solve_rolling(model, "3h").status == "feasible"
    pyo.TransformationFactory("pyhydro.tighten_bounds").apply_to(model)
    ph.save_report(model, solve(model), tmp_path / "report.html")
    assert "…" not in repr(model.valley)
    assert ph.diagnose(model).kind == "feasible"
    assert set(ph.marginal_water_values(model)) == {"lake", *names}
    assert ph.solve_many(model, {"same": {}}, jobs=1, progress=False).table["objective"][0] == same(15 * (50 + 60 + 40))
