"""The array function, against the paper's examples and a dense dynamic program."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from random_cases import randoms

import pyhydro as ph
from pyhydro.numerics.lattice import lay_lattice
from pyhydro.solvers.unit import hastar as tuning


def dense_program(flows, values, lower, upper, start_cost=0):
    """Every whole cumulated flow, for off and for on. Flows must be whole and 0 first."""
    size = max(flows) * len(values) + 1
    best, cumulated = np.full((2, size), -np.inf), np.arange(size)
    best[0, 0] = 0
    for row, low, high in zip(values, lower, upper, strict=True):
        before, best = best, np.full((2, size), -np.inf)
        best[0] = before.max(axis=0) + row[0]
        for flow, value in zip(flows[1:], row[1:], strict=True):
            best[1, flow:] = np.maximum(best[1, flow:], np.maximum(before[0] - start_cost, before[1])[:-flow] + value)
        best[:, (cumulated < low) | (cumulated > high)] = -np.inf
    return best.max()


def hard_instance(seed, periods=60):
    """Flat prices and a narrow target: the linear relaxation says little."""
    rng = np.random.default_rng(seed)
    flows = np.append(0, np.cumsum(rng.integers(50, 400, rng.integers(2, 8))))
    values = np.outer(rng.normal(1, 0.003, periods), flows * rng.normal(1, 0.002, len(flows))) - flows
    lower, upper = np.zeros(periods), np.full(periods, np.inf)
    for t in (rng.integers(periods), periods - 1):
        lower[t] = round(rng.uniform(0.3, 0.5) * flows[-1] * (t + 1))
        upper[t] = lower[t] + (rng.integers(3) if t == periods - 1 else 900)
    return flows, values, lower, upper


def test_example_4_of_the_paper():
    lower, upper = ph.tighten_windows([-2, -2, 2, -2, -2, 5], [10, 10, 2, 10, 10, 5], 0, 2)
    assert (lower.tolist(), upper.tolist()) == ([0, 0, 2, 2, 3, 5], [2, 2, 2, 4, 5, 5])


def test_example_1_of_the_paper_shifts_the_pump():
    flows = np.array([[-5.0, -3, 0, 3, 7, 9]] * 3)
    lattice = lay_lattice(flows, np.ones(flows.shape, dtype=bool))
    assert np.diff(lattice.steps[0]).tolist() == [2, 3, 3, 4, 2]
    assert lattice.base.tolist() == [-5, -10, -15]


@given(randoms)
def test_windows_are_exactly_what_whole_flows_can_reach(rng):
    least, most = np.array([sorted((rng.randint(-2, 1), rng.randint(0, 2))) for _ in range(4)]).T
    lower = np.array([rng.randint(-5, 2) for _ in range(4)])
    upper = lower + [rng.randint(0, 9) for _ in range(4)]
    paths = np.cumsum(list(itertools.product(*map(range, least, most + 1))), axis=1)
    paths = paths[((paths >= lower) & (paths <= upper)).all(axis=1)]
    low, high = ph.tighten_windows(lower, upper, least, most)
    if len(paths):
        assert (low.tolist(), high.tolist()) == (paths.min(axis=0).tolist(), paths.max(axis=0).tolist())
    else:
        assert (low > high).any()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("thinned", [False, True])
def test_hard_instances_match_a_dense_program(seed, thinned, monkeypatch):
    if thinned:
        monkeypatch.setattr(tuning, "_QUICK_BREAKPOINTS", 1)
    flows, values, lower, upper = hard_instance(seed)
    start_cost = seed % 3
    expected = dense_program(flows, values, lower, upper, start_cost)
    for method in ("hastar", "labelling"):
        found = ph.hastar(
            flows / 1000, values, lower / 1000, upper / 1000, turbine=ph.UnitRules(start_cost=start_cost), method=method
        )
        assert found.status == ("optimal" if expected > -np.inf else "infeasible")
        assert found.value == found.bound == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("method", ["hastar", "labelling"])
def test_limits_leave_a_valid_bound(method):
    instance = hard_instance(4, periods=150)
    best = ph.hastar(*instance).value
    results = [ph.hastar(*instance, memory_limit=limit, method=method) for limit in (0, 0.05, 0.3, 1, 3)]
    results.append(ph.hastar(*instance, time_limit=0, method=method))
    for found in results:
        assert found.value - 1e-9 <= best <= found.bound + 1e-9
        assert (found.status == "optimal") == (found.ending == "converged")
    assert {"size_limit", "time_limit"} <= {found.ending for found in results}
    assert method == "labelling" or "feasible" in {found.status for found in results}


def test_a_gap_stops_early_and_says_so():
    instance = hard_instance(4, periods=150)
    exact, rough = ph.hastar(*instance), ph.hastar(*instance, relative_gap=0.5)
    assert (rough.status, rough.ending) == ("feasible", "converged")
    assert rough.value <= exact.value <= rough.bound <= rough.value + 0.5 * abs(rough.value)
    assert rough.nodes < exact.nodes


def test_rule_3_prunes_only_without_a_lower_window():
    flows, values, lower, upper = hard_instance(1, periods=20)
    assert (
        ph.hastar(flows, values, upper=upper, method="labelling").nodes
        < ph.hastar(flows, values, lower, upper, method="labelling").nodes / 2
    )


@pytest.mark.parametrize("flow", [0.1, 0.007, 1 / 3, 2**0.5, 1234.567])
def test_a_target_that_is_met_exactly(flow):
    window = np.append(np.full(29, np.nan), sum([flow] * 17))
    found = ph.hastar(
        [0, flow], np.arange(30)[:, None] * [0, 1], np.nan_to_num(window), np.nan_to_num(window, nan=np.inf)
    )
    assert found.choices.tolist() == [0] * 13 + [1] * 17


def test_equal_prices_do_not_blow_up_the_search():
    flows = np.array([0, 1009, 2003, 3001])
    assert ph.hastar(flows, np.tile(flows * 0.1 - flows / 10, (500, 1)) + 7, upper=3001 * 200).nodes < 20_000


def test_a_history_too_long_to_carry_is_never_called_optimal():
    values = np.array([[1.0, 0, 0]] * 50 + [[0, 0, 5]] * 50)
    limit = ph.DelayedLimit(upper=-5, lower=-5, turbine_shares=[0] * 45 + [1])
    loose = ph.DelayedLimit(lower=[-60] * 100, turbine_shares=[0] * 45 + [1])
    assert ph.hastar([-1, 0, 1], values, delayed=[loose]).value == 300
    assert ph.hastar([-1, 0, 1], values, delayed=[limit]).status in ("unknown", "infeasible")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"values": [1, 2]}, "values has shape"),
        ({"values": [[1, np.nan]]}, "values holds NaN"),
        ({"flows": [0, 1, 2]}, "flows has shape"),
        ({"upper": [1, 2, 3]}, "upper has shape"),
        ({"turbine": ph.UnitRules(min_up=1.5)}, "turbine: min_up is 1.5"),
        ({"method": "fast"}, "method 'fast' is unknown"),
    ],
)
def test_bad_arrays(arguments, words):
    with pytest.raises(ph.InputError, match=f"hastar: {words}"):
        ph.hastar(**{"flows": [0, 1], "values": [[0, 1]], **arguments})
