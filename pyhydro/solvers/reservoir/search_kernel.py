"""Forward: for each state that is reached, its best value as a function of the water moved so far.

Layer 1 + t × stages + s holds the states after stage s of period t. Each is a node, whose function lies in the pool.
"""

from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.compiled import kernel
from pyhydro.numerics.envelope_kernel import LEFT, RIGHT, SLOPE, VALUE, at, copy_rows, first_reaching, raise_to
from pyhydro.numerics.subkernel import subkernel
from pyhydro.solvers.reservoir.bound_kernel import (
    SHIFT,
    Bounds,
    Clocks,
    Curves,
    bound_period,
    curve_of,
    mode_of,
    move,
    reading,
    row_of,
)
from pyhydro.solvers.reservoir.sum_kernel import Fence, add_curve, best_split, lowest_line, shifted

STATE, END, BOUND_ROW = range(3)
_WORK_PER_CALL = 200_000  # segments, between looks at the clock


class Trail(NamedTuple):
    layers: Integers  # the nodes of layer i are layers[i] to layers[i + 1] - 1. Node 0 is empty
    nodes: Integers  # [node, (STATE, END, BOUND_ROW)]: its function is pool[END of the node before : END]
    pool: Floats
    dropped: Floats  # one number: the most that any segment could earn which was dropped to keep a layer narrow


@subkernel
def _bound_row(bounds: Bounds, coarse: Integers, stage: int, state: int) -> int:
    layout, simpler = bounds.clocks.layout, 0
    for other in range(len(layout)):
        simpler += coarse[other, reading(layout, other, state)] << layout[other, SHIFT]
    return row_of(bounds.states, bounds.starts[stage], bounds.starts[stage + 1], simpler)


@kernel
def _narrow(trail: Trail, layer: int, bounds: Bounds, width: int) -> None:
    """Keep the `width` segments of a layer that promise most."""
    layers, nodes, pool, dropped = trail
    first, slopes, line = nodes[layers[layer] - 1, END], bounds.slopes, 0
    promise, i = np.empty(nodes[layers[layer + 1] - 1, END] - first), first
    for node in range(layers[layer], layers[layer + 1]):
        bound = bounds.by_stage[nodes[node, BOUND_ROW]]
        while i < nodes[node, END]:
            left, right = pool[i, LEFT], pool[i, RIGHT]
            line = level = lowest_line(slopes, bound, left, line)
            last, least = line if left == right else lowest_line(slopes, bound, right, line), np.inf
            while level > last + 1 and slopes[level - 1] + pool[i, SLOPE] >= 0:
                level -= 1
            for k in range(max(level - 1, 0), level + 1):
                ends = pool[i, VALUE] + slopes[k] * left, at(pool, i, right) + slopes[k] * right
                least = min(least, bound[k] + max(ends[0], ends[1]))
            promise[i - first], i = least, i + 1
    edge = _nth_largest(promise.copy(), width)
    ties = width - (promise > edge).sum()
    dropped[0] = max(dropped[0], edge)
    i, size, kept = first, first, layers[layer]
    for node in range(layers[layer], layers[layer + 1]):
        while i < nodes[node, END]:
            ties -= promise[i - first] == edge
            if promise[i - first] > edge or (promise[i - first] == edge and ties >= 0):
                for column in range(4):
                    pool[size, column] = pool[i, column]
                size += 1
            i += 1
        if size > nodes[kept - 1, END]:
            nodes[kept, STATE], nodes[kept, END], kept = nodes[node, STATE], size, kept + 1
    layers[layer + 1] = kept


