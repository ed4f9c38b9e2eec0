import json
import subprocess
import sys

import pandas as pd
import pytest
from support import same

from pyhydro.cases.load import DEFAULT_CASE
from pyhydro.cli.main import main
from pyhydro.report import progress
from pyhydro.solvers.solution import Progress

SMALL = """
[valley]
start = "2025-03-10"
step = "1h"
periods = 2
price = [10, 50]
[reservoir.lake]
initial = 36000
[turbine."=[bold]unit;1"]
upstream = "lake"
points = [[10, 8]]
"""


@pytest.fixture
def run(capfd):
    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capfd.readouterr()

    return command


@pytest.fixture
def case(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    return tmp_path / "small.toml"


def test_the_built_in_case_shows_hastar(run):
    status, out, _ = run("solve")
    assert status == 0
    assert "optimal: revenue 29,714.99" in out
    assert "hastar took upper, lower, turbine, pump, station, goal" in out


@pytest.mark.parametrize(
    ("solver", "method"),
    [("pyhydro", "hastar"), ("pyhydro.labelling", "labelling"), ("highs", "milp"), ("scip_direct", "milp")],
)
def test_json_is_all_of_standard_output(run, case, solver, method):
    status, out, _ = run("solve", case, "--json", "--solver", solver, "--gap", "0", "--time-limit", "60")
    summary = json.loads(out)
    assert (status, summary["status"], summary["objective"], summary["bound"]) == (0, "optimal", same(400), same(400))
    assert set(summary) == {"status", "objective", "bound", "seconds", "routes", "accounts", "misses"}
    assert [(set(route), route["method"]) for route in summary["routes"]] == [({"blocks", "method", "reason"}, method)]


def test_out_writes_the_results_with_names_as_text(run, case, tmp_path):
    status, out, _ = run("solve", case, "--out", tmp_path / "new" / "out")
    table = pd.read_csv(tmp_path / "new/out/schedule.csv")
    assert (status, table.columns[0], table["time"][1]) == (0, "time", "2025-03-10 01:00:00")
    assert table["'=[bold]unit;1.flow"].tolist() == [0, 10]
    assert json.loads((tmp_path / "new/out/summary.json").read_text())["objective"] == same(400)
    assert "=[bold]unit;1" in out
    assert not list((tmp_path / "new/out").glob(".*"))


def test_an_infeasible_case_exits_3(run, case):
    case.write_text(SMALL + '[target.goal]\nreservoir = "lake"\nminimum = 5\nmaximum = 10\n')
    assert run("solve", case)[0] == 3
    status, out, _ = run("solve", case, "--json")
    assert (status, json.loads(out)["status"], json.loads(out)["objective"]) == (3, "infeasible", None)


def test_no_schedule_in_time_exits_4(run):
    status, out, _ = run("solve", "--solver", "highs", "--time-limit", "0", "--json")
    assert (status, json.loads(out)["status"]) == (4, "unknown")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nowhere.toml"], "nowhere.toml: there is no such file"),
        (["--solver", "hihgs"], "did you mean 'highs'?"),
        (["--solver", "pyhydro.hastr"], "did you mean 'pyhydro.hastar'?"),
        (["--out", DEFAULT_CASE / "below"], "cannot write there"),
    ],
)
def test_bad_input_exits_2_with_one_line(run, arguments, words):
    status, out, error = run("solve", "--json", *arguments)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert words in error


def test_a_solver_that_declines_exits_2(run, case):
    case.write_text(SMALL + "continuous = true\n")
    status, _, error = run("solve", case, "--solver", "pyhydro.hastar")
    assert status == 2
    assert "is continuous. Leave out --solver" in error


def test_init_writes_a_case_that_solves_and_never_overwrites(run, tmp_path):
    assert run("init", tmp_path / "mine")[0] == 0
    assert run("solve", tmp_path / "mine")[0] == 0
    (tmp_path / "mine/case.toml").write_text("edited")
    assert run("init", tmp_path / "mine")[0] == 2
    assert (tmp_path / "mine/case.toml").read_text() == "edited"


def test_a_long_solve_shows_progress(monkeypatch, capfd):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.01)
    seen = ""
    with progress.showing_progress() as report:
        report(Progress(1, "milp", 100, 101))
        for _ in range(1_000_000):
            if "milp" in (seen := seen + capfd.readouterr().err):
                break
    assert "milp: best 100.00, bound 101.00, gap 1%" in seen


def test_importing_loads_neither_numba_nor_matplotlib():
    code = "import sys, pyhydro, pyhydro.cli.main; print(sorted({'numba', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
