"""Simulated annealing over the concave regions of power curves, with an LP solved after each move.

A move changes a few bounds, which a dual simplex method on a stored tableau repairs in a few pivots: microseconds,
where a call to HiGHS takes a millisecond. Its results are only suggestions, and HiGHS solves the winner again.
"""

from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.compiled import kernel, subkernel

_MOST_PIVOTS = 150
_MOST_CHANGED = 16
_TINY = 1e-11


class Tableau(NamedTuple):
    """matrix × x = 0, solved for the basic columns. The reduced costs are always those of an optimal basis."""

    matrix: Floats  # [row, column]
    reduced: Floats
    x: Floats
    lower: Floats
    upper: Floats
    basis: Integers  # by row
    basic: Booleans  # by column
    value: Floats  # one number: the objective at x, which bounds the LP's from above


class Slots(NamedTuple):
    """A slot is one unit in one period; a unit's slots follow each other."""

    periods: int
    segments: Integers  # [slot, segment]: its column, or -1
    edges: Integers  # [slot, region]: its first segment; one more entry closes the last region
    counts: Integers  # [slot]: regions
    region: Integers  # [slot]: the present choice


@subkernel
def _place(lp: Tableau, slots: Slots, slot: int, region: int) -> None:
    """Fill the segments before the region, empty those after it, and free those in it."""
    for j in range(slots.edges[slot, slots.counts[slot]]):
        column = slots.segments[slot, j]
        low, high = 1.0 * (j < slots.edges[slot, region]), 1.0 * (j < slots.edges[slot, region + 1])
        lp.lower[column], lp.upper[column] = low, high
        step = (high if lp.reduced[column] > 0 else low) - lp.x[column]
        if not lp.basic[column] and step != 0:
            _shift(lp, column, step)


@subkernel
def _shift(lp: Tableau, column: int, step: float) -> None:
    lp.x[column] += step
    lp.value[0] += lp.reduced[column] * step
    for row in range(len(lp.basis)):
        lp.x[lp.basis[row]] -= lp.matrix[row, column] * step


@subkernel
def _repair(lp: Tableau, floor: float, entries: Integers) -> bool:
    """Dual simplex. False if the LP is infeasible, or cannot reach `floor`."""
    matrix, x = lp.matrix, lp.x
    for _ in range(_MOST_PIVOTS):
        if lp.value[0] < floor:
            return False
        row, excess = -1, 0.0
        for i in range(len(lp.basis)):
            column = lp.basis[i]
            beyond = x[column] - min(max(x[column], lp.lower[column]), lp.upper[column])
            if abs(beyond) > max(abs(excess), 1e-8):
                row, excess = i, beyond
        if row < 0:
            return True
        count, entering, least = 0, -1, np.inf
        for j in range(matrix.shape[1]):
            if matrix[row, j] == 0:
                continue
            entries[count] = j
            count += 1
            room = lp.upper[j] - x[j] if matrix[row, j] * excess > 0 else x[j] - lp.lower[j]
            if not lp.basic[j] and room > 1e-9 and abs(matrix[row, j]) > 1e-6:
                ratio = (abs(lp.reduced[j]) + 1e-9) / abs(matrix[row, j])  # ties go to the larger pivot
                if ratio < least:
                    entering, least = j, ratio
        if entering < 0:
            return False
        leaving, pivot = lp.basis[row], matrix[row, entering]
        _shift(lp, entering, excess / pivot)
        x[leaving] = min(max(x[leaving], lp.lower[leaving]), lp.upper[leaving])
        lp.basis[row], lp.basic[leaving], lp.basic[entering] = entering, False, True
        price = lp.reduced[entering]
        for k in range(count):
            matrix[row, entries[k]] /= pivot
            lp.reduced[entries[k]] -= price * matrix[row, entries[k]]
        for i in range(len(lp.basis)):
            factor = matrix[i, entering]
            if factor != 0 and i != row:
                for k in range(count):
                    left = matrix[i, entries[k]] - factor * matrix[row, entries[k]]
                    matrix[i, entries[k]] = left if abs(left) > _TINY else 0.0
    return False


@subkernel
def _promise(slots: Slots, reduced: Floats, slot: int, region: int) -> float:
    """The most that a slot can earn in a region at the LP's prices."""
    total = 0.0
    for j in range(slots.edges[slot, region + 1]):
        cost = reduced[slots.segments[slot, j]]
        total += cost if j < slots.edges[slot, region] or cost > 0 else 0.0
    return total


@kernel
def _draw(count: int) -> int:
    return int(np.random.random() * count)


@kernel
def _propose(slots: Slots, move: Integers) -> int:
    """Write (slot, region) rows into `move`, and return their number."""
    region, at, kind = slots.region, _draw(len(slots.region)), np.random.random()
    first = at - at % slots.periods
    last = first + slots.periods - 1
    side, count = 1 - 2 * _draw(2), 2
    other = min(max(at + side * (1 + _draw(3 if _draw(2) else 24)), first), last)
    move[0, 0], move[1, 0] = at, other
    if kind < 0.3:  # a few periods take one region
        count, chosen = 1 + _draw(1 + _draw(4)), _draw(slots.counts[at])
        for i in range(count):
            move[i, 0], move[i, 1] = min(at + i, last), chosen
    elif kind < 0.6:  # two periods exchange theirs
        move[0, 1], move[1, 1] = region[other], region[at]
    elif kind < 0.75:  # one goes up and another down
        move[0, 1], move[1, 1] = region[at] + 1, region[other] - 1
    else:  # a stretch turns by one period
        count = min(2 + _draw(_MOST_CHANGED - 1), last - at + 1)
        for i in range(count):
            move[i, 0], move[i, 1] = at + i, region[at + (i + side) % count]
    kept = 0
    for i in range(count):
        slot, chosen = move[i, 0], move[i, 1]
        if chosen != region[slot] and 0 <= chosen < slots.counts[slot] and (kept == 0 or move[kept - 1, 0] != slot):
            move[kept, 0], move[kept, 1] = slot, chosen
            kept += 1
    return kept


@kernel
def anneal(lp: Tableau, slots: Slots, moves: int, temperature: float, seed: int, record: float, best: Floats) -> float:
    """Make so many moves. Whenever the value beats `record`, x is copied to `best`. Returns the new record."""
    np.random.seed(seed)
    move, entries = np.empty((_MOST_CHANGED, 2), np.int64), np.empty(len(lp.x), np.int64)
    if not _repair(lp, -np.inf, entries):
        return record
    value, prices = lp.value[0], lp.reduced.copy()
    for _ in range(moves):
        count = _propose(slots, move)
        needed, promised = temperature * np.log(1 - np.random.random()), 0.0
        for i in range(count):
            slot = move[i, 0]
            promised += _promise(slots, prices, slot, move[i, 1]) - _promise(slots, prices, slot, slots.region[slot])
        if count == 0 or promised < needed:
            continue
        for i in range(count):
            _place(lp, slots, move[i, 0], move[i, 1])
        if not _repair(lp, value + needed, entries):
            for i in range(count):
                _place(lp, slots, move[i, 0], slots.region[move[i, 0]])
            continue
        value = lp.value[0]
        for i in range(count):
            slots.region[move[i, 0]] = move[i, 1]
        for j in range(len(prices)):
            prices[j] = lp.reduced[j]
            if value > record:
                best[j] = lp.x[j]
        record = max(record, value)
    return record
