"""A command's advice can be followed on the command line."""

import json
import re

import pytest
from support import ROOT

import pyhydro as ph
from pyhydro.cli import solve
from pyhydro.cli.main import main

PYTHON = re.compile(
    r"pyhydro\.\w+\(|\(model|SolverFactory|\b[a-z_]+=[\w{.]|solve_rolling|_limit\b|a Spillway|TargetVol"
)
LAKE = """
[valley]
start = "2025-03-10"
step = "1h"
periods = 2
price = [10, 50]
[turbine.unit]
upstream = "lake"
points = [[10, 8]]
[reservoir.lake]
initial = 36000
"""
FLOOD = LAKE + "maximum = 40000\ninflow = 20\n"
TARGET = LAKE + '[target.goal]\nreservoir = "lake"\nminimum = 50000\n'
SMOOTH = LAKE.replace("[reservoir", "continuous = true\n[reservoir")
STUCK = LAKE.replace("[reservoir", "ramp_up = 5\n[reservoir")
PLANT = (ROOT / "models/storage-paper-1.00.toml").read_text()


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def command(text, line):
        (tmp_path / "case.toml").write_text(text)
        name, *flags = line.split()
        return main([name, "case.toml", *flags]), *capfd.readouterr()

    return command


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (FLOOD, "solve", "add a spillway"),
        (FLOOD, "diagnose --json", "run pyhydro diagnose again"),
        (TARGET, "solve --window 1h", "--recover"),
        (TARGET, "diagnose --time-limit 0", "--time-limit"),
        (LAKE, "solve --window 90min", "--window is '90min'"),
        (LAKE, "solve --window 1h --keep 2h", "--keep is '2h'"),
        (LAKE.replace("36000", "50000"), "solve --water-values", "continuous units"),
        (LAKE, "batch --jobs 0", "--jobs is 0"),
        (FLOOD, "batch --jobs 1", "pyhydro diagnose case.toml"),
        (LAKE + "[canals.x]", "solve", "--blocks"),
        (SMOOTH, "batch --solver pyhydro.hastar --json", "Leave out --solver"),
        (PLANT, "solve --solver pyhydro.event_dp", "--grid 50"),
        (PLANT, "solve --grid 1e-7", "coarser grid"),
    ],
    ids=lambda given: "case" if "\n" in given else given,
)
def test_no_command_gives_python_advice(run, text, line, words):
    said = " ".join(" ".join(run(text, line)[1:]).split())
    assert words in said
    assert not PYTHON.search(said)


def test_an_infeasible_solve_gives_the_diagnosis_in_every_form(run, tmp_path):
    status, out, _ = run(FLOOD, "solve --json --out out --time-limit 5")
    diagnosis = json.loads(out)["diagnosis"]
    assert (status, diagnosis) == (3, json.loads(run(FLOOD, "diagnose --json")[1]))
    assert json.loads((tmp_path / "out/summary.json").read_text())["diagnosis"] == diagnosis
    assert "run pyhydro diagnose again" in (tmp_path / "out/report.html").read_text()
    assert "Reservoir 'lake' must overflow" in run(FLOOD, "solve")[1]
    assert "pyhydro.diagnose(model)" in ph.diagnose(ph.load_case("case.toml")).findings[-1]


def test_the_diagnosis_gets_the_time_that_is_left_and_may_be_interrupted(run, monkeypatch):
    def interrupted(model, time_limit):
        assert 1 <= time_limit <= 3
        raise KeyboardInterrupt

    monkeypatch.setattr(solve, "diagnose", interrupted)
    status, out, _ = run(FLOOD, "solve --time-limit 3")
    assert (status, "To learn why: pyhydro diagnose case.toml" in out) == (3, True)


@pytest.mark.filterwarnings("always")
def test_a_slip_is_told_once_for_each_case(run, tmp_path):
    (tmp_path / "twin.toml").write_text(STUCK.replace("36000", "72000"))
    (tmp_path / "prices.csv").write_text("scenario,price\nlow,1\nhigh,2\n")
    assert run(STUCK, "solve --window 1h --json")[2].count("pyhydro: turbine 'unit': it can never start") == 1
    error = run(STUCK, "batch twin.toml --scenarios prices.csv --jobs 1")[2]
    assert re.findall(r"(\w+).toml: turbine 'unit': it can never start", error) == ["case", "twin"]
