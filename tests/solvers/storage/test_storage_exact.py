"""The exact event methods against the MILP, the paper, and an independent replay."""

import pickle

import pyomo.environ as pyo
import pytest
import random_edits as edits
from hypothesis import given
from oracle import replay_model
from pyomo.contrib.solver.common.util import IncompatibleModelError
from random_cases import plant_case, randoms
from support import ROOT, build, lake_case, methods, optimum, same, solve, storage_case, values

import pyhydro as ph
from pyhydro.solvers.storage import exact, modes
from pyhydro.solvers.storage import methods as event_methods
from pyhydro.solvers.storage.plant import Mode

PAPER = {"0.50": 6250.00, "0.75": 28789.58, "1.00": 57100.00, "1.25": 85836.81, "1.50": 116317.71}
PAPER["short-circuit"] = 249520.67


@pytest.mark.filterwarnings("ignore:.*energy from nothing")
@pytest.mark.parametrize("solver", ["pyhydro", "pyhydro.event_bb", "highs", "scip_direct"])
@pytest.mark.parametrize("name", PAPER)
def test_the_papers_optima(name, solver):
    model = ph.load_case(ROOT / f"models/storage-paper-{name}.toml")
    assert round(optimum(model, solver), 2) == PAPER[name]
    assert methods(solve(model)) == ["event_exact"]


@given(randoms)
def test_small_plants(rng):
    case = plant_case(rng)
    model = build(case)
    expected = optimum(model, "highs")
    for solver in ("pyhydro.milp", "pyhydro.event_exact", "pyhydro.event_bb"):
        assert optimum(model, solver) == same(expected, 2e-6), solver
        if expected is not None:
            assert replay_model(case, model) == same(expected, 2e-6), solver


@given(randoms)
def test_longer_plants_with_cut_runs(rng):
    case = plant_case(rng, rng.randint(15, 30))
    model = build(case)
    expected = optimum(model, "pyhydro.milp")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "_FIRST_LONGEST_RUN", rng.choice([1, 3, 32]))
        assert optimum(model) == same(expected, 2e-6)
    if expected is not None:
        assert replay_model(case, model) == same(expected, 2e-6)


def any_objective(rng, model):
    variables = list(model.component_data_objects(pyo.Var))
    model.objective.expr = rng.choice([0, 1]) * model.valley.revenue + sum(
        rng.uniform(-30, 30) * item for item in variables
    )


def fixed_variable(rng, model):
    variable = edits.pick(rng, model, "generation", "pumping", "level", "on", "turbine_on", "pump_on", "start", "stop")
    variable.fix(
        rng.choice([0, variable.ub, variable.ub if variable.ub <= 1 else variable.ub / 2]), skip_validation=True
    )


def moved_bound(rng, model):
    variable = edits.pick(rng, model, "generation", "pumping", "level")
    rng.choice([variable.setlb, variable.setub])(rng.uniform(0, 1.2) * variable.ub)


def energy_cap(rng, model):
    edits.attach(model, sum(model.valley.plant.generation.values()) <= rng.uniform(0, 200))


def relaxed_mode(rng, model):
    edits.pick(rng, model, "turbine_on", "pump_on", "on").domain = pyo.UnitInterval


HONOURED = [any_objective, fixed_variable, moved_bound, edits.new_price, edits.new_parameter, edits.other_sense]
OTHERS = [energy_cap, relaxed_mode, edits.deactivated_row, edits.rewritten_row, edits.deleted_constraint]


@given(randoms)
def test_edits_are_honoured_or_declined(rng):
    model = build(plant_case(rng, rng.randint(2, 7)))
    model = rng.choice([model, model.clone(), pickle.loads(pickle.dumps(model))])
    chosen = rng.choices(HONOURED + OTHERS * (rng.random() < 0.4), k=rng.randint(1, 3))
    for edit in chosen:
        edit(rng, model)
    judged, results = solve(model, "highs"), solve(model)
    if "nbounded" not in judged.termination_condition.name:
        assert results.incumbent_objective == same(judged.incumbent_objective, 1e-5)
    if methods(results) == ["event_exact"]:
        assert optimum(model, "pyhydro.event_bb") == same(results.incumbent_objective, 1e-5)
    else:
        assert set(chosen) & set(OTHERS)
        with pytest.raises(IncompatibleModelError, match=r"plant|added"):
            solve(model, "pyhydro.event_bb")


