"""SHOP's files as they are written, bad ones, and the command."""

import re

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from shop_files import arguments, curve, hours, link, loaded, watercourse, write

import pyhydro as ph
from pyhydro.cases.shop.times import held
from pyhydro.cli.main import main

PLAIN = yaml.safe_dump(watercourse(), sort_keys=False)
EARLY_PYSHOP = """
time: {starttime: 2025-03-10T00:00:00, endtime: 2025-03-10T04:00:00, timeunit: hour}
types:
  reservoir:
    Upper: {max_vol: 1e1, start_head: 205, vol_head: {0: 200, 10: 210, 12: 211}}
    Lower: {max_vol: 4, start_vol: 2, vol_head: {4: 100, 0: 96}}
  plant:
    Plant: {outlet_line: 100, penstock_loss: 1e-3}
  generator:
    G1: {<<: &limits {p_min: 10, p_max: 99}, p_max: 40, turb_eff_curves: {100: {10: 80, 30: 90, 50: 85}}}
  market:
    Spot:
      max_sale: 1e20
      sale_price: {2025031003: 60, 2025-03-10: 30, '2025-03-10T01:00:00': 50, 2025-03-10 2:00: 20}
connections:
  - {from_name: Plant, to_name: G1, relation_type: generator_of_plant}
  - {from_name: Upper, to_name: Plant}
  - {from_name: Plant, to_name: Lower}
commands:
  - {command: start sim, options: [], values: [3]}
"""


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        re.sub(r"(\d\d:00:00)", r"\1+01:00", PLAIN).replace("03:00:00+01:00", "02:00:00Z").encode(),
        yaml.safe_dump_all([{key: part} for key, part in watercourse().items()]).encode(),
        EARLY_PYSHOP.encode(),
        f"```yaml\n# Øvre\n{PLAIN}```".encode("cp1252"),
    ],
    ids=["utf-16", "windows", "offsets", "documents", "early pyshop", "pasted"],
)
def test_other_spellings_give_the_same_model(tmp_path, content):
    (tmp_path / "other.yaml").write_bytes(content)
    found, expected = loaded(tmp_path / "other.yaml"), loaded(write(tmp_path, PLAIN))
    assert found.pop("valley")["price"] == expected.pop("valley")["price"]
    assert found == expected


def test_later_files_add_and_replace(tmp_path):
    parts = [write(tmp_path, part, f"{key}.yaml") for key, part in watercourse(commands=["start sim 1"]).items()]
    more = write(tmp_path, {"model": {"reservoir": {"Upper": {"start_head": 201, "inflow": 3}}}}, "more.yaml")
    whole = write(tmp_path, watercourse(Upper={"start_head": 201, "inflow": 3}), "whole.yaml")
    assert loaded([*parts, more]) == loaded(*map(str, parts), more) == loaded(whole)


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 20))
BAD = {
    "line 8: it holds more than 5,000,000 values": BOMB,
    "nested more than 30 deep": "[" * 99 + "]" * 99,
    r"nested more than \d+ deep": "a0: &a0 []\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 99)),
    "has no finished &a above it": "model: &a [*a]",
    "is not plain data": "model: !!python/object/apply:os.getcwd []",
    "line 2 is not YAML": "model:\n\treservoir: 1",
    "has 'max_vol' twice": PLAIN.replace("max_vol: 10", "max_vol: 10\n      max_vol: 11"),
    "it is empty": "# nothing",
    "it has none of time, model": "RESERVOIR attributes Upper",
    "time: starttime is missing": {"model": watercourse()["model"]},
    "time: endtime is not after": watercourse(time={"endtime": "2025-03-09"}),
    "time: periods is": watercourse(time={"endtime": "2125-03-10"}),
    "reservoir 'Upper': max_vol holds '1,5'; give a number": watercourse(Upper={"max_vol": "1,5"}),
    "reservoir 'Upper': vol_head does not rise": watercourse(Upper={"vol_head": curve([0, 10], [210, 200])}),
    "reservoir 'Upper': vol_head has 2 values of x and 1": watercourse(Upper={"vol_head": curve([0, 10], [200])}),
    "reservoir 'Upper': start_head is 5; give a level": watercourse(Upper={"start_head": 5}),
    "reservoir 'Upper': inflow is '10/03/2025', not a time": watercourse(Upper={"inflow": {"10/03/2025": 5}}),
    "generator 'G1': penstock is 2": watercourse(G1={"penstock": 2}),
    "turb_eff_curves has efficiencies of 0.8 to 0.9": watercourse(G1={"turb_eff_curves": [curve([9, 20], [0.8, 0.9])]}),
    "connection 4: to is 'Lowr'.*did you mean 'Lower'": watercourse(links=[link("Plant", "Lowr")]),
    "connection 1: from is 'Upper'.*add from_type": watercourse(gate={"Upper": {}}),
    "turbine 'G1': its head can fall to": watercourse(Plant={"outlet_line": 202}),
}


