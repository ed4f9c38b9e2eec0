"""The Bellman recursion of Liu et al. (8). Loads are whole numbers of steps."""

from collections.abc import Sequence

import numpy as np

from pyhydro.core.values import Floats

# Totals that differ by less than this share are a tie. Rounding in a sum over all units stays far below it.
TIE = 1e-12


def least_sums(first: Floats, second: Floats, low: int, high: int) -> Floats:
    """result[s] = min over x of first[x] + second[s - x], for s from `low` to `high`; infinite below `low`."""
    result = np.full(high + 1, np.inf)
    places, others = np.flatnonzero(np.isfinite(first)), np.flatnonzero(np.isfinite(second))
    if len(places) > len(others):
        first, second, places, others = second, first, others, places
    if not places.size:
        return result
    starts, stops = np.maximum(places + others[0], low), np.minimum(places + others[-1], high) + 1
    if high - low < len(places) // 8:  # few results: go through them instead
        for total in range(low, high + 1):
            fitting = places[(starts <= total) & (total < stops)]
            result[total] = (first[fitting] + second[total - fitting]).min(initial=np.inf)
        return result
    scratch = np.empty(high + 1)
    for place, value, start, stop in zip(
        *(row.tolist() for row in (places, first[places], starts, stops)), strict=True
    ):
        if start < stop:
            window = result[start:stop]
            np.minimum(window, np.add(second[start - place : stop - place], value, scratch[: stop - start]), out=window)
    return result


def least_discharges(discharges: Sequence[Floats], low: int, high: int) -> list[Floats]:
    """table[i][s] = the least discharge with which units i, i + 1, … give the load s.

    Only the entries that a plant load from `low` to `high` can lead to are filled in.
    """
    tables = [np.concatenate([[0.0], np.full(high, np.inf)])]
    before = sum(len(unit) - 1 for unit in discharges)
    for unit in reversed(discharges):
        before -= len(unit) - 1
        tables.append(least_sums(unit, tables[-1], max(low - before, 0), high))
    return tables[::-1]
