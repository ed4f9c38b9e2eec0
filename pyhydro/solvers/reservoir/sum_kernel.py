"""Adding a decision to a function of water: the best value of f(u) + g(x - u) at each x, where it can still win.

A *bound* is a row of numbers c, one for each of the rising `slopes` λ. What is left to earn from x is at most
c + λ × x for every one of them.
"""

from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.compiled import subkernel
from pyhydro.numerics.envelope_kernel import LEFT, RIGHT, SLOPE, VALUE, at, first_reaching, raise_to


class Fence(NamedTuple):
    """What is worth keeping: x from `low` to `high`, where value + bound reaches `floor`."""

    low: float
    high: float
    floor: float
    near: float  # amounts of water that differ by less are equal
    noise: float  # and values


@subkernel
def lowest_line(slopes: Floats, bound: Floats, x: float, guess: int) -> int:
    """The line of the bound that is lowest at x. They lie in convex order."""
    low, high, middle = 0, len(slopes) - 1, guess
    if guess > 0 and bound[guess] - bound[guess - 1] + (slopes[guess] - slopes[guess - 1]) * x <= 0:
        low = guess
    while low < high:
        middle = middle if low <= middle < high else (low + high) // 2
        if bound[middle + 1] - bound[middle] + (slopes[middle + 1] - slopes[middle]) * x < 0:
            low = middle + 1
        else:
            high = middle
    return low


@subkernel
def cut(function: Floats, size: int, fence: Fence, slopes: Floats, bound: Floats) -> int:
    """Shorten or drop each segment, in place. Returns the new size."""
    kept, line = 0, len(slopes) // 2
    for i in range(size):
        start, end, value, slope = function[i, LEFT], function[i, RIGHT], function[i, VALUE], function[i, SLOPE]
        if end < fence.low - fence.near or start > fence.high + fence.near:
            continue
        left, right = min(max(start, fence.low), fence.high), max(min(end, fence.high), fence.low)
        side = 1  # Newton's method, from the left and then from the right
        while side >= -1 and left <= right:
            x = left if side > 0 else right
            line = lowest_line(slopes, bound, x, line)
            short = fence.floor - (value + slope * (x - start) + bound[line] + slopes[line] * x)
            rise = side * (slope + slopes[line])
            if short <= fence.noise:
                side -= 2 if left < right else 4
            elif rise * (right - left) < short:
                left = np.inf
            elif short < fence.near * rise:
                side -= 2
            elif side > 0:
                left += short / rise
            else:
                right -= short / rise
        if left <= right:
            function[kept, LEFT], function[kept, RIGHT], function[kept, SLOPE] = left, right, slope
            function[kept, VALUE] = value + slope * (left - start)
            kept += 1
    return kept


@subkernel
def _joins(function: Floats, i: int, near: float, noise: float) -> bool:
    """Whether segment i goes on from the one before it, and neither is a point."""
    return (
        0 < i < len(function)
        and function[i, LEFT] - function[i - 1, RIGHT] <= near
        and min(function[i, RIGHT] - function[i, LEFT], function[i - 1, RIGHT] - function[i - 1, LEFT]) > near
        and abs(function[i, VALUE] - at(function, i - 1, function[i, LEFT])) <= noise
    )


@subkernel
def shifted(function: Floats, x: float, value: float, least: float, most: float, out: Floats) -> int:
    """The segments with slopes from `least` up to `most`, moved by (x, value)."""
    size = 0
    for i in range(len(function)):
        if least <= function[i, SLOPE] < most:
            out[size, LEFT], out[size, RIGHT] = function[i, LEFT] + x, function[i, RIGHT] + x
            out[size, VALUE], out[size, SLOPE] = function[i, VALUE] + value, function[i, SLOPE]
            size += 1
    return size


@subkernel
def _ridges(function: Floats, curve: Floats, j: int, out: Floats, near: float, noise: float) -> int:
    """The curve's segment j, laid on each corner of the function that is a peak at its slope."""
    size, slope = 0, curve[j, SLOPE]
    for i in range(len(function)):
        if function[i, SLOPE] < slope and function[i, RIGHT] - function[i, LEFT] > near:
            if _joins(function, i, near, noise):
                continue
            x = function[i, LEFT]
        elif _joins(function, i + 1, near, noise) and function[i + 1, SLOPE] >= slope:
            continue
        else:
            x = function[i, RIGHT]
        start, end, value = x + curve[j, LEFT], x + curve[j, RIGHT], at(function, i, x) + curve[j, VALUE]
        left = start
        while size > 0 and out[size - 1, RIGHT] > start:
            if at(out, size - 1, start) >= value:
                left = out[size - 1, RIGHT]
                break
            out[size - 1, RIGHT] = start
            size -= out[size - 1, LEFT] >= start
        if left < end:
            out[size, LEFT], out[size, RIGHT], out[size, SLOPE] = left, end, slope
            out[size, VALUE] = value + slope * (left - start)
            size += 1
    return size


@subkernel
def add_curve(
    function: Floats, curve: Floats, fence: Fence, slopes: Floats, bound: Floats, work: Floats, size: int
) -> int:
    """Raise the function in work[0, :size] to the sum. Returns its new size, or -1 without room.

    The sum of two segments is both of them, the steeper first. Where segments join, most such sums lie below others.
    """
    out, part, scratch = work[0], work[1], work[2]
    near, noise = fence.near, fence.noise
    for j in range(len(curve)):
        slope, is_point = curve[j, SLOPE], curve[j, RIGHT] - curve[j, LEFT] <= near
        before = curve[j - 1, SLOPE] if _joins(curve, j, near, noise) else np.inf
        least, pieces = (-np.inf, 1) if is_point else (slope, 3 - _joins(curve, j + 1, near, noise))
        for piece in range(pieces):
            if piece == 0:
                count = shifted(function, curve[j, LEFT], curve[j, VALUE], least, before, part)
            elif piece == 1:
                count = _ridges(function, curve, j, part, near, noise)
            else:
                count = shifted(function, curve[j, RIGHT], at(curve, j, curve[j, RIGHT]), -np.inf, slope, part)
            size = raise_to(out, size, part[: cut(part, count, fence, slopes, bound)], scratch, near, noise)
    return size


@subkernel
def best_split(function: Floats, curve: Floats, x: float, near: float) -> tuple[float, float, float]:
    """The largest function(u) + curve(q) with u + q = x, and its u and q."""
    best, slack = (-np.inf, 0.0, 0.0), 8 * near
    for j in range(len(curve)):
        for i in range(first_reaching(function, len(function), x - curve[j, RIGHT] - slack), len(function)):
            if function[i, LEFT] > x - curve[j, LEFT] + slack:
                break
            if function[i, SLOPE] > curve[j, SLOPE]:
                q = min(max(x - function[i, RIGHT], curve[j, LEFT]), curve[j, RIGHT])
            else:
                q = max(min(x - function[i, LEFT], curve[j, RIGHT]), curve[j, LEFT])
            u = min(max(x - q, function[i, LEFT]), function[i, RIGHT])
            value = at(function, i, u) + at(curve, j, q)
            if value > best[0]:
                best = value, u, q
    return best
