"""Piecewise, SOS, nested disjuncts, nonlinear terms and Pyomo's own scaling, through the solver and the repairs."""

from functools import partial

import pyomo.environ as pyo
import pytest
import trials
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.gdp import Disjunct, Disjunction
from support import build, lake_case, optimum, same, solve, storage_case

import pyhydro as ph


def transform(name, model, **options):
    pyo.TransformationFactory(name).apply_to(model, **options)
    return model


def river(height=0):
    case = lake_case([30, 0, 80, 40, 90, 60])
    case["reservoir"]["lake"] = {"initial": height + 201_600, "minimum": height, "maximum": height + 9e5, "inflow": 4}
    case["spillway"] = {"weir": {"upstream": "lake"}}
    return build(case | {"target": {"goal": {"reservoir": "lake", "minimum": height + 30_000}}})


def with_curve(height, form):
    model, corners = river(height), [height + step for step in (0, 1e5, 2e5, 9e5)]
    model.bonus, end = pyo.Var(), model.valley.lake.volume[5]
    shape = {"pw_pts": corners, "f_rule": [0, 100, 3000, 3100], "pw_repn": form}
    model.curve = pyo.Piecewise(model.bonus, end, pw_constr_type="EQ", **shape)
    model.objective.expr += model.bonus
    return model


def nonlinear(model):
    model.idle = pyo.Var(bounds=(0, 2))
    model.square = pyo.Constraint(expr=model.idle**2 <= 1)
    return model


def scaled_by_pyomo(model, rename=False):
    valley, model.scaling_factor = model.valley, pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update([(valley.lake.volume, 1e-6), (valley.turbine.flow, 0.1), (valley.goal.at_least, 1e-3)])
    return transform("core.scale_model", model, rename=rename)


@pytest.mark.parametrize("seed", range(15))
def test_random_curves_choices_and_ranges(seed):
    assert trials.trial(seed, trials.MORE_EDITS) in ("proved", "infeasible")


@pytest.mark.parametrize("seed", [3019, 3067, 3137, 3348, 4171])
def test_a_volume_that_is_split_into_unbounded_parts(seed):
    assert trials.trial(seed, [partial(trials.curve_on_a_volume, form="MC")]) == "proved"


@pytest.mark.parametrize("seed", [1197, 1237, 1258, 1330])
def test_weights_make_no_water_in_a_nonlinear_model(seed):
    def both(rng, model):
        trials.curve_on_a_volume(rng, model)
        rng.choice([trials.nonlinear_with_a_range] * 3 + [trials.big_m_on_a_volume])(rng, model)

    assert trials.trial(seed, [both]) in ("proved", "unproved")


@pytest.mark.parametrize("height", [0, 1e9, 1e11])
@pytest.mark.parametrize("form", ["SOS2", "CC", "DCC", "INC"])
def test_the_weights_of_a_piecewise_make_no_water(height, form):
    assert optimum(with_curve(height, form)) == same(4410)


def test_an_sos_goes_wherever_a_milp_does():
    model = with_curve(0, "SOS2")
    model.solutions.load_from(pyo.SolverFactory("pyhydro").solve(model, load_solutions=False))
    assert ph.marginal_water_values(model)["lake"].tolist() == pytest.approx([0.029] * 6)
    assert optimum(transform("pyhydro.tighten_bounds", model.clone())) == same(4410)
    model.valley.goal.minimum = 300_000
    assert ph.recover(model).deviation == same(12_000)
    with pytest.raises(ph.InputError, match="is an SOS"):
        ph.check_exactly(model)


@pytest.mark.parametrize("level", [1, 2, 3])
def test_an_sos_allows_one_run_in_the_order_of_its_weights(level):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(-1, 2))
    model.run = pyo.SOSConstraint(var=model.x, weights={0: 1, 1: 4, 2: 2, 3: 3}, sos=level)
    model.gain = pyo.Objective(expr=5 * model.x[0] + 4 * model.x[1] - 3 * model.x[2] + model.x[3], sense=pyo.maximize)
    assert optimum(model) == same([10, 13, 15][level - 1])


