import json

import pandas as pd
import pytest
from support import same

import pyhydro as ph
from pyhydro.cli.main import main

CASE = """
[valley]
start = "2025-03-10"
step = "1h"
periods = 2
price = [30, 35]
[reservoir.lake]
initial = 36000
maximum = 36000
[turbine.unit]
upstream = "lake"
points = [[10, 10]]
"""
SCENARIOS = "scenario,probability,period,price\n=<b>,0.5,0,30\n=<b>,0.5,1,60\nlow,0.5,0,30\nlow,0.5,1,10\n"
KEYS = {"status", "objective", "bound", "seconds", "routes", "accounts", "misses", "perfect_foresight"}


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(CASE)
    (tmp_path / "s.csv").write_text(SCENARIOS)
    return lambda line: (main(line.split()), *capfd.readouterr())


def test_solve(run, tmp_path):
    status, out, _ = run("solve case.toml --scenarios s.csv --json --out o")
    assert (status, KEYS - (summary := json.loads(out)).keys()) == (0, set())
    assert (summary["objective"], summary["perfect_foresight"]) == (350, 450)
    assert pd.read_csv("o/schedule.csv")["unit.power"].tolist() == [0]
    assert pd.read_csv("o/schedules.csv")["scenario"].tolist() == ["'=<b>"] * 2 + ["low"] * 2
    book = pd.read_excel("o/schedule.xlsx", sheet_name=None, engine="calamine")
    assert book["Schedule"]["unit.power (MW)"].tolist() == [0]
    assert book["Scenarios"]["scenario"].tolist() == ["=<b>"] * 2 + ["low"] * 2
    page = (tmp_path / "o/report.html").read_text(encoding="utf-8")
    assert ("=&lt;b&gt;" in page, "=<b>" in page, "Volume of lake" in page) == (True, False, True)
    assert "mixed with the worst share 300.00" in " ".join(
        run("solve case.toml --scenarios s.csv --risk 1,0.5")[1].split()
    )


def test_bid_and_evaluate(run, tmp_path):
    status, out, _ = run("bid case.toml --scenarios s.csv --prices -5,10,60 --imbalance-cost 10 --out o --json")
    assert (status, KEYS - (summary := json.loads(out)).keys()) == (0, set())
    assert summary["objective"] == sum(summary["accounts"].values()) == same(300 + 150 - 10 * 5)
    header, _, second = (tmp_path / "o/bids.csv").read_text().splitlines()
    assert (header, second) == ("time,-5,10,60", "2025-03-10 01:00:00,0,0,10")
    assert pd.read_excel("o/schedule.xlsx", "Bids", engine="calamine")["at 60 per MWh (MW)"][1] == 10
    assert "Bid curves" in (tmp_path / "o/report.html").read_text(encoding="utf-8")
    again = "evaluate case.toml --bids o/bids.csv --imbalance-cost 10 --json"
    assert json.loads(run(f"{again} --scenarios s.csv")[1])["objective"] == same(summary["objective"])
    (tmp_path / "o/bids.csv").write_text("time;0,5;60\n10.03.2025 00:00;0;0\n10.03.2025 01:00;0;7,5\n")
    (tmp_path / "p.csv").write_text("time,NO1,NO2\n2025-03-10 00:00,1,2\n2025-03-10 01:00,3,70\n")
    assert json.loads(run(f"{again} --cleared p.csv --column NO2")[1])["objective"] == same(700 - 10 * 2.5)


def test_bids_from_past_prices_need_none_for_the_day_itself(run, tmp_path):
    (tmp_path / "case.toml").write_text(CASE.replace("[30, 35]", '{ file = "tomorrow.csv" }'))
    times = pd.date_range("2025-03-07", periods=72, freq="h", name="time")
    pd.Series(times.day * 10 + times.hour, times, name="price").to_csv("past.csv")
    status, out, _ = run("bid case.toml --history past.csv --days 2 --price-limits -500,4000")
    assert (status, "2025-03-08" in out, "2025-03-07" in out, "2 periods at 6 prices" in out) == (0, True, False, True)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("solve case.toml --common 1h", 2, "--common needs --scenarios"),
        ("solve case.toml --scenarios s.csv --window 1h", 2, "--window does not go with --scenarios"),
        ("solve case.toml --scenarios s.csv --recover", 2, "--recover does not go with --scenarios"),
        ("solve case.toml --scenarios odd.csv", 2, "odd.csv: the probabilities sum to 1.1"),
        ("solve case.toml --scenarios flood.csv --common 1h --json --out o", 3, "Scenario 'flood' has no schedule"),
        ("bid case.toml --scenarios s.csv --time-limit 0 --json --out o", 4, "Allow more time"),
        ("bid case.toml", 2, "give either --scenarios FILE, or --history FILE"),
        ("evaluate case.toml --bids s.csv", 2, "--imbalance-cost is missing"),
    ],
)
def test_what_goes_wrong_is_named(run, tmp_path, line, status, message):
    (tmp_path / "odd.csv").write_text("scenario,probability,price\na,0.5,1\nb,0.6,2\n")
    (tmp_path / "flood.csv").write_text("scenario,lake.inflow\ndry,0\nflood,99\n")
    found, _, errors = run(line)
    assert found == status
    assert message in errors


def test_the_plots_show_the_plan(run):
    bids = ph.bid_curves("case.toml", "s.csv", [10, 60], imbalance_cost=10)
    _, curve, delivered = ph.plot_bids(bids, periods=[1]).axes[0].lines
    assert curve.get_ydata().tolist() == [0, 0, 10, 10]
    assert delivered.get_xydata().tolist() == [[60, 10], [10, 0]]
    scenarios = {"a": {"price": [1, 9], "probability": 0.4}, "b": {"price": [1, -9], "probability": 0.6}}
    (axes,) = ph.plot_fan(ph.solve_stochastic("case.toml", scenarios | {"c": scenarios["a"] | {"probability": 0}})).axes
    assert axes.lines[0].get_ydata().tolist() == [36000] * 3  # the median goes by probability
    with pytest.raises(ph.InputError, match="give numbers from 0 to 1"):
        ph.plot_bids(bids, [2])
