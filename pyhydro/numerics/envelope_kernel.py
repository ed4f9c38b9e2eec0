"""Piecewise-linear functions of a stock that need be neither concave nor continuous, nor defined everywhere.

A function is rows of closed segments (left end, right end, value at the left end, slope), in order, that share at most
an end. A segment may be a single point: a fixed-speed pump reaches only separate levels.
"""

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.compiled import subkernel

LEFT, RIGHT, VALUE, SLOPE = range(4)


@subkernel
def at(function: Floats, i: int, x: float) -> float:
    """Segment i's line at x."""
    return function[i, VALUE] + function[i, SLOPE] * (x - function[i, LEFT])


@subkernel
def _append(
    out: Floats, size: int, left: float, right: float, value: float, slope: float, near: float, noise: float
) -> int:
    """Add a segment on the right, dropping a point that is covered and joining segments in line. Returns the size."""
    while size > 0 and left - out[size - 1, RIGHT] <= near:
        last = size - 1
        step = value - at(out, last, left)
        if right - left <= near and step <= noise:
            return size
        if out[last, RIGHT] - out[last, LEFT] <= near and step >= -noise:
            size -= 1
        elif abs(step) <= noise and abs(slope - out[last, SLOPE]) * (right - left) <= noise:
            out[last, RIGHT] = right
            return size
        else:
            break
    out[size, LEFT], out[size, RIGHT], out[size, VALUE], out[size, SLOPE] = left, right, value, slope
    return size + 1


@subkernel
def upper_envelope(one: Floats, other: Floats, out: Floats, near: float, noise: float) -> tuple[int, float, float]:
    """Write the larger of two functions into `out`, which needs four times their rows.

    Returns its size, and the range of x in which `other` is the larger somewhere.
    """
    i = j = size = 0
    x, first_win, last_win = -np.inf, np.inf, -np.inf
    while i < len(one) or j < len(other):
        a = max(one[i, LEFT], x) if i < len(one) else np.inf
        b = max(other[j, LEFT], x) if j < len(other) else np.inf
        a_point = i < len(one) and one[i, RIGHT] - one[i, LEFT] <= near
        b_point = j < len(other) and other[j, RIGHT] - other[j, LEFT] <= near
        if a_point and a <= b + near:
            size = _append(out, size, one[i, LEFT], one[i, RIGHT], one[i, VALUE], 0.0, near, noise)
            i += 1
            continue
        if b_point and b <= a + near:
            size = _append(out, size, other[j, LEFT], other[j, RIGHT], other[j, VALUE], 0.0, near, noise)
            first_win, last_win = min(first_win, b), b
            j += 1
            continue
        # From `left` to `middle` one of them is on top, and from there to x the other.
        left = min(a, b)
        if a < b - near:
            x = middle = min(one[i, RIGHT], b)
            other_first = False
        elif b < a - near:
            x = middle = min(other[j, RIGHT], a)
            other_first = True
        else:
            x = middle = min(one[i, RIGHT], other[j, RIGHT])
            lead, later_lead = at(other, j, left) - at(one, i, left), at(other, j, x) - at(one, i, x)
            other_first = max(lead, later_lead) > noise
            if other_first and min(lead, later_lead) < -noise:
                middle, other_first = left + (x - left) * lead / (lead - later_lead), lead > 0
        for half in range(2 if middle < x else 1):
            begin, end = (left, middle) if half == 0 else (middle, x)
            if other_first == (half == 0):
                size = _append(out, size, begin, end, at(other, j, begin), other[j, SLOPE], near, noise)
                first_win, last_win = min(first_win, begin), end
            else:
                size = _append(out, size, begin, end, at(one, i, begin), one[i, SLOPE], near, noise)
        if i < len(one) and not a_point and one[i, RIGHT] <= x + near and a <= left + near:
            i += 1
        if j < len(other) and not b_point and other[j, RIGHT] <= x + near and b <= left + near:
            j += 1
    return size, first_win, last_win


@subkernel
def copy_rows(source: Floats, count: int, target: Floats, offset: int) -> None:
    for i in range(count):
        for column in range(4):
            target[offset + i, column] = source[i, column]


@subkernel
def first_reaching(function: Floats, size: int, x: float) -> int:
    """The first segment that ends at x or later."""
    low, high = 0, size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if function[middle, RIGHT] < x else (low, middle)
    return low