@subkernel
def _nth_largest(values: Floats, n: int) -> float:
    """Counted from 0, by Hoare's selection. numba's own takes many seconds to compile."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[n], low, high
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j], i, j = values[j], values[i], i + 1, j - 1
        low, high = i if j < n else low, j if n < i else high
    return values[n]


@subkernel
def _with_worth(function: Floats, worth: Floats, out: Floats, near: float) -> int:
    """function(x) + worth(x)"""
    size = 0
    for i in range(len(function)):
        for j in range(first_reaching(worth, len(worth), function[i, LEFT] - near), len(worth)):
            left, right = max(function[i, LEFT], worth[j, LEFT]), min(function[i, RIGHT], worth[j, RIGHT])
            out[size, LEFT], out[size, RIGHT] = min(left, right), right
            out[size, VALUE] = at(function, i, min(left, right)) + at(worth, j, min(left, right))
            out[size, SLOPE] = function[i, SLOPE] + worth[j, SLOPE]
            size += left <= right + near
            if worth[j, RIGHT] >= function[i, RIGHT] - near:
                break
    return size


@kernel
def advance(
    clocks: Clocks,
    curves: Curves,
    bounds: Bounds,
    coarse: Integers,
    windows: Floats,
    fence: Fence,
    width: int,
    trail: Trail,
    layer: int,
    work: Floats,
) -> int:
    """Fill in some layers from this one on. Returns the next, or -1 without room.

    `coarse` [stage, reading] gives the reading of the bounds' clock, and `windows` [layer] the least and most water.
    """
    layers, nodes, pool, _ = trail
    stages, options, done = len(clocks.layout), clocks.successor.shape[1], 0
    part, scratch, merged = work[1], work[2], work[3]
    while layer < len(windows) and done < _WORK_PER_CALL:
        t, stage = divmod(layer - 1, stages)
        node = layers[layer]
        if stage == 0 and node > layers[layer - 1]:
            bound_period(bounds, curves, t, stage + 1)
            done += bounds.by_stage.size // 100
        # A move is a node and an option. Those to one state with one option share the sum with their curve.
        reached = np.empty((node - layers[layer - 1]) * options, np.int64)
        earned = np.empty(len(reached))
        for i in range(len(reached)):
            state, earned[i] = move(clocks, t, stage, nodes[layers[layer - 1] + i // options, STATE], i % options)
            reached[i] = state * options + i % options if earned[i] > -np.inf else -1
        order, size, count = np.argsort(reached, kind="mergesort"), 0, 0
        here = Fence(windows[layer, 0], windows[layer, 1], fence.floor, fence.near, fence.noise)
        for place, i in enumerate(order):
            if reached[i] < 0:
                continue
            source, following = layers[layer - 1] + i // options, -1 if i == order[-1] else reached[order[place + 1]]
            moved = shifted(pool[nodes[source - 1, END] : nodes[source, END]], 0.0, earned[i], -np.inf, np.inf, part)
            size = raise_to(merged, size, part[:moved], scratch, fence.near, fence.noise)
            if size < 0:
                return -1
            if following == reached[i]:
                continue
            state, used = reached[i] // options, nodes[node - 1, END]
            row = _bound_row(bounds, coarse, stage + 1, state)
            curve = curves.segments[curve_of(curves, t, stage, mode_of(clocks, curves, stage, nodes[source, STATE], i % options))]
            if bounds.by_stage[row, 0] > -np.inf:
                count = add_curve(merged[:size], curve, here, bounds.slopes, bounds.by_stage[row], work, count)
            if count < 0 or node == len(nodes) or used + count > len(pool):
                return -1
            done, size = done + size * len(curve) // 4 + 4, 0
            if count and following // options != state:
                copy_rows(work[0], count, pool, used)
                nodes[node, STATE], nodes[node, END], nodes[node, BOUND_ROW] = state, used + count, row
                node, count = node + 1, 0
        layers[layer + 1] = node
        if nodes[node - 1, END] - nodes[layers[layer] - 1, END] > width:
            _narrow(trail, layer, bounds, width)
        if stage == stages - 1 and not _add_worth(trail, layer, curves.segments[curve_of(curves, t, stages, 0)], fence.near):
            return -1
        layer += 1
    return layer


@kernel
def _add_worth(trail: Trail, layer: int, worth: Floats, near: float) -> bool:
    """To each function of a layer. False without room."""
    layers, nodes, pool, _ = trail
    if len(worth) == 1 and worth[0, VALUE] == worth[0, SLOPE] == 0:
        return True
    first = begin = nodes[layers[layer] - 1, END]
    before = pool[first : nodes[layers[layer + 1] - 1, END]].copy()
    for node in range(layers[layer], layers[layer + 1]):
        function, used = before[begin - first : nodes[node, END] - first], nodes[node - 1, END]
        if used + 2 * (len(function) + len(worth)) > len(pool):
            return False
        begin, nodes[node, END] = nodes[node, END], used + _with_worth(function, worth, pool[used:], near)
    return True


@kernel
def trace_back(clocks: Clocks, curves: Curves, fence: Fence, trail: Trail, chosen: Integers, water: Floats) -> float:
    """Write the best schedule's option and water by [period, stage], and return its value.

    That is -inf if there is none, and NaN if rounding lost the trail. Of equals, it keeps the most water.
    """
    layers, nodes, pool, _ = trail
    stages, last = len(clocks.layout), len(layers) - 2
    value, x, state = -np.inf, -np.inf, 0
    for node in range(layers[last], layers[last + 1]):
        for end in range(2 * nodes[node - 1, END], 2 * nodes[node, END]):
            place = pool[end // 2, end % 2]
            lead = at(pool, end // 2, place) - value
            if lead > fence.noise or (lead >= -fence.noise and place > x):
                value, x, state = at(pool, end // 2, place), place, nodes[node, STATE]
    for layer in range(last if value > -np.inf else 0, 0, -1):
        t, stage = divmod(layer - 1, stages)
        best, origin = -np.inf, (x, state)
        for node in range(layers[layer - 1], layers[layer]):
            for option in range(clocks.successor.shape[1]):
                after, earned = move(clocks, t, stage, nodes[node, STATE], option)
                if after == state and earned > -np.inf:
                    curve = curves.segments[curve_of(curves, t, stage, mode_of(clocks, curves, stage, nodes[node, STATE], option))]
                    total, u, q = best_split(pool[nodes[node - 1, END] : nodes[node, END]], curve, x, fence.near)
                    if total + earned > best:
                        best, origin = total + earned, (u, nodes[node, STATE])
                        chosen[t, stage], water[t, stage] = option, q
        if best == -np.inf:
            return np.nan
        x, state = origin
    return value
