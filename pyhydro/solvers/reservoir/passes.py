"""One pass over the horizon, within the memory limit.

When the trail is full, only its last layer is kept. The way back then works each earlier stretch out again.
"""

import math
from dataclasses import dataclass

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.reservoir.bounds import Outlook
from pyhydro.solvers.reservoir.layer_kernel import DROPPED, END, FLOOR, Trail
from pyhydro.solvers.reservoir.search_kernel import Effort, advance, best_end, trace_back
from pyhydro.solvers.reservoir.stages import SEGMENT_BYTES, Halted, Stages, stop_if_spent

_MOST_SEGMENTS = 2**22  # a longer trail only costs time, as each fresh page of memory does
_FEWEST_LAYERS = 20  # in a stretch. With fewer, the kept layers would outgrow the trail


@dataclass(frozen=True)
class _Start:
    """What the layer before `layer` holds."""

    layer: int
    nodes: Integers
    segments: Floats
    marks: Floats


class Pass:
    """`value` is the best that it reached, and `dropped` the highest promise that it gave up."""

    def __init__(self, stages: Stages, outlook: Outlook, effort: Effort, budget: Budget, trail: Trail) -> None:
        self._stages, self._outlook, self._effort, self._budget, self._trail = stages, outlook, effort, budget, trail
        first = np.array([[stages.first(stages.unit_clocks), 1]])
        marks = np.array([max(effort.floor, outlook.root - 2 * effort.lag), -math.inf])
        self._starts, end, self.size = [_Start(1, first, np.zeros((1, 4)), marks)], len(stages.windows), 0
        while (layer := self._run(self._starts[-1], end)) < end:
            kept = sum(len(start.segments) for start in self._starts)
            if layer - self._starts[-1].layer < _FEWEST_LAYERS or kept > len(trail.pool):
                raise Halted("size_limit")
            nodes = trail.nodes[trail.layers[layer - 1] - 1 : trail.layers[layer]].copy()
            segments = trail.pool[nodes[0, END] : nodes[-1, END]].copy()
            nodes[:, END] -= nodes[0, END]
            self._starts.append(_Start(layer, nodes[1:], segments, trail.marks.copy()))
        self.value, self._x, self._state = best_end(trail, end - 1, stages.fence.noise)
        self.dropped = float(trail.marks.max())
        self.is_complete = marks[FLOOR] == effort.floor and trail.marks[DROPPED] <= max(self.value, effort.floor)

    def _run(self, start: _Start, stop: int) -> int:
        """Returns the layer at which it stopped."""
        stages, trail, layer, count = self._stages, self._trail, start.layer, len(start.nodes)
        trail.layers[layer - 1 : layer + 1], trail.marks[:] = (1, count + 1), start.marks
        trail.nodes[0], trail.nodes[1 : count + 1], trail.pool[: len(start.segments)] = 0, start.nodes, start.segments
        arrays = stages.clocks, stages.curves, self._outlook.arrays, stages.windows, stages.fence
        while 0 < layer < stop:
            stop_if_spent(self._budget)
            layer = advance(*arrays, self._effort, trail, layer, stop, stages.work)
        self.size += int(trail.nodes[trail.layers[abs(layer)] - 1, END])
        return abs(layer)

    def choices(self) -> tuple[Integers, Floats] | None:
        """The options and the water by [period, stage] that lead to the best value, unless a stand-in does."""
        stages, x, state, stop = self._stages, self._x, self._state, len(self._stages.windows)
        water = np.zeros((stages.periods, len(stages.members)))
        options = np.zeros(water.shape, np.int64)
        for start in reversed(self._starts):
            if start is not self._starts[-1]:
                self._run(start, stop)
            arrays = stages.clocks, stages.curves, stages.fence.near, self._trail
            x, state = trace_back(*arrays, start.layer, stop, x, state, options, water)
            if state < 0:
                return None
            stop = start.layer
        return options, water


def empty_trail(stages: Stages, budget: Budget) -> Trail:
    room = min(budget.bytes // 4 // SEGMENT_BYTES, _MOST_SEGMENTS) + 2
    layers = np.empty(len(stages.windows) + 1, np.int64)
    return Trail(layers, np.empty((room // 2 + 2, 2), np.int64), np.empty((room, 4)), np.empty(2))
