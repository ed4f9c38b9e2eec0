"""A user's block is as whole as a built-in one."""

import inspect
import json
import pickle
import runpy
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.util import IncompatibleModelError
from support import ROOT, build, lake_case, methods, optimum, same, solve, storage_case, values

import pyhydro as ph
from pyhydro.blocks.kinds import KINDS
from pyhydro.cli.main import main

EXAMPLE = ROOT / "examples/more/own_block.py"
CASE = """
[withdrawal.town]
reservoir = "lake"
maximum = { file = "demand.csv", column = "demand" }
tariff = 0.006

[valley]
start = "2025-03-10"
step = "1h"
periods = 4
price = [10, 50, 20, 60]

[reservoir.lake]
initial = 108000

[turbine.turbine]
upstream = "lake"
points = [[10, 8]]
"""
BEST = 8 * (50 + 60) + 0.006 * 36_000


@pytest.fixture(autouse=True)
def withdrawal():
    before = dict(KINDS)
    yield runpy.run_path(str(EXAMPLE))["Withdrawal"]
    KINDS.clear()
    KINDS.update(before)


@pytest.fixture
def case(tmp_path):
    halves = [f"2025-03-10 0{at // 2}:{at % 2 * 3}0,{flow}" for at, flow in enumerate([2, 9, 3, 3, 7, 3, 2, 2])]
    (tmp_path / "demand.csv").write_text("\n".join(["time,demand", *halves]))
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


@pytest.mark.parametrize("solver", ["pyhydro", "highs"])
def test_it_loads_and_solves(case, solver):
    model = ph.load_case(case)
    assert optimum(model, solver) == same(BEST)
    assert model.valley.schedule()["town.flow"].tolist() == pytest.approx([2, 3, 3, 2])
    assert "2 to 3 m³/s" in repr(model.valley.town)
    assert "turbine, town" in repr(model.valley.lake)


def test_it_is_copied_and_taken_out(case):
    model = ph.load_case(case)
    assert optimum(model.clone()) == same(BEST)
    model.valley.town.deactivate()
    assert optimum(model, "pyhydro.hastar") == same(8 * (50 + 60 + 20))
    model.valley.town.activate()
    assert optimum(model, "highs") == same(BEST)
    model.valley.lake.deactivate()
    assert not model.valley.town.active


def test_it_saves_with_its_parameters_and_bounds(case):
    model = ph.load_case(case)
    model.valley.town.tariff, model.valley.town.maximum[0] = 0.001, 1
    model.valley.town.flow[3].setub(0.5)
    assert ph.save_case(model, case) == []
    assert '[withdrawal.town]\nreservoir = "lake"\nmaximum = [1, 3, 3, 0.5]\ntariff = 0.001\n' in case.read_text()
    model.valley.town.flow[1].setlb(1)
    with pytest.raises(ph.InputError, match=r"town\.flow\[1\] is bounded"):
        ph.save_case(model, case)


@pytest.mark.parametrize("scaled", [False, True])
def test_it_rolls(case, scaled):
    model = ph.load_case(case)
    model.valley.lake.initial = 1e6
    if scaled:
        pyo.TransformationFactory("pyhydro.scale").apply_to(model)
    assert ph.solve_rolling(model, "1h").incumbent_objective == same(8 * 140 + 0.006 * 36_000)
    assert values(model.valley.town.flow) == pytest.approx([2, 3, 3, 2])


def test_it_takes_scenarios_in_other_processes(case):
    scenarios = {"free": {"town.tariff": 0}, "dry": {"town.maximum": 0}, "bad": {"town.maximum": -1}, "same": {}}
    table = ph.solve_many(case, scenarios, jobs=1, progress=False).table
    assert table["objective"].dropna().tolist() == pytest.approx([1040, 1040, BEST])
    assert "town.maximum is -1; give 0 or more" in table["error"][2]


def test_it_shows_in_diagnosis_recovery_and_the_report(case):
    model = ph.load_case(case)
    ph.save_report(model, solve(model), page := case.with_name("report.html"))
    assert all(words in page.read_text() for words in ("Flow of town", "<td>town</td>", "to town", "216.00"))
    assert "Added terms" not in page.read_text()
    model.valley.goal = ph.TargetVolume(reservoir="lake", minimum=110_000)
    assert ph.recover(model).deviation == same(2_000)
    model.valley.lake.inflow[0] = 50
    model.valley.lake.volume[0].setub(108_000)
    assert "It is drained by 'turbine', 'town'" in ph.diagnose(model).findings[0]


