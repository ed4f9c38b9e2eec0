"""Tables, files and study folders for the seasonal allocation, good and bad, and its command."""

import json

import numpy as np
import pandas as pd
import pytest
from seasons import alpine, flat, write_study

import pyhydro as ph
from pyhydro.cli.main import main

LAKE = {"capacity": 20_000, "initial": 0.5}
FLAGS = ["--capacity", "20000", "--initial", "0.5"]
DATES = pd.date_range("2025-01-01", periods=365)


@pytest.fixture(scope="module")
def clean():
    return pytest.approx(ph.allocate(alpine(), **LAKE).daily["generation"].tolist())


def saved(folder, content, name="lake.csv"):
    (path := folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def command(*arguments):
    return main(["allocate", *map(str, arguments)])


SPELLINGS = {
    "German": lambda table: table.set_axis(DATES).to_csv(sep=";", decimal=",", date_format="%d.%m.%Y").encode("cp1252"),
    "UTF-16 with a title": lambda table: ("Inflow\n\n" + table.to_csv(sep="\t", index=False)).encode("utf-16"),
    "a row of units": lambda table: table.to_csv(index=False).replace("\n", "\nMWh,MWh,[MWh],MWh,-,-\n", 1),
    "units": lambda table: table.rename(columns={"net_load": "Net Load (MWh)", "inflow": "INFLOW_MWH"}).to_csv(),
    "shuffled from 1": lambda table: (
        table.assign(day=table.index + 1).sample(frac=1, random_state=1).to_csv(index=False)
    ),
    "local midnights": lambda table: table.set_axis(DATES.tz_localize("Europe/Oslo")).to_csv(index_label="time"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_file_as_people_save_it(spelling, clean, tmp_path):
    result = ph.allocate(saved(tmp_path, SPELLINGS[spelling](alpine())), **LAKE)
    assert result.daily["generation"].tolist() == clean


@pytest.mark.parametrize(
    "index", [DATES.tz_localize("Europe/Oslo"), DATES.to_period("D"), DATES.date, DATES.astype(str)]
)
def test_dates_of_any_kind(index, clean):
    days = ph.allocate(alpine().set_axis(index)[::-1], **LAKE).daily
    assert days.index.equals(DATES)
    assert days["generation"].tolist() == clean


def test_a_decimal_comma_in_one_column_settles_the_point_in_another(tmp_path):
    result = ph.allocate(saved(tmp_path, "net_load;inflow\n" + "2,5;1.200\n" * 365), **LAKE)
    assert result.daily["inflow"].tolist() == [1200] * 365


def test_what_may_be_a_slip_gives_a_warning():
    with pytest.warns(UserWarning, match="zone 'hydro' gives no load any weight"):
        ph.allocate(flat(), **LAKE, matrix={"hydro": {"hydro": 0}})
    with pytest.warns(UserWarning, match="unused: 'pmax'"):
        ph.allocate(flat(pmax=5), **LAKE)


@pytest.mark.parametrize(
    ("data", "arguments", "words"),
    [
        (flat(364), {}, "364 rows; give one a day"),
        (flat(8760), {}, "sum its hours to days"),
        (flat(day=[*range(364), 3]), {}, "day 3 comes twice"),
        (flat(day=range(2, 367)), {}, "day 1 is missing"),
        (flat().set_axis(DATES + pd.Timedelta(days=3)), {}, "begins on 2025-01-04"),
        (flat().set_axis(pd.date_range("2024", periods=365)), {}, "no row for 2024-12-31"),
        (flat(400).set_axis(pd.date_range("2025", periods=400)), {}, "give one year"),
        (flat(inflow=[1] * 40 + [np.nan] * 325), {}, r"inflow on day 40 \(10 February\) is NaN"),
        (flat(inflow="dry"), {}, "inflow on day 0 .* is 'dry'"),
        (flat(min_gen=-1), {}, "min_gen on day 0 .* give 0 or more"),
        (flat(min_gen=5, max_gen=4), {}, "min_gen 5 is above max_gen 4 on day 0"),
        (flat(rule_max=90), {}, "rule_max on day 0 .* share of capacity"),
        (flat(max_gem=4), {}, "'max_gem' is unknown; if it is 'max_gen'"),
        (flat(max_gen_gwh=4), {}, "in MWh a day"),
        (flat(Inflow=4), {}, "both give inflow"),
        (flat(wind=4), {}, "both net_load and wind"),
        (flat()[["net_load"]], {}, "no column 'inflow'"),
        (flat()[["inflow"]], {}, "no load to follow"),
        (pd.DataFrame(), {}, "no data"),
        ([1, 2], {}, "give a DataFrame"),
        ("nowhere.csv", {}, "nowhere.csv: there is no such file"),
        (flat(), {"capacity": None}, "capacity is missing"),
        (flat(), {"capacity": 0}, "give more than 0"),
        (flat(), {"initial": 50}, "initial is 50; give a share"),
        (flat(), {"final": 40}, "final is 40; give a share"),
        (flat(), {"final": 0.4, "monthly_generation": [1] * 12}, "leave out final"),
        (flat(), {"alpha": -1}, "alpha is -1"),
        (flat(), {"start_month": 0}, "from 1 to 12"),
        (flat(), {"policy": "maximise generaton"}, "did you mean 'maximize generation'"),
        (flat(), {"costs": {"deficit": 1}}, "did you mean 'daily_deficit'"),
        (flat(), {"costs": {"daily_deviation": -1}}, "give 0 or more"),
        (flat(), {"monthly_generation": [1, 2]}, "twelve values"),
        (flat(), {"scenario": 2}, "leave it out for a table"),
        ({"north": flat()}, {"beta": {"nort": 1}}, "beta names the unknown zone 'nort'; did you mean 'north'"),
        ({"north": flat()}, {"matrix": np.eye(1)}, "labelled by zone"),
        ({"a": flat(), "b": flat(366)}, {"matrix": {"a": {"b": 1}}}, "give both the same days"),
        (dict.fromkeys(range(1001)), {}, "1,001 zones"),
    ],
)
def test_bad_input_names_the_cause(data, arguments, words):
    with pytest.raises(ph.InputError, match=words):
        ph.allocate(data, **LAKE | arguments)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no header row"),
        ("net_load,inflow\n", "no values below line 1"),
        ("net_load,inflow\n1,2\n3,\n", "line 3 has no value under 'inflow'"),
        ("net_load,inflow\n1,5,2,5\n", "line 2 has more cells"),
        ("net_load;inflow\n1,500;2\n", "decimals or thousands"),
        ("net_load;inflow\nGWh;GWh\n1;2\n", "line 2 has 'GWh'"),
        ("zone;inflow\nMuránsko;2\n".encode("cp1250"), "line 2 is not valid UTF-8"),
    ],
)
def test_a_bad_file_names_its_line(text, words, tmp_path):
    with pytest.raises(ph.InputError, match=f"lake.csv: .*{words}"):
        ph.allocate(saved(tmp_path, text), **LAKE)


def hourly(by_day):
    return np.repeat(np.asarray(by_day) / 24, 24)


@pytest.fixture
def study(tmp_path):
    """North is `alpine` in scenario 2, and follows half its own net load and all of the city's."""
    year, ones = alpine(), np.ones(365)
    files = {
        "hydro/hydro.ini": "[reservoir]\nnorth = true\n[reservoir capacity]\nNorth = 20000.0\n"
        "[inter-daily-breakdown]\nnorth = 2\ncity = 1\n[inter-monthly-breakdown]\nnorth = 0.5\n"
        "[initialize reservoir date]\nnorth = 9\n",
        "hydro/allocation/north.ini": "[[allocation]]\nnorth = 0.5\ncity = 1\n",
        "hydro/common/capacity/reservoir_north.txt": np.c_[0.15 * ones, 0.4 + 0.4 * (year.index == 273), 0.9 * ones],
        "hydro/common/capacity/maxpower_north.txt": np.outer(ones, [11, 20, 0, 24]),
        "hydro/series/north/mod.txt": np.c_[ones, year["inflow"]],
        "hydro/series/north/mingen.txt": hourly(year["min_gen"]),
        "hydro/series/north/ror.txt": hourly(24 * ones),
        "hydro/series/city/mod.txt": "",
        "load/series/load_north.txt": hourly(year["net_load"]),
        "load/series/load_city.txt": hourly(960 * ones),
        "wind/series/wind_city.txt": np.c_[hourly(ones), hourly(year.index)],
        "solar/series/solar_city.txt": "",
        "misc-gen/miscgen-city.txt": np.ones((8760, 8)),
        "thermal/clusters/city/list.ini": "[Waste #1]\nname = Waste #1\nmust-run = true\n[gas]\nname = gas\n",
        "thermal/series/city/waste 1/series.txt": hourly(48 * ones),
    }
    write_study(tmp_path / "input", files)
    return tmp_path


def test_a_study_folder_is_the_same_as_its_table(study):
    load = 0.5 * (alpine()["net_load"] - 24) + 960 - np.arange(365) - 192 - 48
    table = ph.allocate(alpine().assign(net_load=load), capacity=20_000, initial=0.8, alpha=0.5, beta=2, start_month=10)
    result = ph.allocate(study, scenario=2)
    assert result.zones == ("north",)
    pd.testing.assert_frame_equal(
        result.daily.drop(columns="net_load"), table.daily.drop(columns="net_load"), atol=1e-6
    )
    changed = ph.allocate(study / "input", scenario=2, start_month=1, capacity=1e4)
    assert changed.daily.loc[0, "level_start"] == 4000


def test_the_general_settings_of_a_study(study):
    files = {
        "settings/generaldata.ini": "[general]\nfirst-month-in-year = july\n[compatibility]\nhydro-pmax = hourly\n"
        "[other preferences]\nrenewable-generation-modelling = clusters\n"
        "hydro-heuristic-policy = maximize generation\n",
        "input/renewables/clusters/city/list.ini": "[farm]\nts-interpretation = production-factor\n"
        "unitcount = 2\nnominalcapacity = 5\n",
        "input/renewables/series/city/farm/series.txt": np.full(8760, 0.5),
        "input/hydro/series/north/maxHourlyGenPower.txt": np.full(8760, 7),
        "input/hydro/common/capacity/maxDailyGenEnergy_north.txt": np.full(365, 10),
    }
    result = ph.allocate(write_study(study, files), scenario=2, matrix={"north": {"city": 1}})
    assert result.daily["month"].iloc[0] == 7
    assert result.daily["weighted_load"].tolist() == pytest.approx([960 - 192 - 48 - 120] * 365)
    assert result.daily["generation"].max() == 70
    assert "2244.0*deficit" in str(result.models["May"].penalty.expr)


@pytest.mark.parametrize(
    ("files", "scenario", "words"),
    [
        ({}, 3, "it has 2 scenarios"),
        ({"hydro/series/north/mod.txt": "1\n" * 12}, 1, "mod.txt: it has 12 rows; give 365"),
        ({"hydro/series/north/mod.txt": "1\n" * 364 + "x\n"}, 1, "mod.txt: line 365 has 'x'"),
        ({"hydro/series/north/mod.txt": "1\t2\n" * 364 + "1\n"}, 1, "line 365 needs 2 values and has 1"),
        ({"hydro/series/north/mod.txt": "10,20\n" * 365}, 1, "line 1 has a comma"),
        ({"hydro/hydro.ini": "north = 1\n"}, 1, "hydro.ini: line 1 is neither"),
        ({"hydro/hydro.ini": "[reservoir]\nnorth = maybe\n"}, 1, "north is 'maybe'; give true or false"),
        ({"hydro/allocation/north.ini": "[[allocation]]\ncty = 1\n"}, 1, "did you mean 'city'"),
        ({"wind/series/wind_north.txt.link": "matrix://1"}, 1, "export the study with its matrices"),
    ],
)
def test_a_bad_study_names_its_file(study, files, scenario, words):
    write_study(study / "input", files)
    with pytest.raises(ph.InputError, match=words):
        ph.allocate(study, scenario=scenario)


def test_the_command_writes_what_the_function_returns(tmp_path, capsys):
    path, out = saved(tmp_path, alpine().to_csv(index_label="day")), tmp_path / "out"
    more = ["--beta", 2, "--start-month", "May", "--policy", "maximize-generation", "--cost", "daily_level=0"]
    assert command(path, *FLAGS, *more, "--out", out) == 0
    expected = ph.allocate(alpine(), **LAKE, beta=2, start_month=5, policy="maximize", costs={"daily_level": 0})
    for name in ("daily", "weekly", "monthly"):
        written = pd.read_csv(out / f"{name}.csv", index_col=0)
        pd.testing.assert_frame_equal(written, getattr(expected, name), check_dtype=False)
    assert f"{expected.daily['generation'].sum():,.0f}" in capsys.readouterr().out
    assert command(out / "daily.csv", *FLAGS, "--out", out) == 2
    assert "would overwrite this input" in capsys.readouterr().err


def test_the_command_with_several_zones(tmp_path, capsys):
    tables = {"=north": alpine(), "south": flat(), "city": alpine()[["net_load"]]}
    path = saved(tmp_path, pd.concat(tables, names=["zone", "day"]).to_csv())
    matrix = saved(tmp_path, "load;south\ncity;0,5\nsouth;\n", "matrix.csv")
    flags = ["--capacity", "=north=2e4", "--capacity", "south=900", "--initial", 0.5, "--matrix", matrix, "--json"]
    assert command(path, *flags, "--out", tmp_path) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["zones"]["south"]["final_level"] == pytest.approx(450)
    days = pd.read_csv(tmp_path / "daily.csv", index_col="zone")
    assert days.index.unique().tolist() == ["'=north", "south"]
    assert days.loc["south", "weighted_load"].tolist() == (0.5 * alpine()["net_load"]).tolist()
    files = [saved(tmp_path, table.to_csv(), f"{name}.csv") for name, table in tables.items()]
    assert command(*files, *flags) == 0
    assert json.loads(capsys.readouterr().out) == summary


def test_the_command_with_a_given_plan_or_no_reservoir(tmp_path, capsys):
    path, plan = saved(tmp_path, flat().to_csv()), saved(tmp_path, "generation\n" + "250\n" * 12, "plan.csv")
    for flags, total in ([*FLAGS, "--monthly-generation", plan], 3000), (["--no-manage-reservoir"], 3650):
        assert command(path, *flags, "--no-follow-load", "--json") == 0
        assert json.loads(capsys.readouterr().out)["zones"]["lake"]["generation"] == pytest.approx(total)
    assert command(path, *FLAGS, "--monthly-generation", saved(tmp_path, "generation\n" + "1,500\n" * 12, "x.csv")) == 2
    assert "; give twelve plain numbers" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        (flat(), [], "--capacity is missing; give the reservoir's size in MWh, or --no-manage-reservoir"),
        (flat(), FLAGS[:2], "--initial is missing"),
        (flat(), [*FLAGS, "--final", 40], "--final is 40"),
        (flat(), [*FLAGS, "--final", 0.9], "end lower with --final 0.6825"),
        (flat(), [*FLAGS, "--start-month", 13], "--start-month is '13'"),
        (flat(), [*FLAGS, "--beta", "sea=2"], "--beta names the unknown zone"),
        (flat(), [*FLAGS, "--zone", "sea"], "--zone names the unknown zone"),
        (flat(), [*FLAGS, "--scenario", 2], "--scenario picks"),
        (flat()[["inflow"]], FLAGS, "or give --no-follow-load"),
        (flat(inflow=-1), ["--no-manage-reservoir"], "or give --manage-reservoir"),
        (flat(), ["--no-manage-reservoir", "--final", 0.5], "--final is ignored"),
    ],
)
def test_the_command_advises_flags(table, flags, words, tmp_path, capsys):
    command(saved(tmp_path, table.to_csv()), *flags)
    assert words in capsys.readouterr().err
    with pytest.raises(ph.InputError, match="or manage_reservoir=False"):
        ph.allocate(flat())


def test_exit_statuses(tmp_path, capsys):
    path, out = saved(tmp_path, flat(min_gen=400).to_csv()), tmp_path / "out"
    assert command(path, *FLAGS, "--out", out, "--json") == 3
    printed = capsys.readouterr()
    assert json.loads(printed.out) == {"status": "infeasible", "zone": "lake", "month": 1, "shortfall": 2090}
    assert "January is 2,090 MWh short" in printed.err
    assert command(path, "--capacity", "1,5", "--out", out) == 2
    assert "--capacity is '1,5'" in capsys.readouterr().err
    assert not out.exists()
