"""The event network on a grid of levels and outputs, and its longest path (section IV of the paper)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyhydro.core.audience import advice
from pyhydro.core.errors import InputError
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.budget import Budget, Ending
from pyhydro.solvers.storage.event_kernel import WORK_ROWS, event_curve
from pyhydro.solvers.storage.grid_kernel import LEAVING, Grid, relax_layer
from pyhydro.solvers.storage.network import FREE, TURBINE, GridOptions, Network, StorageResult, StorageSchedule

_BYTES_PER_NODE = 17
_MOST_ARCS = 2e10  # about a minute's work
_MOST_DEFAULT_OUTPUTS = 12


class GridTooLarge(InputError):
    def __init__(self, options: GridOptions, what: str) -> None:
        cure = "use a coarser grid" + advice(python=", a shorter longest_event or a higher memory_limit", command="")
        super().__init__(f"a grid of {options.grid:g} MWh is too large for memory: {what}; {cure}")


class GridTooCoarse(InputError):
    def __init__(self, options: GridOptions) -> None:
        super().__init__(
            f"a grid of {options.grid:g} MWh is too coarse for any schedule, though the plant may have one; "
            "use a finer grid that divides what it pumps in a period, or solve without a grid"
        )


class Nodes(NamedTuple):
    layer: Integers
    clock: Integers
    output: Integers
    level: Floats


def _outputs(network: Network, step: float | None, most: float) -> Floats:
    """By default, where optimal runs tend to turn: the limits, and whole ramps from 0 and from the top."""
    tables = network.tables
    power = tables.power[tables.ramped, TURBINE]
    if not power.size:
        return np.empty(0)
    low, high = float(power.min()), float(power.max())
    if step is not None:
        inner = np.arange(math.ceil(low / step), min(high / step, low / step + most)) * step
    elif 2 * high > _MOST_DEFAULT_OUTPUTS * tables.ramp:
        inner = np.linspace(low, high, _MOST_DEFAULT_OUTPUTS)
    else:
        climbs = np.arange(0, high, tables.ramp)
        inner = np.concatenate([climbs, high - climbs])
    return np.unique(np.round(np.append(inner[inner >= low], [low, high]), 9))


def _default_longest(network: Network, joins: Booleans, least: Floats, most: Floats) -> Integers:
    """Long events where splitting one costs accuracy, and short ones where they would only multiply the arcs."""
    rigid = (least == most).all(axis=1)
    return np.select([joins, network.tables.ramped | rigid], [4, 24], 6)


def lay_grid(network: Network, windows: tuple[Floats, Floats], options: GridOptions, budget: Budget) -> Grid:
    tables, step = network.tables, options.grid
    low, high = windows
    near = 100 * tables.near
    outputs = np.append([0, FREE], _outputs(network, options.output_grid, budget.bytes / 1e4))
    nodes = float(((high - low) / step + 1).sum()) * network.clocks * len(outputs)
    if nodes * _BYTES_PER_NODE > budget.bytes or np.ptp([low, high]) / step * 8 > budget.bytes:
        raise GridTooLarge(options, f"it has {nodes:.2g} nodes")
    multiples = np.arange(math.ceil((low.min() - near) / step), math.floor((high.max() + near) / step) + 1) * step
    # The initial level is the grid's origin. The limits of the final one are added to it.
    extra = {edge for edge in (low[-1], high[-1]) if abs(edge - round(edge / step) * step) > near}
    levels = np.sort(np.append(multiples, list(extra) if high[-1] - low[-1] > near else list(extra)[:1]))
    lowest, beyond = np.searchsorted(levels, low - near), np.searchsorted(levels, high + near)

    least, most = network.steps()
    # A ramped run must be split where it could meet a level limit on its way, and to change to another ramped mode.
    drift = np.diff([tables.low, tables.high])[:, 1:-1]
    falls = (most[:, 1:-1] <= drift.min(axis=0) + near).all(axis=1)
    joins = tables.ramped & (~falls | (tables.ramped.sum() > 1))
    longest = _default_longest(network, joins, least, most)
    if options.longest_event is not None:
        longest[:] = min(options.longest_event, network.periods)
    longest[~(least.any(axis=1) | most.any(axis=1))] = 1  # a mode that moves nothing stays on the grid in every period
    width = float((beyond - lowest).mean())
    spread = np.minimum((most - least).mean(axis=1) * longest / 2 / step + 1, width)
    arcs = float((np.minimum(longest, network.periods) * spread * np.where(joins, len(outputs), 1)).sum()) * nodes / 2
    if arcs > _MOST_ARCS * (len(outputs) if not joins.any() else 1):
        raise GridTooLarge(options, f"it has some {arcs:.0e} arcs")
    first_node = np.append(0, np.cumsum((beyond - lowest) * network.clocks * len(outputs)))
    cumulated = (np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0))) for steps in (least, most))
    return Grid(levels, lowest, beyond, first_node, outputs, longest, joins, *cumulated)


@dataclass(frozen=True)
class Paths:
    """The best way to each node, and the arcs if they were asked for."""

    gains: Floats
    parents: Integers
    modes: np.ndarray
    arc_count: int
    arcs: Integers  # [arc, (tail, head, mode)]
    values: Floats


class GridNetwork:
    def __init__(self, network: Network, windows: tuple[Floats, Floats], options: GridOptions, budget: Budget) -> None:
        self.network, self.options = network, options
        self.grid = lay_grid(network, windows, options, budget)
        self._work, self._curve = np.empty((WORK_ROWS, int(self.grid.longest.max()))), np.empty((1024, 2))

    def search(self, budget: Budget, listed: int = 0, most_arcs: float = math.inf) -> Paths | Ending:
        """Longest paths from the start, listing the first `listed` arcs. Raises if none gets to the end."""
        count = int(self.grid.first_node[-1])
        gains, parents, modes = np.full(count, -np.inf), np.full(count, -1), np.zeros(count, np.int8)
        gains[0] = 0
        arcs, values, arc_count = np.empty((listed, 3), np.int64), np.empty(listed), 0
        for first in range(self.network.periods):
            if ending := budget.spent():
                return ending
            state = gains, parents, modes, arcs, values, arc_count, self._work
            while (arc_count := relax_layer(self.network.tables, self.grid, first, *state, self._curve)) < 0:
                self._curve = np.empty((4 * len(self._curve), 2))
            if arc_count > most_arcs:
                raise GridTooLarge(self.options, f"its LP has more than {most_arcs:,.0f} arcs")
        if not np.isfinite(gains[self.grid.first_node[-2] :]).any():
            raise GridTooCoarse(self.options)
        return Paths(gains, parents, modes, arc_count, arcs, values)

    def decode(self, nodes: Integers) -> Nodes:
        grid = self.grid
        layer = np.searchsorted(grid.first_node, nodes, side="right") - 1
        state, level = np.divmod(nodes - grid.first_node[layer], (grid.beyond - grid.lowest)[layer])
        return Nodes(layer, *np.divmod(state, len(grid.outputs)), grid.levels[grid.lowest[layer] + level])

    def edge_outputs(self, mode: int, entry: int, leave: int) -> tuple[float, float]:
        """The output before an event and in its last period, or FREE."""
        if not self.network.tables.ramped[mode]:
            return FREE, FREE
        return float(self.grid.outputs[entry]), float(self.grid.outputs[max(leave, LEAVING)])

    def schedule(self, arcs: Integers) -> StorageSchedule:
        """The schedule along a path of arcs (tail, head, mode)."""
        modes, power = np.empty(self.network.periods, np.int64), np.empty((2, self.network.periods))
        tails, heads = self.decode(arcs[:, 0]), self.decode(arcs[:, 1])
        for arc, mode in enumerate(arcs[:, 2].tolist()):
            first, end = int(tails.layer[arc]), int(heads.layer[arc])
            edges = self.edge_outputs(mode, tails.output[arc], heads.output[arc])
            moved = float(heads.level[arc] - tails.level[arc])
            event_curve(self.network.tables, mode, first, end - first, *edges, moved, self._work, self._curve)
            modes[first:end], power[:, first:end] = mode, self._work[:2, : end - first]
        return StorageSchedule(modes, *power)

    def best_end(self, paths: Paths) -> int:
        first = int(self.grid.first_node[-2])
        return first + int(paths.gains[first:].argmax())


def longest_path(grid: GridNetwork, budget: Budget) -> StorageResult:
    """The best schedule on the grid. It bounds nothing off the grid."""
    paths = grid.search(budget)
    if not isinstance(paths, Paths):
        return StorageResult(paths)
    end = node = grid.best_end(paths)
    arcs = []
    while node:
        arcs.append((paths.parents[node], node, paths.modes[node]))
        node = paths.parents[node]
    return StorageResult("converged", grid.schedule(np.array(arcs, np.int64)), float(paths.gains[end]))
