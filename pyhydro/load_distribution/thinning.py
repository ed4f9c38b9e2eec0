"""A plant's best curve of power against flow, from its least discharge at every load."""

import heapq
from itertools import pairwise

import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers


def efficient_loads(least: Floats, noise: float) -> Integers:
    """The loads for which every higher load needs more water."""
    later = np.append(np.minimum.accumulate(least[::-1])[::-1][1:], np.inf)
    return np.flatnonzero(least + noise < later)


def thinned(
    flows: Floats, loads: Floats | Integers, joined: Booleans, tolerance: float, most: int
) -> tuple[Integers, float]:
    """The places in `loads` to keep, and how far the lines between them then stray in discharge (Douglas and Peucker).

    `joined[k]` says whether the plant can go along the line from loads[k] to loads[k + 1]. Both ends of a gap are kept.
    """
    gaps = np.flatnonzero(~joined)
    kept = {0, len(loads) - 1, *gaps.tolist(), *(gaps + 1).tolist()}
    heap: list[tuple[float, int, int, int]] = []

    def examine(first: int, last: int) -> None:
        if last - first > 1:
            inside = slice(first + 1, last)
            errors = np.abs(np.interp(loads[inside], loads[[first, last]], flows[[first, last]]) - flows[inside])
            # Of equal errors the first is a corner; the others may lie on a line parallel to this one.
            worst = int((errors >= errors.max() * (1 - 1e-9)).argmax())
            heapq.heappush(heap, (-float(errors.max()), first, first + 1 + worst, last))

    for first, last in pairwise(sorted(kept)):
        examine(first, last)
    while heap and -heap[0][0] > tolerance and len(kept) < most:
        _, first, worst, last = heapq.heappop(heap)
        kept.add(worst)
        examine(first, worst)
        examine(worst, last)
    return np.array(sorted(kept)), -heap[0][0] if heap else 0.0
