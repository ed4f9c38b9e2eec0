"""The templates of `pyhydro init`."""

import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from support import optimum, same, solve

import pyhydro as ph
from pyhydro.cli.main import main

pytestmark = pytest.mark.filterwarnings("error::pyhydro.DataWarning")


def written(folder, template):
    assert main(["init", str(folder), "--template", template]) == 0
    return folder / "case.toml"


@pytest.mark.parametrize(
    ("template", "method"), [("plant", "reservoir"), ("cascade", "head"), ("storage", "event_exact")]
)
def test_a_template_solves_on_its_route_without_a_warning(tmp_path, template, method):
    model = ph.load_case(written(tmp_path, template))
    results = solve(model)
    assert [route.method for route in results.routes] == [method]
    assert results.status == "optimal" or template == "cascade"
    assert results.incumbent_objective > 0
    assert ph.misses(model).empty


def test_the_plant_keeps_the_rules_that_its_comments_tell_of(tmp_path):
    model = ph.load_case(written(tmp_path, "plant"))
    optimum(model)
    plan = model.valley.schedule()
    assert plan.loc["2025-03-12 07:00":"2025-03-12 18:00", "unit1.flow"].tolist() == [0] * 12
    assert plan.filter(like=".flow").sum(axis=1).min() >= 3 - 1e-6
    assert plan["lake.elevation"].between(415 - 1e-6, 417.5 + 1e-6).all()
    assert plan["lake.elevation"].iloc[-1] == same(416.5)


@pytest.mark.parametrize("template", ["plant", "cascade", "storage"])
def test_two_lines_bring_in_a_downloaded_price_file(tmp_path, template):
    case = written(tmp_path, template)
    hours = pd.date_range("2022-10-30", "2022-11-08", freq="h", tz="Europe/Berlin")
    rows = "".join(f"{hour:%d.%m.%Y %H:%M};{at},5\n" for at, hour in enumerate(hours))
    (tmp_path / "download.csv").write_text("Datum;DE-LU\n" + rows)
    text = re.sub("(?m)^start = .*", 'start = "2022-10-30 00:00"', case.read_text(encoding="utf-8"))
    text = re.sub("(?m)^price = .*", 'price = { file = "download.csv", column = "DE-LU" }', text)
    case.write_text(text, encoding="utf-8")
    prices = [price.value for price in ph.load_case(case).valley.price.values()]
    assert prices == [at + 0.5 for at in range(25 if template == "cascade" else 169)]


def test_a_price_file_of_the_user_is_never_overwritten(tmp_path, capsys):
    (tmp_path / "prices.csv").write_text("mine")
    assert main(["init", str(tmp_path), "--template", "plant"]) == 2
    assert "prices.csv: it exists already" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"prices.csv": "mine"}


def test_without_a_template_it_writes_the_built_in_case_and_points_to_the_plant(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["case.toml"]
    assert "--template plant" in capsys.readouterr().out


def test_the_templates_are_package_data():
    root = Path(__file__).parents[2]
    patterns = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]["pyhydro"]
    packed = {path for pattern in patterns for path in (root / "pyhydro").glob(pattern)}
    assert {*(root / "pyhydro/cli/templates").iterdir()} <= packed
