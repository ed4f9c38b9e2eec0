"""The loops of the search on a lattice of flows and volumes."""

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.compiled import kernel


@kernel
def window_maxima(values: Floats, by_row: Integers, by_column: Integers) -> Floats:
    """found[i, j] is the most of values[i, first : last + 1], with (first, last) = by_row[:, i] + by_column[:, j].

    Neither end may fall as j rises.
    """
    found, queue = np.full((len(values), by_column.shape[1]), -np.inf), np.empty(values.shape[1], np.int64)
    for i in range(len(values)):
        front = back = coming = 0
        for j in range(by_column.shape[1]):
            while coming <= min(by_row[1, i] + by_column[1, j], values.shape[1] - 1):
                while back > front and values[i, queue[back - 1]] <= values[i, coming]:
                    back -= 1
                queue[back] = coming
                back, coming = back + 1, coming + 1
            while front < back and queue[front] < by_row[0, i] + by_column[0, j]:
                front += 1
            if front < back:
                found[i, j] = values[i, queue[front]]
    return found


@kernel
def best_sums(one: Floats, other: Floats) -> Floats:
    """found[k, level] is the most of one[i, level] + other[k - i, level]."""
    found = np.full((len(one) + len(other) - 1, one.shape[1]), -np.inf)
    for i in range(len(one)):
        for j in range(len(other)):
            left, right, best = one[i], other[j], found[i + j]
            for level in range(len(best)):
                total = left[level] + right[level]
                best[level] = total if total > best[level] else best[level]
    return found


@kernel
def release(
    values: Floats, powers: Floats, first: int, prices: Floats, cells: Integers, lag: int, forward: bool
) -> Floats:
    """The best values after the units have released first, first + 1, … steps of water; or before, if not `forward`.

    Releasing q steps from node i leads to node i - q, and earns prices[0] × powers[q - first, cell] + prices[1] × q.
    The cell is that of the level at node i - lag × q / 2, and `cells` has one for each half node.
    """
    found = np.full(len(values), -np.inf)
    for row in range(len(powers)):
        q = first + row
        low, high = max(q, 0), min(len(values) + q, len(values))
        if low < high:
            source, target = (low, low - q) if forward else (low - q, low)
            known, best, table = values[source:], found[target : target + high - low], powers[row]
            places, worth, gain = cells[2 * low - lag * q :], prices[0], prices[1] * q
            for i in range(len(best)):
                total = known[i] + worth * table[np.uint64(places[2 * i])] + gain
                best[i] = total if total > best[i] else best[i]
    return found