@pytest.mark.parametrize(("message", "content"), BAD.items(), ids=range(len(BAD)))
def test_bad_files_name_the_cause(tmp_path, message, content):
    with pytest.raises(ph.InputError, match=f"model.yaml: .*{message}"):
        ph.load_shop(write(tmp_path, content), partial=True)


def test_a_name_in_an_old_code_page_is_not_guessed(tmp_path):
    (tmp_path / "model.yaml").write_bytes(PLAIN.replace("Upper", "Øvre").encode("cp1252"))
    with pytest.raises(ph.InputError, match=r"line 7: .* save the file as UTF-8"):
        ph.load_shop(tmp_path / "model.yaml")


@pytest.mark.parametrize("paths", [(), ([],), ("model.yaml", True)])
def test_paths_are_needed(paths):
    with pytest.raises(ph.InputError, match="write load_shop"):
        ph.load_shop(*paths)


@given(st.dictionaries(st.integers(1, 29), st.integers(-9, 9)), st.integers(-9, 9))
def test_a_period_has_the_mean_of_its_moments(changes, first):
    changes = dict(sorted(({-3: first} | changes).items()))
    moments = np.array([changes[max(time for time in changes if time <= now)] for now in range(24)]).reshape(4, 6)
    means, varies, _ = held(np.array([*changes], float), np.array([*changes.values()], float), np.arange(0.0, 25, 6))
    assert means == pytest.approx(moments.mean(axis=1))
    assert varies.tolist() == (np.ptp(moments, axis=1) > 0).tolist()


def test_the_command_refuses_and_then_writes_a_part(tmp_path, capsys):
    path = write(tmp_path, watercourse(Plant={"tides": 1}, thermal={"Coal\n[valley]": {}}))
    command = ["convert", str(path), "--out", str(tmp_path / "out")]
    assert main(command) == 2
    assert "add --partial" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    assert main([*command, "--partial"]) == 0
    assert "series.csv" in capsys.readouterr().out
    assert (tmp_path / "out/case.toml").read_text().splitlines()[:2] == [
        "# Not converted: plant 'Plant': tides cannot be stated",
        "# Not converted: thermal 'Coal\\n[valley]' cannot be stated",
    ]
    assert arguments(ph.load_case(tmp_path / "out/case.toml")) == loaded(path, partial=True)


def test_the_command_keeps_an_edited_case(tmp_path, capsys):
    command = ["convert", str(write(tmp_path, PLAIN)), "--out", str(tmp_path)]
    assert main(command) == main(command) == 0
    (tmp_path / "case.toml").write_text("# mine")
    assert main(command) == 2
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "case.toml").read_text() == "# mine"


def test_odd_names_and_numbers_survive_the_files(tmp_path):
    names = ["Øvre Å (m3/s)", "=1+1", "NO", "010", "a.b", "A;b", 'x"y', "time"]
    lake = {"max_vol": 1, "start_vol": 1, "vol_head": curve([0, 1], [5, 6])}
    lakes = {name: lake | {"inflow": hours(1.234, -999, 1e-7, 9999 + n)} for n, name in enumerate(names)}
    path = write(tmp_path, re.sub("'(NO|010)'", r"\1", yaml.safe_dump(watercourse(reservoir=lakes))))
    assert main(["convert", str(path), "--out", str(tmp_path)]) == 0
    blocks = arguments(ph.load_case(tmp_path / "case.toml"))
    assert [blocks[name]["inflow"] for name in names] == [[*lake["inflow"].values()] for lake in lakes.values()]
    assert "=" not in (tmp_path / "series.csv").read_text(encoding="utf-8")
