import re

import pytest
from support import KINDS, build, lake_case

import pyhydro as ph
from pyhydro.blocks.meanings import key_cure
from pyhydro.core.errors import suggestion

VALLEY = '[valley]\nstart = "2025-03-10"\nstep = "1h"\nperiods = 2\nprice = 10\n'


@pytest.mark.parametrize(
    ("kind", "key", "words"),
    [
        ("reservoir", "final", "add a TargetVolume"),
        ("reservoir", "end_volume", "add a TargetVolume"),
        ("reservoir", "capacity", "mean 'maximum'?"),
        ("reservoir", "volume_min", "mean 'minimum'?"),
        ("reservoir", "maxVolume", "mean 'maximum'?"),
        ("reservoir", "start_volume", "mean 'initial'?"),
        ("reservoir", "volume", "give initial"),
        ("reservoir", "outflow", "a Turbine or a Spillway"),
        ("reservoir", "min_flow", "a Turbine or a Spillway"),
        ("reservoir", "min_up", "belongs to a Turbine or a Pump or a PumpedStorage"),
        ("reservoir", "water_value_curv", "mean 'water_value_curve'?"),
        ("junction", "initial", "belongs to a Reservoir"),
        ("turbine", "min_flow", "least flow is its first point"),
        ("turbine", "minimum", "least flow is its first point"),
        ("turbine", "pq_curve", "follows from points"),
        ("turbine", "outage", "give available"),
        ("turbine", "from", "mean 'upstream'?"),
        ("turbine", "to", "mean 'downstream'?"),
        ("pump", "from", "mean 'downstream'?"),
        ("pump", "to_reservoir", "mean 'upstream'?"),
        ("turbine", "ramp", "give ramp_up and ramp_down"),
        ("turbine", "min_downtime", "mean 'min_down'?"),
        ("turbine", "minimum_up_time", "mean 'min_up'?"),
        ("turbine", "water_value", "belongs to a Reservoir"),
        ("turbine", "start_volume", "use one of"),
        ("turbine", "max_up", "use one of"),
        ("spillway", "min_flow", "mean 'minimum'?"),
        ("target", "volume", "give minimum, maximum or both"),
        ("pumped_storage", "maximum", "mean 'capacity'?"),
        ("pumped_storage", "efficiency", "'generation_efficiency' or 'pumping_efficiency'?"),
        ("pumped_storage", "min_inflow", "use one of"),
        ("pumped_storage", "outage", "give available"),
    ],
)
def test_an_unknown_argument_goes_by_its_meaning(kind, key, words):
    with pytest.raises(ph.InputError, match=f"unknown argument '{key}'; .*{re.escape(words)}"):
        build(
            lake_case() | {kind: {"lake": {key: 1}}} if kind == "reservoir" else lake_case() | {kind: {"new": {key: 1}}}
        )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stop = 1", "mean 'periods'?"),
        ("[reservoir.x]\nfinal = 1", "add a [target.some_name] table"),
        ("[reservoir.x]\npoints = 1", "belongs to a [turbine.some_name] table"),
        ("[reservoir.x]\ninflow = { path = 'a.csv' }", "mean 'file'?"),
        ("[lake.x]", "mean 'reservoir'?"),
        ("[dams.x]", "mean 'reservoir'?"),
        ("[plant.x]", "mean 'turbine' or 'pumped_storage'?"),
        ("[TargetVolume.x]", "mean 'target'?"),
        ("[PumpedStorage.x]", "mean 'pumped_storage'?"),
    ],
)
def test_so_does_a_case_file(tmp_path, text, words):
    (tmp_path / "case.toml").write_text(VALLEY + text)
    with pytest.raises(ph.InputError, match=re.escape(words)):
        ph.load_case(tmp_path / "case.toml")


@pytest.mark.parametrize(
    "pair",
    [
        "final initial",
        "minimum maximum",
        "min_up min_down",
        "min_spill max_spill",
        "ramp_up ramp_down",
        "inflow outflow",
        "min_flow max_flow",
        "upstream downstream",
        "start_cost stop_cost",
        "start_volume start_cost",
        "upper_lake lower_lake",
        "lake.minimum lake.maximum",
        "minimize maximize",
        "points ports",
    ],
)
def test_spelling_never_leads_to_another_word(pair):
    for typed, known in (pair.split(), pair.split()[::-1]):
        assert suggestion(typed, [known]) == f"use one of: {known}"


@pytest.mark.parametrize("kind", KINDS.values())
def test_any_one_slip_of_the_fingers_finds_its_argument(kind):
    for name in (name for name in kind.fields if len(name) > 4):
        for at in range(len(name) - 1):
            head, one, other, tail = name[:at], name[at], name[at + 1], name[at + 2 :]
            for typed in {head + other + tail, head + other + one + tail, head + one * 2 + other + tail} - {name}:
                assert f"'{name}'" in key_cure(typed, kind), typed
