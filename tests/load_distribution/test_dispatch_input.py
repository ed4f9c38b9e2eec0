"""Plant files, bad input, and `pyhydro dispatch`."""

import json
import math

import pyomo.environ as pyo
import pytest
from random_plants import GEHEYAN, GEHEYAN_FILE

import pyhydro as ph
from pyhydro.cli.main import main
from pyhydro.load_distribution import counting as dispatch_counting

CURVE = "curve = [[10, 12], [20, 21]]"


@pytest.fixture
def run(capfd):
    def command(*arguments, plant=GEHEYAN_FILE):
        return main(["dispatch", str(plant), *map(str, arguments)]), *capfd.readouterr()

    return command


def test_json(run):
    status, out, _ = run("--load", 500, "--json")
    data = json.loads(out)
    assert (status, data["discharge"], data["count"], data["exact"]) == (0, 518, 6, True)
    assert data["solutions"] == [[255 - shift, 245 + shift, 0, 0] for shift in range(6)]
    assert json.loads(run("--load", 500, "--json", "--permutations")[1])["count"] == 66
    assert json.loads(run("--discharge", 518, "--json")[1])["load"] == 500
    coarse = json.loads(run("--load", 500, "--step", 100, "--json")[1])
    assert (coarse["discharge"], coarse["exact"], coarse["bound"]) == (521, False, pytest.approx(500 * 304 / 300))


def test_a_hundred_splits_are_shown_unless_asked(run):
    near = ("--load", 650, "--tolerance", 1)
    assert "first 100. For more" in run(*near)[1]
    first, whole = (json.loads(run(*near, "--json", *more)[1]) for more in ([], ["--limit", "all"]))
    assert first["solutions"] == whole["solutions"][:100]
    assert len(whole["solutions"]) == whole["count"] == first["count"] > 100


def test_the_text_says_what_is_proved(run, monkeypatch):
    assert "295 to 300" in run("--load", 650, "--regions")[1]
    assert "more regions" in run("--load", 650, "--regions", "--limit", 2)[1]
    assert "least on a step of 100 MW" in run("--load", 500, "--step", 100)[1]
    monkeypatch.setattr(dispatch_counting, "MOST_NEAR_ARCS", 10)
    assert "Too many splits to count" in run("--load", 650, "--tolerance", 1)[1]


@pytest.mark.parametrize(
    ("arguments", "nearest"), [([80], [70, 100]), ([1e9], [1200]), ([505, "--step", 10], [500, 510])]
)
def test_an_unreachable_load(run, arguments, nearest):
    status, out, err = run("--json", "--load", *arguments)
    assert (status, json.loads(out)["nearest"]) == (3, nearest)
    assert " and ".join(map(str, nearest)) in err
    assert ("smaller step" in err) == ("--step" in arguments)


