"""HA* and labelling as plain functions of arrays."""

import math
from collections.abc import Sequence
from typing import Literal

from numpy.typing import ArrayLike

from pyhydro.core.errors import InputError, located, shown
from pyhydro.core.values import number
from pyhydro.numerics.budget import DEFAULT_MEMORY_LIMIT, Budget
from pyhydro.solvers.unit.problem import DelayedLimit, SearchResult, UnitProblem, UnitRules


def search(problem: UnitProblem, budget: Budget, method: Literal["hastar", "labelling"]) -> SearchResult:
    # Imported here so that numba loads only when a search runs.
    from pyhydro.solvers.unit.hastar import search_hastar
    from pyhydro.solvers.unit.labelling import search_labelling
    from pyhydro.solvers.unit.sweep import run_search

    return run_search(problem, budget, search_hastar if method == "hastar" else search_labelling)


def hastar(
    flows: ArrayLike,
    values: ArrayLike,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
    *,
    turbine: UnitRules | None = None,
    pump: UnitRules | None = None,
    changeover: int = 0,
    delayed: Sequence[DelayedLimit] = (),
    time_limit: float | None = None,
    memory_limit: float | None = DEFAULT_MEMORY_LIMIT,
    relative_gap: float = 0.0,
    method: Literal["hastar", "labelling"] = "hastar",
) -> SearchResult:
    """Choose one operating point per period for the largest total value, keeping cumulated flow within its ranges.

    Args:
        flows: The flow of each choice, by choice or by [period, choice]. Negative is pumping. List 0 for off.
        values: What each choice earns, by [period, choice]; -inf where it is not available.
        lower: Least sum of the flows from period 0 to each period (the paper's β).
        upper: Largest such sum (α).
        turbine: Rules for the positive flows.
        pump: Rules for the negative flows.
        changeover: Periods of rest between generating and pumping.
        delayed: More ranges, for reservoirs that the water reaches late.
        time_limit: Seconds on the clock, with any wait for kernels that are not compiled yet.
        memory_limit: MB.
        relative_gap: Stop once the bound is within this share of the best value.
        method: "labelling" runs the paper's baseline on the same problem.

    >>> hastar([0, 10, 20], [[0, 4, 7], [0, 9, 15], [0, 6, 10]], upper=30).flows
    array([ 0., 20., 10.])
    """
    with located("hastar"):
        if method not in ("hastar", "labelling"):
            raise InputError(f"method {shown(method)} is unknown; give 'hastar' or 'labelling'")
        limits = [DelayedLimit(lower=lower, upper=upper), *delayed]
        problem = UnitProblem.parse(flows, values, limits, turbine, pump, changeover)
        budget = Budget(
            time_limit=number("time_limit", time_limit, least=0, unlimited=True),
            memory_limit=number("memory_limit", memory_limit, least=0, unlimited=True),
            relative_gap=number("relative_gap", relative_gap, least=0),
        )
    return search(problem, budget, method)
