"""HA*'s optimistic heuristic, for all nodes in one backward pass.

The paper solves the linear relaxation of the periods left at every node. That value is a concave piecewise-linear
function of cumulated flow, so it can be built once per period, and a node then costs a look-up. Here there is one such
function per automaton state, which lets the bound see ramps, start costs and minimum times too:

    H[t, s] = concave envelope of  max over choices k of  value[k] + H[t+1, successor[s, k]](position + step[k])

cut to the window of layer t. A function is a pair of rows: positions, and values.
"""

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.compiled import kernel
from pyhydro.solvers.unit.graph import Arcs


@kernel
def _push(hull: Floats, size: int, x: float, y: float) -> int:
    """Add a point on the right of an upper concave hull, and return its new size."""
    if size > 0 and x <= hull[0, size - 1]:
        if y <= hull[1, size - 1]:
            return size
        size -= 1
    while size > 1:
        x0, y0 = hull[0, size - 2], hull[1, size - 2]
        if (hull[1, size - 1] - y0) * (x - x0) > (y - y0) * (hull[0, size - 1] - x0):
            break
        size -= 1
    hull[0, size], hull[1, size] = x, y
    return size + 1


@kernel
def _convolve(pool: Floats, i: int, end: int, hull: Floats, size: int, low: float, high: float, out: Floats) -> int:
    """Add the function pool[i:end] to a hull by merging their slopes, and keep what lies from low to high."""
    j = count = 0
    x, y = pool[0, i] + hull[0, 0], pool[1, i] + hull[1, 0]
    if x > high:
        return 0
    while True:
        if x >= low:
            out[0, count], out[1, count] = x, y
            count += 1
        if x >= high or (i == end - 1 and j == size - 1):
            return count
        if j == size - 1 or (
            i < end - 1
            and (pool[1, i + 1] - pool[1, i]) * (hull[0, j + 1] - hull[0, j])
            >= (hull[1, j + 1] - hull[1, j]) * (pool[0, i + 1] - pool[0, i])
        ):
            i += 1
        else:
            j += 1
        next_x, next_y = pool[0, i] + hull[0, j], pool[1, i] + hull[1, j]
        if x < low < next_x and low < high:
            out[0, count], out[1, count] = low, y + (next_y - y) * (low - x) / (next_x - x)
            count += 1
        if next_x > high:
            next_x, next_y = high, y + (next_y - y) * (high - x) / (next_x - x)
        x, y = next_x, next_y


@kernel
def _envelope(one: Floats, one_size: int, other: Floats, other_size: int, out: Floats) -> int:
    i = j = size = 0
    while i < one_size or j < other_size:
        if j == other_size or (i < one_size and one[0, i] <= other[0, j]):
            size = _push(out, size, one[0, i], one[1, i])
            i += 1
        else:
            size = _push(out, size, other[0, j], other[1, j])
            j += 1
    return size


@kernel
def _thin(points: Floats, size: int, tolerance: float) -> int:
    """Drop segments by extending their neighbours until they meet. The function only rises, so it stays a bound."""
    kept, i = 1, 1
    while i < size - 2:
        width = points[0, i + 1] - points[0, i]
        before = (points[1, i] - points[1, kept - 1]) / (points[0, i] - points[0, kept - 1])
        own = (points[1, i + 1] - points[1, i]) / width
        after = (points[1, i + 2] - points[1, i + 1]) / (points[0, i + 2] - points[0, i + 1])
        reach = width * min(max((own - after) / (before - after), 0.0), 1.0) if before > after else 0.0
        if reach * (before - own) <= tolerance:
            points[0, kept], points[1, kept] = points[0, i] + reach, points[1, i] + before * reach
            i += 2
        else:
            points[0, kept], points[1, kept] = points[0, i], points[1, i]
            i += 1
        kept += 1
    for rest in range(i, size):
        points[0, kept], points[1, kept] = points[0, rest], points[1, rest]
        kept += 1
    size = 0
    for i in range(kept):  # rounding may have left a point out of line
        size = _push(points, size, points[0, i], points[1, i])
    return size


@kernel
def build_heuristic(arcs: Arcs, most: int, tolerance: float, begin: Integers, end: Integers, pool: Floats) -> float:
    """Fill in each state's function, with at most `most` breakpoints. Returns the largest error from thinning."""
    periods, choices = arcs.steps.shape
    room = choices * (most + 3) + 4
    hull, part = np.empty((2, choices)), np.empty((2, most + choices + 2))
    best, spare = np.empty((2, room)), np.empty((2, room))
    done = np.empty(choices, np.bool_)
    used = _push(pool, 0, float(arcs.low[periods]), 0.0)
    used = _push(pool, used, float(arcs.high[periods]), 0.0)
    for state in range(arcs.first_state[periods], arcs.first_state[periods + 1]):
        begin[state], end[state] = 0, used
    coarsest = 0.0
    for t in range(periods - 1, -1, -1):
        low, high = float(arcs.low[t]), float(arcs.high[t])
        for state in range(arcs.first_state[t], arcs.first_state[t + 1]):
            row = arcs.first_row[t] + state - arcs.first_state[t]
            size = 0
            for k in range(choices):
                done[k] = arcs.successor[row, k] < 0
            for first in range(choices - 1, -1, -1):
                if done[first]:
                    continue
                # All choices that lead to one state are added to its function at once.
                successor, corners = arcs.successor[row, first], 0
                for k in range(first, -1, -1):
                    if arcs.successor[row, k] == successor:
                        done[k] = True
                        value = arcs.values[t, k] + arcs.switch_values[t, arcs.switch[row, k]]
                        if value > -np.inf:
                            corners = _push(hull, corners, -float(arcs.steps[t, k]), value)
                after = arcs.first_state[t + 1] + successor
                if corners > 0 and end[after] > begin[after]:
                    count = _convolve(pool, begin[after], end[after], hull, corners, low, high, part)
                    size = _envelope(best, size, part, count, spare)
                    best, spare = spare, best
            error = max(tolerance, coarsest / 64)
            while size > most:
                size = _thin(best, size, error)
                coarsest = max(coarsest, error)
                error *= 2
            begin[state] = used
            for i in range(size):
                pool[0, used], pool[1, used] = best[0, i], best[1, i]
                used += 1
            end[state] = used
    return coarsest
