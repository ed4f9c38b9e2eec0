"""Ever wider passes over the horizon, until one gives up nothing that could beat the best schedule."""

import math
import os
from dataclasses import replace

import numpy as np

from pyhydro.numerics.budget import Budget
from pyhydro.numerics.concave_terms import Trial
from pyhydro.solvers.reservoir.bounds import Outlook
from pyhydro.solvers.reservoir.passes import Pass, empty_trail
from pyhydro.solvers.reservoir.plant import Plant
from pyhydro.solvers.reservoir.search_kernel import Effort
from pyhydro.solvers.reservoir.stages import Halted, Stages
from pyhydro.solvers.solution import OPTIMALITY_GAP

_E = lambda n, d: float(os.environ.get(n, d))
_FIRST_WIDTH, _WIDENING = int(_E("W", 8)), int(_E("G", 8))  # segments in a layer
_LAG_PERIODS = 100  # the first lag is as much as the bound overrates so many periods
_LAGGING = 2.5
_MOST_STAND_INS = 5_000  # states
_PATIENCE = 0.1  # seconds for a better bound, once it is seen that the schedule breaks a rule that is left out
_CHEAP = 1_000_000  # segments in a pass. Up to here, the search is exact although a tiny gap is allowed


def search(plant: Plant, budget: Budget) -> Trial:
    """The schedule is the model's columns. It may break a rule that the plant leaves out."""
    state = _Search(plant, budget)
    try:
        state.run()
    except Halted as halt:
        return replace(state.best, ending=halt.ending, note=halt.note)
    return state.best


class _Search:
    def __init__(self, plant: Plant, budget: Budget) -> None:
        self._plant, self._budget, self.best = plant, budget, Trial("converged")

    def run(self) -> None:
        stages, patience, is_futile = Stages(self._plant, self._budget), self._budget.at_most(_PATIENCE), False
        outlook, trail = Outlook(stages, self._budget), empty_trail(stages, self._budget)
        effort, size = Effort(0.0, _FIRST_WIDTH, math.inf, np.empty(0, np.int64)), 0
        self.best = replace(self.best, bound=outlook.root)
        while self.best.bound > (floor := self._floor(stages, size)):
            if is_futile:
                raise Halted("size_limit")
            found = Pass(stages, outlook, effort._replace(floor=floor), self._budget, trail)
            if os.environ.get("V"): print(f"{self._budget.clock.elapsed:.4f} w={effort.width} lag={effort.lag:.1f} root={outlook.root:.2f} value={found.value:.2f} dropped={found.dropped:.2f} segs={found.size} K={len(outlook.arrays.slopes)} rows={len(outlook.arrays.states)}")
            self.best, size = replace(self.best, bound=min(self.best.bound, max(found.value, found.dropped))), found.size
            if found.value > floor and (choices := found.choices()) is not None:
                stored, x = np.cumsum(choices[1].sum(axis=1)), stages.schedule(*choices)
                if (value := self._plant.part.value(x) - self._plant.constant) > self.best.value:
                    self.best = replace(self.best, value=value, schedule=x)
                if effort.width == _FIRST_WIDTH and found.dropped > self._floor(stages, size):
                    outlook.refine(stored)
            self.best = replace(self.best, bound=min(self.best.bound, outlook.root))
            is_sound = self.best.schedule is not None and not self._plant.part.violation(self.best.schedule)
            self._budget.report(self.best.value if is_sound else -math.inf, self.best.bound)
            is_futile = self.best.schedule is not None and not is_sound and bool(patience.spent())
            if found.is_complete and self.best.bound > self._floor(stages, size) + 1e4 * stages.fence.noise:
                raise Halted("error")
            if found.is_complete:
                break
            effort = self._greater(effort, stages, outlook)
        if self.best.schedule is None:
            raise Halted("infeasible")

    def _floor(self, stages: Stages, size: int) -> float:
        """What a schedule must earn to be of interest."""
        if self.best.schedule is None:
            return stages.least_value - 1
        value = self.best.value
        gap = self._budget.gap_at(value)
        if size < _CHEAP and gap <= OPTIMALITY_GAP * max(abs(value + self._budget.offset), 1):
            gap = 0
        return value + max(gap, 100 * stages.fence.noise)

    def _greater(self, effort: Effort, stages: Stages, outlook: Outlook) -> Effort:
        """The bound overrates each day a little. Over a long horizon that adds up until the floor cuts nothing, so
        there a pass measures by its own best."""
        if effort.lag < math.inf:
            return effort._replace(lag=_LAGGING * effort.lag)
        is_long = stages.periods > 4 * _LAG_PERIODS and stages.state_count(stages.unit_clocks, 0) <= _MOST_STAND_INS
        if is_long and self.best.schedule is not None and effort.width > _FIRST_WIDTH:
            lag = (outlook.root - self.best.value) * _LAG_PERIODS / stages.periods
            return Effort(0.0, 2**60, lag, stages.states(stages.unit_clocks, 0))
        return effort._replace(width=_WIDENING * effort.width)
