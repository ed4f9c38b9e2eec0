"""The bound on what is left to earn: which states it tells apart, and on which slopes it is worked out."""

import os

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.envelope_kernel import LEFT, RIGHT, SLOPE, VALUE
from pyhydro.solvers.reservoir.bound_kernel import OPTION, Bounds, bound_periods
from pyhydro.solvers.reservoir.stages import Halted, Stages, stop_if_spent

_E = lambda n, d: float(os.environ.get(n, d))
_COARSE_SLOPES, _FINE_SLOPES = int(_E("KC", 24)), int(_E("KF", 96))
_STEEP = np.array([2, 8, 100, 1e4])  # times the steepest slope: these tell what can hardly be reached
_MOST_EXACT_ROWS = _E("R", 100)  # of a period's bounds. With more, they forget the minimum times
_CELLS_PER_CALL = 10_000_000


class Outlook:
    """`root` bounds the whole horizon, and `arrays` is for the kernels."""

    def __init__(self, stages: Stages, budget: Budget) -> None:
        self._stages, self._budget = stages, budget
        clocks, count = stages.unit_clocks, len(stages.members)
        self._coarse = np.tile(np.arange(stages.clocks.shows.shape[1]), (count, 1))
        if sum(stages.state_count(clocks, stage) for stage in range(count)) > _MOST_EXACT_ROWS:
            clocks, self._coarse = [clock.forgetful() for clock in clocks], stages.clocks.shows[:, :, OPTION].copy()
        rows = sum(stages.state_count(clocks, stage) for stage in range(count + 1))
        self._most_slopes = budget.bytes // 2 // 8 // (rows + (stages.periods + 1) * stages.state_count(clocks, 0))
        slopes = _first_slopes(stages.curves.segments)
        if len(slopes) > self._most_slopes:
            raise Halted("size_limit")
        self._states = [stages.states(clocks, stage) for stage in range(count + 1)]
        self._clocks, self._first_row = stages.joined(clocks), np.searchsorted(self._states[0], stages.first(clocks))
        self._work_out(slopes)

    def _work_out(self, slopes: Floats) -> None:
        stages, states = self._stages, self._states
        curves, starts = stages.curves, np.cumsum([0, *map(len, states)])
        by_period = np.empty((stages.periods + 1, len(states[0]), len(slopes)))
        by_period[-1] = np.outer(stages.windows[-1], -slopes).max(axis=0)
        by_stage, gains = np.empty((starts[-1], len(slopes))), np.empty((curves.count.max(), len(slopes)))
        self.arrays = Bounds(self._clocks, self._coarse, np.concatenate(states), starts, slopes, by_period, by_stage, gains)
        stride = _CELLS_PER_CALL // (by_stage.size + len(curves.segments) * len(slopes) // stages.periods) + 1
        for stop in range(stages.periods, 0, -stride):
            stop_if_spent(self._budget)
            bound_periods(self.arrays, curves, max(stop - stride, 0), stop)
        self.root = float(by_period[0, self._first_row].min())

    def refine(self, stored: Floats) -> None:
        """With more slopes round those that count where the water is at these levels."""
        slopes, lines = self.arrays.slopes, self.arrays.by_period[:-1].max(axis=1)
        lowest = (lines + np.append(0, stored[:-1])[:, None] * slopes).argmin(axis=1)
        near = np.unique(np.clip([lowest - 1, lowest], 0, len(slopes) - 2))
        parts = min(_FINE_SLOPES, self._most_slopes - len(slopes)) // len(near) + 1
        del self.arrays
        self._work_out(np.union1d(slopes, np.linspace(slopes[near], slopes[near + 1], parts, endpoint=False)))


def _first_slopes(segments: Floats) -> Floats:
    """What water may be worth: the earnings per water of the curves' segments, and of their ends against rest."""
    sample = segments[:: len(segments) // 5000 + 1]
    moving = np.abs(sample[:, LEFT]) > 1e-3
    rates = -np.append(sample[sample[:, RIGHT] > sample[:, LEFT], SLOPE], sample[moving, VALUE] / sample[moving, LEFT])
    steep = _STEEP * (np.abs(rates).max(initial=0) + 1)
    # Slopes that differ by rounding alone would break the order of the bound's lines.
    rates = np.unique(np.round(np.append(rates, 0) / steep[0], 6)) * steep[0]
    return np.unique([0, *-steep, *steep, *rates[np.linspace(0, len(rates) - 1, _COARSE_SLOPES).astype(int)]])
