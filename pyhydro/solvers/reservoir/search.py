"""Ever wider passes over the horizon, until one drops nothing that could beat the best schedule."""

import math
import os
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.concave_terms import Trial
from pyhydro.numerics.envelope_kernel import LEFT, RIGHT, SLOPE, VALUE
from pyhydro.solvers.reservoir.bound_kernel import OPTION, SHIFT, Bounds, bound_periods
from pyhydro.solvers.reservoir.plant import Plant
from pyhydro.solvers.reservoir.search_kernel import Trail, advance, trace_back
from pyhydro.solvers.reservoir.stages import SEGMENT_BYTES, Halted, Stages

_E = lambda n, d: float(os.environ.get(n, d))
_FIRST_WIDTH, _WIDENING = int(_E("W", 8)), int(_E("G", 8))  # segments in a layer
_COARSE_SLOPES, _FINE_SLOPES = int(_E("KC", 24)), int(_E("KF", 96))
_STEEP = np.array([2, 8, 100, 1e4])  # times the steepest slope: these tell what can hardly be reached
_MOST_EXACT_ROWS = _E("R", 100)  # of a period's bounds. With more, they forget the minimum times
_CELLS_PER_CALL = 10_000_000


def search(plant: Plant, budget: Budget, is_futile: Callable[[Floats], bool]) -> Trial:
    """The schedule is the model's columns. `is_futile` may end the search, on seeing the best so far."""
    best = Trial("converged")
    try:
        stages = Stages(plant, budget)
        passes, width = _Passes(stages, budget), _FIRST_WIDTH
        while True:
            best = replace(best, bound=min(best.bound, passes.root))
            gap = max(budget.gap_at(best.value), 1e-10 * abs(best.value), 100 * stages.fence.noise)
            floor = best.value + gap if best.schedule is not None else stages.least_value - 1
            if best.bound <= floor:
                return Trial("infeasible") if best.schedule is None else best
            if best.schedule is not None and is_futile(best.schedule):
                raise Halted("size_limit")
            value, options, water, dropped = passes.run(floor, width)
            if os.environ.get("V"): print(f"{budget.clock.elapsed:.4f} w={width} root={passes.root:.2f} value={value:.2f} dropped={dropped:.2f} segs={passes._trail.nodes[passes._trail.layers[-1]-1,1]} K={len(passes._bounds.slopes)} rows={len(passes._bounds.states)}")
            best = replace(best, bound=min(best.bound, max(value, dropped, floor)))
            if value > best.value:
                stored = np.cumsum(water.sum(axis=1))
                best = replace(best, value=value, schedule=stages.schedule(options, water))
                if width == _FIRST_WIDTH and dropped > value:
                    passes.refine(stored)
            budget.report(best.value, best.bound)
            width *= _WIDENING
    except Halted as halt:
        return replace(best, ending=halt.ending, note=halt.note)


