"""Every plugin, through both of Pyomo's solver interfaces. `highs` runs along wherever they must behave like it."""

import io
import pickle
from dataclasses import dataclass

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.factory import SolverFactory
from support import build, optimum, same, station_case, storage_case, values

import pyhydro as ph
from pyhydro._registration import SOLVERS as PLUGINS
from pyhydro.cases.load import DEFAULT_CASE


@dataclass
class Subject:
    """A solver in one interface, with the models that it is meant for."""

    name: str
    legacy: bool

    def solver(self, **options):
        grid = {"grid": 25} if self.name in ("pyhydro.event_dp", "pyhydro.event_lp") else {}
        return (pyo.SolverFactory if self.legacy else SolverFactory)(self.name, **grid, **options)

    def model(self):
        if "event" not in self.name:
            return build(station_case())
        # All its optima lie on the grid.
        return build(storage_case(ramp=None, generation=(50, 125), pumping=(100, 100)))

    def infeasible_model(self):
        model = self.model()
        if "event" in self.name:
            model.valley.plant.final = 500
        else:
            model.valley.goal.minimum = 199_999
        return model

    def hard_model(self):
        return self.model() if "event" in self.name else ph.load_case(DEFAULT_CASE)

    def solve(self, model, time_limit=None, gap=None, **options):
        """(termination, objective, bound, the results), in the same words for both interfaces."""
        if not self.legacy:
            results = self.solver().solve(model, time_limit=time_limit, rel_gap=gap, **options)
            words = {"convergenceCriteriaSatisfied": "optimal", "provenInfeasible": "infeasible"}
            ending = results.termination_condition.name
            return words.get(ending, ending), results.incumbent_objective, results.objective_bound, results
        gaps = {} if gap is None else {"mip_rel_gap": gap}
        results = self.solver().solve(model, timelimit=time_limit, options=gaps, **options)
        ends = results.problem.lower_bound, results.problem.upper_bound
        objective, bound = ends if results.problem.sense == pyo.maximize else ends[::-1]
        return str(results.solver.termination_condition), objective, bound, results


def subjects(names):
    found = [Subject(name, legacy) for name in names for legacy in (False, True)]
    return pytest.mark.parametrize("subject", found, ids=lambda item: f"{item.name}-{'old' if item.legacy else 'new'}")


plugins, like_highs = subjects(PLUGINS), subjects([*PLUGINS, "highs"])
QUIET = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


def unset(model):
    return [variable.name for variable in model.component_data_objects(pyo.Var) if variable.value is None]


@like_highs
@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_solves_and_sets_every_variable(subject, sense):
    model = subject.model()
    model.objective.sense = sense
    expected = optimum(model.clone(), "scip_direct")
    ending, objective, bound, results = subject.solve(model, gap=0)
    assert (ending, objective, bound, pyo.value(model.objective)) == ("optimal", *[same(expected)] * 3)
    assert pyo.check_optimal_termination(results)
    assert not unset(model)
    assert not any(variable.stale for variable in model.component_data_objects(pyo.Var))


@like_highs
def test_loads_later_when_told_not_to_load(subject):
    model = subject.model()
    empty = unset(model)
    _, objective, _, results = subject.solve(model, load_solutions=False)
    assert unset(model) == empty
    if subject.legacy:
        model.solutions.load_from(results)
    else:
        assert len(results.solution_loader.get_vars()) == len(empty)
        results.solution_loader.load_vars()
    assert pyo.value(model.objective) == same(objective)


@like_highs
def test_infeasible(subject):
    model = subject.infeasible_model()
    empty = unset(model)
    with pytest.raises(util.NoFeasibleSolutionError if subject.legacy else util.NoOptimalSolutionError):
        subject.solve(model)
    with pytest.raises(util.NoFeasibleSolutionError):
        subject.solve(model, raise_exception_on_nonoptimal_result=False)
    assert subject.solve(model, **QUIET)[:2] == ("infeasible", None)
    assert unset(model) == empty


@like_highs
def test_no_time_at_all(subject):
    model = subject.hard_model()
    ending, objective, bound, _ = subject.solve(model, time_limit=0, **QUIET)
    best = optimum(model)
    assert ending == "maxTimeLimit"
    assert objective is None or objective <= best + 1e-6
    assert subject.name == "highs" or bound >= best - 1e-6


@like_highs
def test_a_wide_gap_gives_a_valid_bound(subject):
    model = subject.model()
    ending, objective, bound, _ = subject.solve(model, gap=0.2)
    assert ending == "optimal"
    assert objective - 1e-6 <= optimum(model) <= bound + 1e-6
    assert bound - objective <= 0.2 * abs(objective) + 1e-6


@like_highs
def test_speaks_only_with_tee(subject, capfd):
    subject.solve(subject.model())
    assert capfd.readouterr().out == ""
    subject.solve(subject.model(), tee=True)
    assert "optimal" in capfd.readouterr().out.lower()


@like_highs
def test_one_solver_object_follows_the_model(subject):
    model, solver = subject.model(), subject.solver()
    solver.solve(model)
    first = pyo.value(model.objective)
    model.valley.price[0] = 3000
    solver.solve(model)
    assert first + 1 < pyo.value(model.objective) == same(optimum(model.clone(), "scip_direct"))


@like_highs
def test_without_an_objective_any_schedule_will_do(subject):
    model = subject.model()
    del model.objective
    assert subject.solve(model)[0] == "optimal"
    assert not unset(model)


@plugins
def test_results_name_the_routes(subject):
    model = subject.model()
    results = subject.solve(model)[-1]
    (route,) = results.routes
    assert set(route.blocks) == {block.name for block in model.valley.component_objects(pyo.Block, descend_into=False)}
    routed = dict.fromkeys(("pyhydro", "pyhydro.head"), "hastar")  # no unit here depends on its head
    assert route.method == routed.get(subject.name, subject.name.removeprefix("pyhydro."))
    assert route.reason
    assert results.status == "optimal"
    if subject.legacy:
        results.write(ostream=io.StringIO())
        assert pickle.loads(pickle.dumps(results)).routes == results.routes


@plugins
def test_is_available_and_pickles(subject):
    solver = pickle.loads(pickle.dumps(subject.solver(memory_limit=123)))
    assert solver.available()
    assert ".".join(map(str, solver.version())) == ph.__version__
    assert solver.config.memory_limit == 123
    model = subject.model()
    solver.solve(model)
    assert pyo.value(model.objective) == same(optimum(model))


@plugins
def test_options_of_one_call_do_not_linger(subject):
    model, solver = subject.model(), subject.solver()
    solver.solve(model, solver_options={"time_limit": 0}, **QUIET)
    assert solver.solve(model).status == "optimal"


@plugins
@pytest.mark.parametrize("options", [{"mip_rel_gapp": 1}, {"milp_solver": "nonesuch"}, {"milp_solver": "pyhydro"}])
def test_bad_options_are_refused(subject, options):
    with pytest.raises(ph.InputError, match=r"mip_rel_gapp|nonesuch|no MILP solver"):
        subject.solver().solve(subject.model(), solver_options=options)


@plugins
def test_nan_in_a_parameter_is_refused_and_changes_nothing(subject):
    model = subject.model()
    subject.solve(model)
    before = [values(variable) for variable in model.component_objects(pyo.Var)]
    model.valley.price[1] = float("nan")
    with pytest.raises(ph.InputError, match="objective holds NaN"):
        subject.solve(model)
    assert [values(variable) for variable in model.component_objects(pyo.Var)] == before
