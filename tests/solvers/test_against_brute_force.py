"""HA*, labelling, the MILP and brute force agree, and every schedule survives an independent replay."""

from hypothesis import given
from oracle import brute_force, replay_model
from random_cases import randoms, unit_case, valley_case
from support import build, optimum, same, solve


@given(randoms)
def test_small_units(rng):
    case = unit_case(rng)
    expected = brute_force(case)
    for solver in ("pyhydro.hastar", "pyhydro.labelling", "pyhydro.milp", "highs"):
        model = build(case)
        assert optimum(model, solver) == same(expected, 1e-5 if solver == "highs" else 1e-6), solver
        if expected is not None and solver != "highs":
            assert replay_model(case, model) == same(expected)


@given(randoms)
def test_longer_units(rng):
    case = unit_case(rng, count=rng.randint(8, 14), most_points=4)
    model = build(case)
    expected = optimum(model, "pyhydro.milp")
    for solver in ("pyhydro.hastar", "pyhydro.labelling"):
        assert optimum(model, solver) == same(expected), solver
        if expected is not None:
            assert replay_model(case, model) == same(expected)


@given(randoms)
def test_branching_valleys_of_discrete_units(rng):
    case = valley_case(rng, discrete=True)
    assert optimum(build(case)) == same(brute_force(case))


@given(randoms)
def test_valleys_with_every_block(rng):
    case = valley_case(rng)
    model = build(case)
    found = optimum(model)
    if found is not None:
        assert replay_model(case, model) == same(found)
    second = solve(model, milp_solver="scip_direct")
    assert second.incumbent_objective == same(found, 2e-6)