def test_plants_and_units_each_go_their_own_way():
    price = [30, 20, 25, 90, 110, 70]
    case = lake_case(price) | storage_case(price)
    case["pumped_storage"]["second"] = case["pumped_storage"]["plant"] | {"capacity": 300}
    model = build(case)
    assert methods(solve(model)) == ["hastar", "event_exact", "event_exact"]
    assert optimum(model) == same(optimum(model, "highs"))
    assert methods(solve(model, grid=25)) == ["hastar", "event_lp", "event_lp"]
    valley = model.valley
    model.line = pyo.Constraint(expr=valley.plant.generation[4] + valley.second.generation[4] <= 150)
    results = solve(model)
    assert (methods(results), results.routes[1].reason) == (
        ["hastar", "milp"],
        "valley.plant and valley.second are coupled by line",
    )
    assert results.incumbent_objective == same(optimum(model, "highs"))


def test_out_of_memory_it_hands_over():
    model = build(storage_case())
    results = solve(model, memory_limit=0.001)
    assert "event_exact handed over" in results.routes[0].reason
    assert results.incumbent_objective == same(optimum(model, "highs"))


def test_a_new_mode_needs_no_change_to_the_network(monkeypatch):
    class Condensing:
        """Online without power, for a fee: it bridges an hour that would cost a stop and a start."""

        @staticmethod
        def mode(plant):
            return Mode("condensing", online=True, value=plant.online + plant.turbine.resting + plant.pump.resting - 7)

    networks = []
    monkeypatch.setattr(modes, "_MODULES", (*modes._MODULES, Condensing))
    real = event_methods.solve_network
    monkeypatch.setattr(
        event_methods, "solve_network", lambda network, *rest: networks.append((network, rest)) or real(network, *rest)
    )
    case = storage_case([100, 0, 100], final=None, initial=200, generation=(100, 100), pumping=(900, 900), ramp=None)
    solve(build(case), "pyhydro.event_dp", grid=50)
    network, (_, *rest) = networks[0]
    for method in ("event_exact", "event_bb", "event_dp", "event_lp"):
        found = real(network, method, *rest)
        assert [network.modes[mode].name for mode in found.schedule.modes] == ["generating", "condensing", "generating"]
        assert found.value == pytest.approx(20_000 - 100 - 7)


def test_limits_may_be_pairs_by_period():
    pairs = [(40, 130), (0, 20)] * 4
    by_period, by_series = (
        build(storage_case(generation=limits)) for limits in (pairs, list(zip(*pairs, strict=True)))
    )
    assert optimum(by_period) == same(optimum(by_series))
    assert max(values(by_period.valley.plant.generation)[1::2]) <= 20


def test_an_efficiency_above_one_warns():
    with pytest.warns(UserWarning, match="pumped_storage 'plant': pumping_efficiency is 1.2"):
        build(storage_case(pumping_efficiency=1.2))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"generation": (130, 40)}, "generation: least 130 is above most 40"),
        ({"generation": 130}, "generation holds 130, which is not a pair"),
        ({"pumping": (0, [1, 2])}, "pumping: most has 2 values for 8 periods"),
        ({"minimum": 500}, "minimum 500 is above capacity 400"),
        ({"pumping_efficiency": 0}, "pumping_efficiency is 0"),
        ({"pumping_efficiency": None}, "pumping_efficiency is missing"),
        ({"available": 0.5}, "available is 0.5"),
        ({"min_up": 2}, "min_up is the bare number 2"),
        ({"generation_cost": [(1, 2, 3)]}, "generation_cost holds"),
    ],
)
def test_bad_plants(change, words):
    with pytest.raises(ph.InputError, match=f"pumped_storage 'plant': {words}"):
        build(storage_case(**change))
