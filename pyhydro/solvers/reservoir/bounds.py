"""The bound on what is left to earn: which states it tells apart, and on which slopes it is worked out."""

import operator

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.envelope_kernel import LEFT, RIGHT, SLOPE, VALUE
from pyhydro.solvers.reservoir.bound_kernel import OPTION, Bounds, bound_periods
from pyhydro.solvers.reservoir.clocks import Clock
from pyhydro.solvers.reservoir.stages import Halted, Stages, stop_if_spent

_COARSE_SLOPES, _FINE_SLOPES = 12, 96
_STEEP = np.array([2, 8, 100, 1e4])  # times the steepest slope: these tell what can hardly be reached
_CELLS_PER_CALL = 10_000_000


class Outlook:
    """`root` bounds the whole horizon, and `arrays` is for the kernels. At first it forgets the minimum times."""

    def __init__(self, stages: Stages, budget: Budget) -> None:
        self._stages, self._budget = stages, budget
        self._clocks, slopes = (
            [clock.forgetful() for clock in stages.unit_clocks],
            _first_slopes(stages.curves.segments),
        )
        if len(slopes) > self._most_slopes(self._clocks):
            raise Halted("size_limit")
        self._work_out(slopes)

    def _rows(self, clocks: list[Clock]) -> int:
        return sum(self._stages.state_count(clocks, stage) for stage in range(len(clocks) + 1))

    def _most_slopes(self, clocks: list[Clock]) -> int:
        """That half of the memory holds."""
        rows = self._rows(clocks) + (self._stages.periods + 1) * self._stages.state_count(clocks, 0)
        return self._budget.bytes // 2 // 8 // rows

    def _work_out(self, slopes: Floats) -> None:
        stages, clocks, curves = self._stages, self._clocks, self._stages.curves
        states = [stages.states(clocks, stage) for stage in range(len(clocks) + 1)]
        starts, options = np.cumsum([0, *map(len, states)]), stages.clocks.shows[:, :, OPTION]
        is_whole = np.array(list(map(operator.is_, clocks, stages.unit_clocks)))
        coarse = np.where(is_whole[:, None], np.arange(options.shape[1]), options).copy(order="C")
        by_period = np.empty((stages.periods + 1, len(states[0]), len(slopes)))
        by_period[-1] = np.outer(stages.windows[-1], -slopes).max(axis=0)
        tables = by_period, np.empty((starts[-1], len(slopes))), np.empty((curves.per_period.max(), len(slopes)))
        self.arrays = Bounds(stages.joined(clocks), coarse, np.concatenate(states), starts, slopes, *tables)
        stride = _CELLS_PER_CALL // (len(slopes) * (starts[-1] + len(curves.segments) // stages.periods)) + 1
        for stop in range(stages.periods, 0, -stride):
            stop_if_spent(self._budget)
            bound_periods(self.arrays, curves, max(stop - stride, 0), stop)
        self.root = float(by_period[0, np.searchsorted(states[0], stages.first(clocks))].min())

    def refine(self, stored: Floats) -> None:
        """With more slopes round those that count where the water is at these levels."""
        slopes, lines = self.arrays.slopes, self.arrays.by_period[:-1].max(axis=1)
        lowest = (lines + np.append(0, stored[:-1])[:, None] * slopes).argmin(axis=1)
        near = np.unique(np.clip([lowest - 1, lowest], 0, len(slopes) - 2))
        parts = min(_FINE_SLOPES, self._most_slopes(self._clocks) - len(slopes)) // len(near) + 1
        self._work_out(np.union1d(slopes, np.linspace(slopes[near], slopes[near + 1], parts, endpoint=False)))

    def remember(self, cells: int) -> None:
        """With the minimum times of as many units as take no more than so many steps to work out."""
        stages, slopes, before = self._stages, self.arrays.slopes, self._rows(self._clocks)
        for alike in stages.classes:
            clocks = [stages.unit_clocks[stage] if stage in alike else own for stage, own in enumerate(self._clocks)]
            is_long = len(clocks[alike[0]].shows) > 2 * clocks[alike[0]].options  # two periods hardly ever bind
            if is_long and len(slopes) <= min(self._most_slopes(clocks), cells // stages.periods // self._rows(clocks)):
                self._clocks = clocks
        if self._rows(self._clocks) > before:
            self._work_out(slopes)


def _first_slopes(segments: Floats) -> Floats:
    """What water may be worth: the earnings per water of the curves' segments, and of their ends against rest."""
    sample = segments[:: len(segments) // 5000 + 1]
    moving = np.abs(sample[:, LEFT]) > 1e-3
    rates = -np.append(sample[sample[:, RIGHT] > sample[:, LEFT], SLOPE], sample[moving, VALUE] / sample[moving, LEFT])
    steep = _STEEP * (np.abs(rates).max(initial=0) + 1)
    # Slopes that differ by rounding alone would break the order of the bound's lines.
    rates = np.unique(np.round(np.append(rates, 0) / steep[0], 6)) * steep[0]
    return np.unique([0, *-steep, *steep, *rates[np.linspace(0, len(rates) - 1, _COARSE_SLOPES).astype(int)]])