def test_a_series_from_a_file(run, tmp_path):
    (path := tmp_path / "loads.csv").write_text("time;MW;price\n2025-03-10 00:00;500;3\n2025-03-10 01:00;510,5;4\n")
    data = json.loads(run("--series", path, "--column", "MW", "--json")[1])
    assert (list(map(sum, data["solutions"])), data["movement"]) == ([500, 510.5], 10.5)
    assert "2025-03-10 01:00" in run("--series", path, "--column", "MW")[1]
    status, _, err = run("--series", path)
    assert (status, "--column NAME" in err) == (2, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    (path := tmp_path / "plant.toml").write_text(f'[unit."Bergnäs"]\n{CURVE}\n', encoding=encoding, newline="\r\n")
    assert ph.dispatch(ph.load_plant(path), 20).table().to_dict() == {"Bergnäs": {21: 20}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no units"),
        ("[valley]", "valley's case file"),
        (f"[units.a]\n{CURVE}", "'units'"),
        (f"[unit]\n{CURVE}", "has no name"),
        ("[unit.a]", "unit 'a': curve is missing"),
        ("[unit.a]\npoints = [[1, 2]]", "load first"),
        (f"[unit.a]\n{CURVE}\nforbiden = []", "did you mean 'forbidden'"),
        (f"[unit.a]\n{CURVE}\nforbidden = [12, 15]", "not a pair"),
        (f"[unit.a]\n{CURVE}\nforbidden = [[15, 12]]", "lower load first"),
        (f"[unit.a]\n{CURVE}\nforbidden = [[5, 15], [14, 25]]", "covers all"),
        (f"[unit.a]\n{CURVE}\ncount = 1.5", "whole number"),
        (f"[unit.a]\n{CURVE}\ncount = 200\n[unit.b]\n{CURVE}\ncount = 200", "more than 256"),
        (f'[unit.a]\n{CURVE}\ncount = 2\n[unit."a 1"]\n{CURVE}', "two units are named 'a 1'"),
        (f"[unit.a]\n{CURVE}\nmaximum = 25", "extend the curve"),
        (f"[unit.a]\n{CURVE}\nminimum = 18\nmaximum = 12", "above maximum"),
        (f"[unit.a]\n{CURVE}\nmust_run = true\navailable = false", "not available"),
        (f'[unit.a]\n{CURVE}\ninterpolation = "quadratic"', "three pairs"),
        (f'[unit.a]\n{CURVE}\ninterpolation = "liner"', "did you mean 'linear'"),
        (f"[unit.a]\n{CURVE}\npolynomial = [1]", "both"),
        ("[unit.a]\ncurve = [[20, 21], [10, 12]]", "sort the pairs"),
        ("[unit.a]\ncurve = [[10, 12], [20, nan]]", "pair 2"),
        ("[unit.a]\npolynomial = [1, 2]", "maximum is missing"),
        ("[unit.a]\npolynomial = [1, -2]\nmaximum = 20", "unit 'a': its curve gives -1"),
        ("[unit.a]\ncurve = [[1, 1], [3e8, 5]]", "larger step"),
    ],
)
def test_a_bad_file(run, tmp_path, text, message):
    (path := tmp_path / "plant.toml").write_text(text)
    status, out, err = run("--load", 15, plant=path)
    assert (status, out) == (2, "")
    assert message in err


CURVED = ph.Plant({"a": ph.GeneratingUnit(math.log, maximum=9, must_run=True, minimum=2)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ph.dispatch(GEHEYAN), "either load"),
        (lambda: ph.dispatch("plant.toml", 5), "load_plant"),
        (lambda: ph.dispatch(GEHEYAN, -5), "0 or more"),
        (lambda: ph.dispatch(GEHEYAN, 500, step=0), "step is 0"),
        (lambda: ph.dispatch(GEHEYAN, 500, step=1e-5), "larger step"),
        (lambda: ph.dispatch(GEHEYAN, 500).table(-1), "limit"),
        (lambda: ph.dispatch(CURVED, 5).regions(), "straight pieces"),
        (lambda: ph.dispatch(CURVED, 10, step=10), "none of its loads"),
        (lambda: ph.dispatch(CURVED, discharge=0.1), "too little"),
        (lambda: ph.dispatch(ph.Plant({"a": ph.GeneratingUnit(math.log, maximum=9)}), 5), "fails at 0 MW"),
        (lambda: ph.lagrangian_bound(GEHEYAN, 1300), "1200 MW"),
        (lambda: ph.dispatch_series(GEHEYAN, []), "loads is"),
        (lambda: ph.dispatch_series(GEHEYAN, [500, math.nan]), "period 1"),
        (lambda: ph.dispatch_series(GEHEYAN, [500], initial=[1, 2]), "each of the units"),
    ],
)
def test_a_bad_call(call, message):
    with pytest.raises(ph.InputError, match=message):
        call()


def test_a_unit_cannot_be_changed():
    with pytest.raises(AttributeError, match="make a new one"):
        GEHEYAN.units["generator 1"].forbidden = ()


def test_a_refused_block_leaves_the_model_unchanged():
    model = pyo.ConcreteModel()
    with pytest.raises(ph.InputError, match="load distribution 'plant': unit 'a': a MILP needs straight pieces"):
        model.plant = ph.LoadDistribution(plant=CURVED, load=5)
    assert list(model.component_objects()) == []
