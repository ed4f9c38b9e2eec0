"""Ever wider passes over the horizon, until one gives up nothing that could beat the best schedule."""

import math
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
from pyhydro.solvers.solution import OPTIMALITY_GAP

_FIRST_WIDTH, _WIDENING = 6, 8  # segments in a layer
_LAG_PERIODS = 100  # the first lag is as much as the bound overrates so many periods
_LAGGING = 2.5
_MOST_STAND_INS = 5_000  # states
_CELLS_PER_SEGMENT = 1_500  # of the bound, which take about as long as the next pass would
_CHEAP = 1_000_000  # segments in a pass. Up to here, the search is exact although a tiny gap is allowed
_PATIENCE = 0.1  # seconds for a better bound, once it is seen that the schedule breaks a rule that is left out


def search(plant: Plant, budget: Budget) -> Trial:
    """The schedule is the model's columns. It may break a rule that the plant leaves out."""
    state = None
    try:
        state = _Search(plant, budget)
        state.run()
    except Halted as halt:
        return replace(Trial("converged") if state is None else state.best, ending=halt.ending, note=halt.note)
    return state.best


class _Search:
    def __init__(self, plant: Plant, budget: Budget) -> None:
        self._plant, self._budget, self._stages = plant, budget, Stages(plant, budget)
        self._outlook, self._trail = Outlook(self._stages, budget), empty_trail(self._stages, budget)
        self.best, self._size = Trial("converged", self._outlook.root), 0
        self._stored: Floats | None = None  # the water of the last schedule found
        self._is_refined = False

    def run(self) -> None:
        effort, patience = Effort(0.0, _FIRST_WIDTH, math.inf, np.empty(0, np.int64)), self._budget.at_most(_PATIENCE)
        while self.best.bound > self._floor():
            is_complete = self._pass(effort._replace(floor=self._floor()))
            is_broken = self.best.schedule is not None and self._plant.part.violation(self.best.schedule)
            self._budget.report(-math.inf if is_broken else self.best.value, self.best.bound)
            if self.best.bound <= self._floor() + is_complete * 1e4 * self._stages.fence.noise:
                break
            if is_complete or (is_broken and patience.spent()):
                raise Halted("error")
            effort = self._greater(effort)
            self.best = replace(self.best, bound=min(self.best.bound, self._outlook.root))
        if self.best.schedule is None:
            raise Halted("infeasible")

    def _floor(self) -> float:
        """What a schedule must earn to be of interest."""
        if self.best.schedule is None:
            return self._stages.least_value - 1
        value = self.best.value
        gap = self._budget.gap_at(value)
        if self._size < _CHEAP and gap <= OPTIMALITY_GAP * max(abs(value + self._budget.offset), 1):
            gap = 0
        return value + max(gap, 100 * self._stages.fence.noise)

    def _pass(self, effort: Effort) -> bool:
        """Whether it gave up nothing above its floor."""
        found = Pass(self._stages, self._outlook, effort, self._budget, self._trail)
        self.best = replace(self.best, bound=min(self.best.bound, max(found.value, found.dropped)))
        self._size = max(self._size, found.size)
        if found.value > effort.floor and (choices := found.choices()) is not None:
            self._stored, x = np.cumsum(choices[1].sum(axis=1)), self._stages.schedule(*choices)
            if (value := self._plant.part.value(x) - self._plant.constant) > self.best.value:
                self.best = replace(self.best, value=value, schedule=x)
        return found.is_complete

    def _greater(self, effort: Effort) -> Effort:
        """That of the next pass, for which the bound is improved if that is likely to pay."""
        stages, outlook = self._stages, self._outlook
        if self._stored is not None and not self._is_refined:
            outlook.refine(self._stored)
            self._is_refined = True
        if effort.lag < math.inf:
            return effort._replace(lag=_LAGGING * effort.lag)
        # The bound overrates each day a little. Over a long horizon that adds up until the floor cuts nothing.
        is_long = stages.periods > 4 * _LAG_PERIODS and stages.state_count(stages.unit_clocks, 0) <= _MOST_STAND_INS
        if effort.width > _FIRST_WIDTH * _WIDENING or (is_long and effort.width > _FIRST_WIDTH):
            before = outlook.root
            outlook.remember(_CELLS_PER_SEGMENT * self._size)
            if before - outlook.root > min(before - self.best.value, abs(before) / 1e3) / 2:
                return effort._replace(width=_FIRST_WIDTH * _WIDENING)  # with such a guide, a narrow pass does better
            if is_long and self.best.schedule is not None:
                lag = (outlook.root - self.best.value) * _LAG_PERIODS / stages.periods
                return Effort(0.0, 2**60, lag, stages.states(stages.unit_clocks, 0))
        return effort._replace(width=_WIDENING * effort.width)