def test_the_command_line_takes_its_file(case, capsys):
    command = [sys.executable, "-m", "pyhydro", "solve", case, "--json"]
    assert "--blocks" in subprocess.run(command, capture_output=True, text=True).stderr
    assert json.loads(subprocess.check_output([*command, "--blocks", EXAMPLE]))["objective"] == same(BEST)
    assert main(["solve", str(case)]) == 0
    assert "town.flow" in capsys.readouterr().out
    (broken := case.with_name("broken.py")).write_text("\n1 / 0\n")
    with pytest.raises(SystemExit):
        main(["solve", str(case), "--blocks", str(broken)])
    assert "broken.py, line 2: ZeroDivisionError" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"maximum": -1}, "maximum is -1; give 0 or more"),
        ({"maximum": None}, "maximum is missing"),
        ({"reservoir": "lke"}, "did you mean 'lake'?"),
        ({"tarif": 1}, "did you mean 'tariff'?"),
    ],
)
def test_it_checks_its_arguments(withdrawal, arguments, words):
    valley = build(lake_case()).valley
    with pytest.raises(ph.InputError, match="withdrawal 'town': ") as error:
        valley.town = withdrawal(**{"reservoir": "lake", "maximum": 1} | arguments)
    assert words in str(error.value)
    assert valley.component("town") is None


def test_the_signature_and_the_help_come_from_the_fields(withdrawal):
    assert list(inspect.signature(withdrawal).parameters) == ["reservoir", "maximum", "tariff", "unknown"]
    assert "tariff (money per m³): What the town pays." in withdrawal.__init__.__doc__


def test_a_window_inherits_what_the_block_says():
    class Quota(ph.Block, kind="quota"):
        reservoir = ph.fields.Link(ph.Reservoir, doc="")
        left = ph.fields.Number(unit="m³", doc="")
        reports = ("flow",)

        def build(self):
            self.flow = pyo.Var(self.valley.periods, bounds=(0, 2))
            self.total = pyo.Constraint(expr=3600 * sum(self.flow.values()) <= self.checked.left)
            self.draw(self.reservoir, self.flow)
            self.earn(1000 * sum(self.flow.values()))

        def inherit(self, past):
            return {"left": self.checked.left - 3600 * past["flow"].sum()}

    model = build(lake_case())
    model.valley.lake.initial = 500_000
    model.valley.farm = Quota(reservoir="lake", left=18_000)
    assert ph.solve_rolling(model, "1h").status == "feasible"
    assert values(model.valley.farm.flow) == pytest.approx([2, 2, 1, 0, 0, 0])


def test_a_failing_build_leaves_the_valley_as_it_was():
    class Broken(ph.Block, kind="broken"):
        def build(self):
            self.earn(1e6)
            self.draw(self.valley.lake, [1, 2])

    model = build(lake_case())
    with pytest.raises(ph.InputError, match="not one for each period"):
        model.valley.broken = Broken()
    assert model.valley.component("broken") is None
    assert optimum(model) == same(2250)


@pytest.mark.parametrize(
    ("base", "kind", "body", "words"),
    [
        (ph.Block, "turbine", {}, "pyhydro's own"),
        (ph.Block, "two words", {}, "give one word"),
        (ph.Block, "mine", {"index": ph.fields.Number(doc="")}, "'index' is taken"),
        (ph.Turbine, "", {"age": ph.fields.Number(doc="")}, "its own kind"),
    ],
)
def test_a_bad_declaration(base, kind, body, words):
    with pytest.raises(TypeError, match=words):
        type("Mine", (base,), body, kind=kind)


class Standard(ph.Turbine):
    def __init__(self, size):
        super().__init__(upstream="lake", points=[(size, size)])


def test_a_subclass_that_only_fills_in_arguments_stays_a_turbine():
    model = build({key: tables for key, tables in lake_case().items() if key != "turbine"})
    model.valley.unit = Standard(20)
    assert methods(solve(pickle.loads(pickle.dumps(model)))) == ["hastar"]
    assert ph.solve_rolling(model, "3h").status == "feasible"


def test_special_methods_decline_a_kind_that_they_do_not_list(case):
    results = solve(ph.load_case(case))
    assert (methods(results), results.routes[0].reason) == (
        ["milp"],
        "valley.town is of the kind withdrawal, which the search does not know",
    )


@pytest.mark.parametrize(
    ("kind", "table", "solver"),
    [(ph.Turbine, lake_case, "pyhydro.hastar"), (ph.PumpedStorage, storage_case, "pyhydro.event_exact")],
)
def test_special_methods_decline_a_field_or_row_that_they_do_not_list(kind, table, solver, monkeypatch):
    monkeypatch.setattr(kind, "fields", kind.fields | {"age": ph.fields.Number(default=0, doc="").named("age")})
    case = table()
    assert solve(build(case), solver).status == "optimal"
    (name,) = case[kind.kind]
    model = build(case)
    with (block := model.valley.component(name)).sealing():
        block.novelty = pyo.Constraint(expr=block.on[0] <= 1)
    case[kind.kind][name]["age"] = 3
    for subject, words in ((model, "has novelty"), (build(case), "has age")):
        with pytest.raises(IncompatibleModelError, match=words):
            solve(subject, solver)
