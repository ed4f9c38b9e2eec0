"""schedule.xlsx, read back by another library than the one that wrote it."""

import datetime
import zipfile

import pandas as pd
import pytest
from openpyxl import load_workbook
from support import build, horizon, lake_case, solve, storage_case

import pyhydro as ph
from pyhydro.cli.main import main
from pyhydro.report import page, workbook


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    monkeypatch.setattr(page, "pictures", lambda *_, **__: [])


def saved(case, folder, name="report.html", **options):
    model = build(case)
    ph.save_report(model, solve(model), folder / name, **options)
    return model


def read(folder, sheet="Schedule"):
    return pd.read_excel(folder / "schedule.xlsx", sheet, engine="calamine", keep_default_na=False)


def test_it_holds_the_schedule_with_units(tmp_path):
    case = lake_case() | {"pumped_storage": storage_case()["pumped_storage"]}
    case["reservoir"]["lake"]["elevation_curve"] = [(0, 100), (1e6, 110)]
    case["limit"] = {"line": {"of": ["turbine"], "quantity": "power", "maximum": 50}}
    schedule = saved(case, tmp_path).valley.schedule()
    found = read(tmp_path).set_index("time")
    assert found.index.tolist() == schedule.index.tolist()
    assert found.to_numpy() == pytest.approx(schedule.to_numpy(), abs=1e-6)
    units = {"valley.price": "per MWh", "lake.volume": "m³", "lake.elevation": "m", "turbine.on": "1 or 0"}
    units |= {"turbine.flow": "m³/s", "turbine.spill": "m³/s", "plant.level": "MWh"}
    assert list(found) == [f"{column} ({units.get(column, 'MW')})" for column in schedule]


@pytest.mark.parametrize("name", ["=1+1", "#N/A", "@SUM(1)", "007", "a\x07b"])
def test_a_name_stays_text(tmp_path, name):
    case = lake_case()
    saved(case | {"turbine": {name: case["turbine"]["turbine"]}}, tmp_path)
    with zipfile.ZipFile(tmp_path / "schedule.xlsx") as book:
        assert not any(b"<f>" in book.read(part) for part in book.namelist())
    cell = load_workbook(tmp_path / "schedule.xlsx")["Starts and stops"]["A2"]
    assert (cell.value, cell.data_type) == (name.replace("\x07", " "), "s")
    assert f"{cell.value}.power (MW)" in read(tmp_path)


def test_the_hour_that_autumn_repeats_is_told_apart(tmp_path):
    saved(lake_case() | {"valley": horizon([1, 2, 3, 4], start="2025-10-26 01:00", timezone="Europe/Oslo")}, tmp_path)
    found = read(tmp_path)
    assert found["time (Europe/Oslo)"].tolist() == [datetime.datetime(2025, 10, 26, hour) for hour in (1, 2, 2, 3)]
    assert found["UTC offset (h)"].tolist() == [2, 2, 1, 1]
    assert load_workbook(tmp_path / "schedule.xlsx")["Schedule"]["A2"].number_format == "yyyy-mm-dd hh:mm"


def test_a_rolling_solve_writes_it_and_an_infeasible_one_calls_it_old(tmp_path, capsys):
    model = build(lake_case() | {"target": {"goal": {"reservoir": "lake", "minimum": 0}}})
    ph.save_case(model, case := tmp_path / "case.toml")
    assert main(["solve", str(case), "--window", "3h", "--out", str(tmp_path)]) == 0
    assert (
        read(tmp_path)["turbine.power (MW)"].tolist()
        == pd.read_csv(tmp_path / "schedule.csv")["turbine.power"].tolist()
    )
    model.valley.goal.minimum = 300_000
    ph.save_case(model, case)
    assert main(["solve", str(case), "--out", str(tmp_path)]) == 3
    assert "schedule.xlsx is from an earlier run" in capsys.readouterr().out


def test_beyond_the_size_limit_only_the_workbook_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_WORKBOOK_CELLS", 20)
    with pytest.warns(ph.DataWarning, match="schedule.xlsx is not written, since a workbook holds at most 20 cells"):
        saved(lake_case(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_saving_a_report_replaces_only_its_own_workbook(tmp_path):
    saved(lake_case(), tmp_path)
    saved(storage_case(), tmp_path)
    saved(lake_case(), tmp_path, "monday.html")
    saved(lake_case(), tmp_path, "tuesday.html", workbook=False)
    assert {path.name for path in tmp_path.glob("*.xlsx")} == {"schedule.xlsx", "monday-schedule.xlsx"}
    assert "plant.level (MWh)" in read(tmp_path)
    pd.DataFrame({"mine": [1]}).to_excel(tmp_path / "schedule.xlsx", sheet_name="Schedule")
    with pytest.warns(ph.DataWarning, match="is a file of yours, and is kept"):
        saved(lake_case(), tmp_path)
    assert "mine" in read(tmp_path)
