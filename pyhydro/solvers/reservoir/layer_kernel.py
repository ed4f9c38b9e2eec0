"""The forward pass's memory, and what is done to a layer of it once it is built.

Layer 1 + t × stages + s holds the states after stage s of period t. Each is a node, whose function lies in the pool.
A segment's *promise* is the most that its value and the bound on what is left add up to.
"""

from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.compiled import subkernel
from pyhydro.numerics.envelope_kernel import LEFT, RIGHT, SLOPE, VALUE, at, copy_rows, first_reaching, raise_to
from pyhydro.solvers.reservoir.bound_kernel import Bounds, bound_row
from pyhydro.solvers.reservoir.sum_kernel import Fence, lowest_line

STATE, END = range(2)
FLOOR, DROPPED = range(2)


class Trail(NamedTuple):
    layers: Integers  # the nodes of layer i are layers[i] to layers[i + 1] - 1, by rising state. Node 0 is empty
    nodes: Integers  # [node, (STATE, END)]: its function is pool[END of the node before : END]
    pool: Floats
    marks: Floats  # the FLOOR under the promises now, and the highest promise that was DROPPED above it


@subkernel
def promises(trail: Trail, layer: int, bounds: Bounds, rows: Floats, stage: int, out: Floats) -> float:
    """Write the promise of each of a layer's segments into `out`, and return the highest."""
    layers, nodes, pool, _ = trail
    first, slopes, line, best = nodes[layers[layer] - 1, END], bounds.slopes, 0, -np.inf
    for node in range(layers[layer], layers[layer + 1]):
        bound = rows[bound_row(bounds, stage, nodes[node, STATE])]
        for i in range(nodes[node - 1, END], nodes[node, END]):
            left, right = pool[i, LEFT], pool[i, RIGHT]
            line = level = lowest_line(slopes, bound, left, line)
            last, least = line if left == right else lowest_line(slopes, bound, right, line), np.inf
            while level > last + 1 and slopes[level - 1] + pool[i, SLOPE] >= 0:
                level -= 1
            for k in range(max(level - 1, 0), level + 1):
                ends = pool[i, VALUE] + slopes[k] * left, at(pool, i, right) + slopes[k] * right
                least = min(least, bound[k] + max(ends[0], ends[1]))
            out[i - first], best = least, max(best, least)
    return best


@subkernel
def narrow(trail: Trail, layer: int, promise: Floats, spare: Floats, width: int) -> None:
    """Keep the `width` segments of a layer that promise most."""
    layers, nodes, pool, marks = trail
    for i in range(len(promise)):
        spare[i] = promise[i]
    edge, ties = _nth_largest(spare[: len(promise)], width), width
    for i in range(len(promise)):
        ties -= promise[i] > edge
    marks[DROPPED], kept = max(marks[DROPPED], edge), layers[layer]
    first = begin = size = nodes[kept - 1, END]
    for node in range(layers[layer], layers[layer + 1]):
        for i in range(begin, nodes[node, END]):
            ties -= promise[i - first] == edge
            if promise[i - first] > edge or (promise[i - first] == edge and ties >= 0):
                for column in range(4):
                    pool[size, column] = pool[i, column]
                size += 1
        begin = nodes[node, END]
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
def with_worth(function: Floats, worth: Floats, out: Floats, near: float) -> int:
    """Write function(x) + worth(x) into `out`. Returns its size, or -1 without room."""
    if 2 * (len(function) + len(worth)) > len(out):
        return -1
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


@subkernel
def add_stand_ins(
    trail: Trail, layer: int, every_state: Integers, bounds: Bounds, rows: Floats, fence: Fence, work: Floats
) -> bool:
    """Let each state, with any water, promise the floor at least. That stands in for all that fell below the floor, so
    the search goes on to a valid bound even if it now lowers the floor. False without room."""
    layers, nodes, pool, _ = trail
    slopes, first, count = bounds.slopes, layers[layer], layers[layer + 1] - layers[layer]
    added, old, source = first + count, first, nodes[first - 1, END]
    target = used = nodes[added - 1, END]  # built behind the layer, and then moved down
    out, part = work[0], work[1]
    if added + len(every_state) > len(nodes) or len(slopes) > len(part):
        return False
    for place in range(len(every_state)):
        bound, left, size = rows[bound_row(bounds, 0, every_state[place])], fence.low, 0
        for k in range(len(slopes) - 1 if bound[0] > -np.inf else -1, -1, -1):
            right = min((bound[k - 1] - bound[k]) / (slopes[k] - slopes[k - 1]), fence.high) if k else fence.high
            if right > left + fence.near or (size == 0 and right == fence.high):
                out[size, LEFT], out[size, RIGHT], out[size, SLOPE] = left, right, -slopes[k]
                out[size, VALUE], left, size = fence.floor - bound[k] - slopes[k] * left, right, size + 1
        if old < added and nodes[old, STATE] == every_state[place]:
            size = raise_to(out, size, pool[nodes[old - 1, END] : nodes[old, END]], part, fence.near, fence.noise)
            old += 1
        if size < 0 or used + size > len(pool):
            return False
        copy_rows(out, size, pool, used)
        used += size
        nodes[added + place, STATE], nodes[added + place, END] = every_state[place], used - target + source
    copy_rows(pool[target:], used - target, pool, source)
    for place in range(len(every_state)):
        nodes[first + place, STATE], nodes[first + place, END] = nodes[added + place, STATE], nodes[added + place, END]
    layers[layer + 1] = first + len(every_state)
    return True
