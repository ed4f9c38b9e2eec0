from fractions import Fraction

import pyomo.environ as pyo
import pytest
from exact_oracle import simple_model_is_feasible
from hypothesis import given
from random_cases import randoms, unit_case, with_targets, with_whole_delays
from support import ROOT, build, lake_case

import pyhydro as ph


def knife_edge(extra):
    """Standing still ends at exactly 216,000 + 6 × 3600 × 0.1 m³."""
    case = lake_case() | {"target": {"goal": {"reservoir": "lake", "minimum": 218_160 + extra}}}
    case["reservoir"]["lake"]["inflow"] = 0.1
    return build(case)


@given(randoms)
def test_agrees_with_an_independent_exact_solver(rng):
    case = with_whole_delays(rng, with_targets(rng, unit_case(rng)))
    if rng.random() < 0.6:  # right at the edge of what idling gives
        target = case["target"]["goal0"]
        lake = case["reservoir"][target["reservoir"]]
        lake["inflow"] = 0
        target["minimum"] = target["maximum"] = lake["initial"] + rng.choice([0, 1e-8, -1e-8])
    model = build(case)
    if rng.random() < 0.3:
        pyo.TransformationFactory("pyhydro.scale").apply_to(model)
    assert ph.check_exactly(model).feasible == simple_model_is_feasible(case)


def test_sees_what_tolerances_hide():
    met, missed = ph.check_exactly(knife_edge(0)), ph.check_exactly(knife_edge(1e-10))
    assert (met.feasible, met.point["valley.lake.volume[0]"]) == (True, Fraction(216_360))
    assert missed.feasible is False
    assert "valley.goal.at_least" in missed.multipliers


def test_a_large_valley():
    assert ph.check_exactly(ph.load_case(ROOT / "models/valley-f.toml")).feasible


def test_without_time_it_is_undecided():
    assert ph.check_exactly(ph.load_case(ROOT / "models/valley-b.toml"), time_limit=0).feasible is None


@pytest.mark.parametrize(
    ("extra", "kind", "case"),
    [(-5, "consistentF", 1), (500, "consistentI", 2), (0.01, "inconsistentI", 3), (1e-9, "inconsistentI", 4)],
)
def test_the_papers_classes_and_cases(extra, kind, case):
    found = ph.check_consistency(knife_edge(extra))
    assert (found.kind, found.case) == (kind, case)
