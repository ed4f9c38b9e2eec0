"""Ever wider passes over the horizon, until one gives up nothing that could beat the best schedule."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.concave_terms import Trial
from pyhydro.solvers.reservoir.bounds import Outlook
from pyhydro.solvers.reservoir.passes import Pass, empty_trail
from pyhydro.solvers.reservoir.plant import Plant
from pyhydro.solvers.reservoir.search_kernel import Effort
from pyhydro.solvers.reservoir.stages import Halted, Stages

import os
_E = lambda n, d: float(os.environ.get(n, d))
_FIRST_WIDTH, _WIDENING = int(_E("W", 8)), int(_E("G", 8))  # segments in a layer
_UNLIMITED = 2**60
_LAG_PERIODS = _E("LP", 100)  # the first lag is what the bound overrates so many periods by
_MOST_STAND_INS = 5_000  # states


def search(plant: Plant, budget: Budget, is_futile: Callable[[Floats], bool]) -> Trial:
    """The schedule is the model's columns. `is_futile` may end the search, on seeing the best so far."""
    best = Trial("converged")
    try:
        stages = Stages(plant, budget)
        outlook, trail, clocks = Outlook(stages, budget), empty_trail(stages, budget), [m.clock for m in stages.members]
        is_long = stages.periods > 4 * _LAG_PERIODS and stages.state_count(clocks, 0) <= _MOST_STAND_INS
        effort = Effort(0.0, _FIRST_WIDTH, math.inf, stages.states(clocks, 0) if is_long else np.empty(0, np.int64))
        while True:
            best = replace(best, bound=min(best.bound, outlook.root))
            floor = stages.least_value - 1
            if best.schedule is not None:
                floor = best.value + max(budget.gap_at(best.value), 1e-10 * abs(best.value), 100 * stages.fence.noise)
            if best.bound <= floor:
                return Trial("infeasible") if best.schedule is None else best
            if best.schedule is not None and is_futile(best.schedule):
                raise Halted("size_limit")
            found = Pass(stages, outlook, effort._replace(floor=floor), budget, trail)
            if os.environ.get("V"): print(f"{budget.clock.elapsed:.4f} w={effort.width} lag={effort.lag:.1f} root={outlook.root:.2f} value={found.value:.2f} dropped={found.dropped:.2f} segs={found.size} K={len(outlook.arrays.slopes)} rows={len(outlook.arrays.states)}")
            bound = max(found.value, found.dropped, floor)
            best = replace(best, bound=min(best.bound, bound))
            if found.value > floor and (choices := found.choices()) is not None:
                stored, x = np.cumsum(choices[1].sum(axis=1)), stages.schedule(*choices)
                if (value := plant.part.value(x) - plant.constant) > best.value:
                    best = replace(best, value=value, schedule=x)
                if effort.width == _FIRST_WIDTH and found.dropped > value:
                    outlook.refine(stored)
            if found.dropped <= found.value and outlook.root - 2 * effort.lag <= floor:
                # Nothing was given up, so only rounding stands between the schedule and the bound.
                return replace(best, ending="error") if best.schedule is None and found.value > floor else Trial("infeasible") if best.schedule is None else best
            budget.report(best.value, best.bound)
            if effort.lag < math.inf:
                effort = effort._replace(lag=_E("LG", 2) * effort.lag)
            elif is_long and best.schedule is not None and effort.width > _FIRST_WIDTH:
                lag = (outlook.root - best.value) * _LAG_PERIODS / stages.periods
                effort = effort._replace(width=_UNLIMITED, lag=lag)
            else:
                effort = effort._replace(width=_WIDENING * effort.width)
    except Halted as halt:
        return replace(best, ending=halt.ending, note=halt.note)
