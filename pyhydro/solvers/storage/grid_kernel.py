"""The longest path through the event network on a grid.

An event's curve is traced once, and then prices its arcs from every level, to every level, under every clock.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.compiled import kernel
from pyhydro.solvers.storage.event_kernel import after_event, event_curve
from pyhydro.solvers.storage.network import FREE, ModeTables

# A node's output: the turbine rested; or it ran and must rest now; or, from 2 up, it ran at this value and goes on.
RESTED, LEAVING = range(2)


class Grid(NamedTuple):
    """Node number = first_node[layer] + (clock × outputs + output) × the layer's levels + level - lowest[layer]."""

    levels: Floats
    lowest: Integers  # [layer]: its levels are levels[lowest:beyond]
    beyond: Integers
    first_node: Integers
    outputs: Floats  # MW; the first two stand for RESTED and LEAVING
    longest: Integers  # [mode]
    joins: Booleans  # [mode]: whether its events may end on the output grid before they reach the longest length
    least: Floats  # [mode, layer]: the least and the most that it can have moved, cumulated
    most: Floats


@kernel
def _stays_inside(
    tables: ModeTables,
    grid: Grid,
    mode: int,
    first: int,
    end: int,
    lows: tuple[float, float],
    highs: tuple[float, float],
) -> bool:
    """Whether no way between such levels at `first` and `end` can break a limit in between."""
    least, most = grid.least[mode], grid.most[mode]
    for layer in range(first + 1, end):
        highest = min(highs[0] + most[layer] - most[first], highs[1] - least[end] + least[layer])
        lowest = max(lows[0] + least[layer] - least[first], lows[1] - most[end] + most[layer])
        if highest > tables.high[layer] + 100 * tables.near or lowest < tables.low[layer] - 100 * tables.near:
            return False
    return True


@kernel
def relax_layer(
    tables: ModeTables,
    grid: Grid,
    first: int,
    gains: Floats,
    parents: Integers,
    modes: NDArray[np.int8],
    arcs: Integers,
    values: Floats,
    count: int,
    work: Floats,
    curve: Floats,
) -> int:
    """Follow every arc that leaves a reached node of this layer, and keep each head's best gain, parent and mode.

    Arcs are counted from `count` on, and listed in `arcs` (tail, head, mode) and `values` while those have room.
    Returns the new count, or -1 if `curve` is too short.
    """
    periods, outputs = len(tables.switch_values), len(grid.outputs)
    levels, near = grid.levels, 100 * tables.near
    width = grid.beyond[first] - grid.lowest[first]
    for mode in range(len(tables.online)):
        ramped = tables.ramped[mode]
        for end in range(first + 1, min(first + grid.longest[mode], periods) + 1):
            lows, highs = (tables.low[first], tables.low[end]), (tables.high[first], tables.high[end])
            always_inside = _stays_inside(tables, grid, mode, first, end, lows, highs)
            goes_on = end < periods and (grid.joins[mode] or end - first == grid.longest[mode])
            for entry in range(outputs):
                if entry == LEAVING if ramped else entry > LEAVING:
                    continue
                for leave in range(
                    LEAVING if ramped else RESTED, (outputs if goes_on else LEAVING + 1) if ramped else 1
                ):
                    size = -2  # not traced yet
                    for clock in range(tables.min_up + tables.min_down):
                        then, bonus = after_event(tables, clock, mode, first, end - first)
                        tails = grid.first_node[first] + (clock * outputs + entry) * width - grid.lowest[first]
                        heads = grid.first_node[end] + (then * outputs + leave) * (grid.beyond[end] - grid.lowest[end])
                        heads -= grid.lowest[end]
                        top = grid.lowest[end] - 1
                        for level in range(grid.lowest[first], grid.beyond[first] if bonus > -np.inf else 0):
                            gain = gains[tails + level]
                            if gain == -np.inf:
                                continue
                            if size == -2:
                                before, last = (
                                    grid.outputs[entry] if ramped else FREE,
                                    grid.outputs[leave] if ramped else FREE,
                                )
                                size = event_curve(
                                    tables,
                                    mode,
                                    first,
                                    end - first,
                                    before,
                                    last,
                                    lows[1] - highs[0] - near,
                                    work,
                                    curve,
                                )
                            if size == -1:
                                return -1
                            if size == 0:
                                break
                            while top + 1 < grid.beyond[end] and levels[top + 1] - levels[level] <= curve[0, 0] + near:
                                top += 1
                            j = 0
                            for target in range(top, grid.lowest[end] - 1, -1):
                                moved = levels[target] - levels[level]
                                if moved < curve[size - 1, 0] - near:
                                    break
                                while j + 1 < size and curve[j + 1, 0] >= moved:
                                    j += 1
                                value = bonus + curve[j, 1]
                                if j + 1 < size and moved < curve[j, 0]:
                                    value += (
                                        (curve[j + 1, 1] - curve[j, 1])
                                        * (moved - curve[j, 0])
                                        / (curve[j + 1, 0] - curve[j, 0])
                                    )
                                ends = levels[level], levels[target]
                                if not (always_inside or _stays_inside(tables, grid, mode, first, end, ends, ends)):
                                    continue
                                if count < len(values):
                                    arcs[count, 0], arcs[count, 1], arcs[count, 2] = tails + level, heads + target, mode
                                    values[count] = value
                                count += 1
                                if gain + value > gains[heads + target] + tables.noise:
                                    gains[heads + target] = gain + value
                                    parents[heads + target], modes[heads + target] = tails + level, mode
    return count
