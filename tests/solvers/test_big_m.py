import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pyhydro.numerics.linear_program import Milp
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.milp.big_m import with_small_big_m

POINTS = np.array(list(itertools.product([0, 1], [0, 1], [0, 1], range(-3, 8))))


def row_on_three_binaries_and_a_flow(coefficients, lower, upper):
    rows = Rows(np.zeros(4, int), np.arange(4), np.array(coefficients, float), np.array([lower]), np.array([upper]))
    return Milp(np.zeros(4), POINTS.min(axis=0) * 1.0, POINTS.max(axis=0) * 1.0, np.arange(4) < 3, rows)


def allowed(milp):
    activity = POINTS @ milp.rows.coefficient
    return ((milp.rows.lower <= activity) & (activity <= milp.rows.upper)).tolist()


@given(
    st.lists(st.sampled_from([-1e9, -2e5, -3, 2, 2e5, 1e9]), min_size=4, max_size=4),
    st.sampled_from([-1e9, -2e5, 0, 2e5, 1e9, 2e9]),
    st.integers(-9, 9),
    st.booleans(),
)
def test_the_same_points_are_allowed(coefficients, limit, shift, at_most):
    limits = (-np.inf, float(limit + shift)) if at_most else (float(limit + shift), np.inf)
    milp = row_on_three_binaries_and_a_flow(coefficients, *limits)
    assert allowed(with_small_big_m(milp)) == allowed(milp)


def test_it_shrinks_to_the_reach_of_the_flow():
    rows = with_small_big_m(row_on_three_binaries_and_a_flow([1e9, -1e9, -1e9, 1], -np.inf, 1e9)).rows
    assert (rows.coefficient.tolist(), rows.upper.tolist()) == ([8, -8, -8, 1], [8])