@pytest.mark.parametrize("limit", [None, 1e20])
def test_an_sos_on_an_unbounded_flow_needs_scip(limit):
    model = river()
    model.valley.weir.flow.setub(limit)
    model.one = pyo.SOSConstraint(rule=lambda m: [m.valley.weir.flow[0], m.valley.turbine.flow[0]], sos=1)
    assert optimum(model) == same(3770)
    with pytest.raises(IncompatibleModelError, match="leave out milp_solver"):
        solve(model, milp_solver="highs")


@pytest.mark.parametrize("chosen", [None, True, False])
def test_nested_disjuncts_mean_what_they_do_after_big_m(chosen):
    flow = (model := river()).valley.turbine.flow
    model.outer = Disjunct()
    model.outer.choice = Disjunction(expr=[[flow[2] == 0], [flow[5] == 0, flow[0] <= 50]])
    model.choice = Disjunction(expr=[[flow[4] == 0], model.outer])
    if chosen is not None:
        model.outer.indicator_var.fix(chosen)
    assert optimum(model) == same(optimum(transform("gdp.bigm", model.clone()), "highs"))


@pytest.mark.parametrize("height", [0, 1e11])
def test_a_nonlinear_model_keeps_both_limits_of_a_range(height):
    models = river(height), nonlinear(river(height))
    for model in models:
        model.band = pyo.Constraint(expr=(height + 150_000, model.valley.lake.volume[4], height + 160_000))
    assert optimum(models[1]) == same(optimum(models[0]))
    assert optimum(transform("pyhydro.correct_data", nonlinear(river()))) == same(3770, 1e-4)


def test_a_nonlinear_model_with_a_row_of_parameters_only():
    model = nonlinear(river())
    model.crews = pyo.Param(initialize=1, mutable=True)
    model.staffed = pyo.Constraint(expr=model.crews <= 2)
    assert optimum(model) == same(3770)
    model.crews = 3
    assert optimum(model) is None


def test_solving_a_nonlinear_block_leaves_what_it_refers_to_alone():
    model = river()
    model.study = nonlinear(pyo.Block(concrete=True))
    model.study.valley = pyo.Reference(model.valley)
    model.study.objective = pyo.Objective(expr=model.valley.revenue, sense=pyo.maximize)
    balance = model.valley.lake.balance[0].expr
    assert optimum(model.study) == same(3770)
    assert model.valley.lake.balance[0].expr is balance
    assert model.valley.lake.volume[0].bounds == (0, 9e5)


def test_a_nonlinear_model_takes_the_options_of_scip_and_of_highs():
    assert optimum(nonlinear(river()), solver_options={"limits/nodes": 1000}) == same(3770)
    with pytest.warns(UserWarning, match="SCIP solves the model, without presolve"):
        assert optimum(nonlinear(river()), solver_options={"presolve": "off"}) == same(3770)
    with pytest.raises(ph.InputError, match="limits/nodes"):
        solve(build(lake_case()), solver_options={"limits/nodes": 1000})


@pytest.mark.parametrize("call", [lambda model: solve(nonlinear(model)), ph.recover])
def test_a_stale_event_network_is_announced_on_every_way(call):
    model = transform("pyhydro.event_network", build(storage_case()), grid=100)
    model.valley.plant.initial = 100
    with pytest.warns(UserWarning, match="since pyhydro.event_network"):
        call(model)


@pytest.mark.parametrize("name", ["scale", "tighten_bounds", "simple_model", "relax_targets"])
def test_transformations_follow_pyomos_scaling(name):
    plain, scaled = river(), scaled_by_pyomo(river())
    for model in (plain, scaled) if name == "relax_targets" else ():
        model.valley.goal.minimum = 300_000
    assert optimum(transform(f"pyhydro.{name}", scaled)) == same(optimum(transform(f"pyhydro.{name}", plain)))


@pytest.mark.parametrize(("name", "rename"), [("correct_data", False), ("simple_model", True)])
def test_what_cannot_follow_pyomos_scaling_says_so(name, rename):
    with pytest.raises(ph.InputError, match=r"apply core\.scale_model afterwards"):
        transform(f"pyhydro.{name}", scaled_by_pyomo(river(), rename))


@pytest.mark.parametrize("rename", [True, False])
def test_a_tightening_is_lifted_after_pyomos_scaling(rename):
    model = scaled_by_pyomo(transform("pyhydro.tighten_bounds", river()), rename)
    model.valley.goal.deactivate()
    with pytest.warns(UserWarning, match="since pyhydro.tighten_bounds"):
        assert optimum(model) == same(4050)