class _Passes:
    def __init__(self, stages: Stages, budget: Budget) -> None:
        self._stages, self._budget = stages, budget
        clocks, count = [member.clock for member in stages.members], len(stages.members)
        self._periods, self._coarse = stages.clocks.first_row.shape[1], np.arange(stages.clocks.shows.shape[1])
        self._coarse = np.tile(self._coarse, (count, 1))
        if sum(stages.state_count(clocks, stage) for stage in range(count)) > _MOST_EXACT_ROWS:
            clocks, self._coarse = [clock.forgetful() for clock in clocks], stages.clocks.shows[:, :, OPTION].copy()
        rows = sum(stages.state_count(clocks, stage) for stage in range(count + 1))
        self._most_slopes = budget.bytes // 2 // 8 // (rows + (self._periods + 1) * stages.state_count(clocks, 0))
        if self._most_slopes < _COARSE_SLOPES + 2 * len(_STEEP) + 1:
            raise Halted("size_limit")
        self._states = [stages.states(clocks, stage) for stage in range(count + 1)]
        self._clocks = stages.joined(clocks)
        readings = stages.first_state >> stages.clocks.layout[:, SHIFT] & stages.clocks.layout[:, 1]
        first = (self._coarse[np.arange(count), readings] << stages.clocks.layout[:, SHIFT]).sum()
        self._first_row = np.searchsorted(self._states[0], first)
        room = min(budget.bytes // 2 // SEGMENT_BYTES, 2**28)
        self._trail = Trail(np.ones(len(stages.windows) + 1, np.int64), np.empty((room // 4 + 2, 3), np.int64), np.empty((room + 1, 4)), np.empty(1))
        self._trail.nodes[:2], self._trail.pool[0], self._trail.layers[1] = [[0, 0, 0], [stages.first_state, 1, 0]], 0, 2
        self._bound(_first_slopes(stages.curves.segments))

    def _bound(self, slopes: Floats) -> None:
        stages, periods, states = self._stages, self._periods, self._states
        starts = np.cumsum([0, *map(len, states)])
        by_period, by_stage = np.empty((periods + 1, len(states[0]), len(slopes))), np.empty((starts[-1], len(slopes)))
        by_period[-1] = np.outer(stages.windows[-1], -slopes).max(axis=0)
        gains = np.empty((stages.curves.count.max(), len(slopes)))
        self._bounds = Bounds(self._clocks, np.concatenate(states), starts, slopes, by_period, by_stage, gains)
        stride = _CELLS_PER_CALL // (by_stage.size + len(stages.curves.segments) * len(slopes) // periods) + 1
        for stop in range(periods, 0, -stride):
            self._check()
            bound_periods(self._bounds, stages.curves, max(stop - stride, 0), stop)
        self.root = float(by_period[0, self._first_row].min())

    def _check(self) -> None:
        if ending := self._budget.spent():
            raise Halted(ending)

    def refine(self, stored: Floats) -> None:
        """More slopes round those that count along this schedule."""
        slopes, lines = self._bounds.slopes, self._bounds.by_period[:-1].max(axis=1)
        lowest = (lines + np.append(0, stored[:-1])[:, None] * slopes).argmin(axis=1)
        near = np.unique(np.clip([lowest - 1, lowest], 0, len(slopes) - 2))
        parts = min(_FINE_SLOPES, self._most_slopes - len(slopes)) // len(near) + 1
        self._bound(np.union1d(slopes, np.linspace(slopes[near], slopes[near + 1], parts + 1)))

    def run(self, floor: float, width: int) -> tuple[float, np.ndarray, Floats, float]:
        """The best value above the floor with its options and water, and the most that was dropped."""
        stages, trail, layer = self._stages, self._trail, 1
        fence, trail.dropped[0] = stages.fence._replace(floor=floor), -math.inf
        while layer < len(stages.windows):
            self._check()
            arrays = stages.clocks, stages.curves, self._bounds, self._coarse, stages.windows
            if (layer := advance(*arrays, fence, width, trail, layer, stages.work)) < 0:
                raise Halted("size_limit")
        options, water = np.zeros((self._periods, len(stages.members)), np.int64), np.zeros((self._periods, len(stages.members)))
        if math.isnan(value := trace_back(stages.clocks, stages.curves, fence, trail, options, water)):
            raise Halted("error")
        return value, options, water, float(trail.dropped[0])


def _first_slopes(segments: Floats) -> Floats:
    """What water may be worth: the earnings per water of the curves' segments, and of their ends against rest."""
    sample = segments[:: len(segments) // 5000 + 1]
    moving = np.abs(sample[:, LEFT]) > 1e-3
    rates = -np.append(sample[sample[:, RIGHT] > sample[:, LEFT], SLOPE], sample[moving, VALUE] / sample[moving, LEFT])
    rates = np.append(np.unique(rates), 0)
    steep = _STEEP * (np.abs(rates).max() + 1)
    return np.unique([0, *-steep, *steep, *np.quantile(rates, np.linspace(0, 1, _COARSE_SLOPES))])