@subkernel
def raise_to(function: Floats, size: int, other: Floats, scratch: Floats, near: float, noise: float) -> int:
    """Make `function` the larger of itself and `other`. Returns its new size: -1 without room, and from then on."""
    if size < 0 or 4 * (size + len(other)) > len(function):
        return -1
    if len(other) == 0:
        return size
    tail = first_reaching(function, size, other[0, LEFT] - near)
    if tail == size:
        copy_rows(other, len(other), function, size)
        return size + len(other)
    merged, _, _ = upper_envelope(function[tail:size], other, scratch, near, noise)
    copy_rows(scratch, merged, function, tail)
    return tail + merged


@subkernel
def concave_sum(chain: Floats, curve: Floats, bonus: float, low: float, high: float, out: Floats, near: float) -> int:
    """The best split of x between a concave function and an event's curve, from low to high: merge their slopes."""
    i, j = 0, len(curve) - 1  # the curve runs from right to left
    x, y = chain[0, LEFT] + curve[j, 0], chain[0, VALUE] + curve[j, 1] + bonus
    size = 0
    while x <= high + near:
        rise = (curve[j - 1, 1] - curve[j, 1]) / (curve[j - 1, 0] - curve[j, 0]) if j > 0 else -np.inf
        if j > 0 and not curve[j - 1, 0] > curve[j, 0]:
            j -= 1
            continue
        if i < len(chain) and chain[i, SLOPE] >= rise:
            width, slope = chain[i, RIGHT] - chain[i, LEFT], chain[i, SLOPE]
            i += 1
        elif j > 0:
            width, slope = curve[j - 1, 0] - curve[j, 0], rise
            j -= 1
        else:
            break
        if x + width >= low - near:
            left, right = min(max(x, low), high), max(min(x + width, high), low)
            if size == 1 and out[0, RIGHT] - out[0, LEFT] <= near:
                size = 0
            if size == 0 or right - left > near:
                out[size, LEFT], out[size, RIGHT], out[size, VALUE], out[size, SLOPE] = (
                    left,
                    right,
                    y + slope * (left - x),
                    slope,
                )
                size += 1
        x, y = x + width, y + slope * width
    return size


@subkernel
def convolve(
    function: Floats,
    curve: Floats,
    bonus: float,
    low: float,
    high: float,
    out: Floats,
    scratch: Floats,
    near: float,
    noise: float,
) -> int:
    """out(x) = the largest function(u) + curve(x - u) + bonus, from low to high. Returns its size; -1 if no room."""
    size = begin = 0
    while begin < len(function):
        end = begin + 1  # the longest concave chain from here
        while (
            end < len(function)
            and function[end, LEFT] - function[end - 1, RIGHT] <= near
            and function[end, SLOPE] <= function[end - 1, SLOPE]
            and abs(function[end, VALUE] - at(function, end - 1, function[end, LEFT])) <= noise
        ):
            end += 1
        if function[end - 1, RIGHT] + curve[0, 0] >= low - near:
            if 4 * (size + end - begin + len(curve)) > len(out):
                return -1
            count = concave_sum(function[begin:end], curve, bonus, low, high, scratch[0], near)
            size = raise_to(out, size, scratch[0, :count], scratch[1], near, noise)
        begin = end
    return size


@subkernel
def concave_hull(function: Floats, out: Floats) -> int:
    """The least concave function above it. `out` needs twice its rows, and one more."""
    size = 0  # corners so far, as (LEFT, VALUE)
    for corner in range(2 * len(function)):
        x = function[corner // 2, corner % 2]
        y = at(function, corner // 2, x)
        if size > 0 and x <= out[size - 1, LEFT]:
            x, y = out[size - 1, LEFT], max(y, out[size - 1, VALUE])
            size -= 1
        while size > 1:
            x0, y0 = out[size - 2, LEFT], out[size - 2, VALUE]
            if (out[size - 1, VALUE] - y0) * (x - x0) > (y - y0) * (out[size - 1, LEFT] - x0):
                break
            size -= 1
        out[size, LEFT], out[size, RIGHT], out[size, VALUE], out[size, SLOPE] = x, x, y, 0.0
        size += 1
    for i in range(size - 1):
        out[i, RIGHT] = out[i + 1, LEFT]
        out[i, SLOPE] = (out[i + 1, VALUE] - out[i, VALUE]) / (out[i, RIGHT] - out[i, LEFT])
    return size - 1 if size > 1 else size
