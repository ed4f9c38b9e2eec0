"""Counting the paths of a dispatch network exactly, without listing them.

Going through the arcs unit by unit counts every path. Going through the arcs of identical units load by load, from the
largest down, counts only the paths on which their loads never rise: one for each set of loads.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from pyhydro.core.errors import InputError
from pyhydro.core.values import Booleans, Integers
from pyhydro.load_distribution.network import SplitNetwork, blocks

MOST_NEAR_ARCS = 20_000_000
MOST_NEAR_TRIALS = 400_000_000

_BITS = 36  # of a digit; the rest of an int64 has room to add up a digit from each of MOST_NEAR_ARCS arcs

_Mask: TypeAlias = Booleans | bool | None
_Arcs = Callable[[int, int], tuple[Any, Any, _Mask] | None]  # (unit, load) to tails, heads, and which pairs are arcs


class _Tally:
    """Whole numbers of any size by node, as rows of digits. Python's own integers would be ten times slower."""

    def __init__(self, nodes: int, start: int = 0) -> None:
        self.digits = np.full((1, nodes), start, dtype=np.int64)
        self.largest = start  # no digit is above it

    def add(self, other: "_Tally", tails: Any, heads: Any, present: _Mask) -> None:
        """Pass the numbers of `other` along arcs: slices with a mask, or lists in which a head may stand often."""
        sharing = 1 if present is not None else len(heads)
        if self.largest + sharing * other.largest >= 2**62:
            self.carry()
            other.carry()
        self.largest += sharing * other.largest
        rows = len(other.digits)
        if rows > len(self.digits):
            self.digits = np.pad(self.digits, ((0, rows - len(self.digits)), (0, 0)))
        if present is None:
            for mine, theirs in zip(self.digits, other.digits, strict=False):
                np.add.at(mine, heads, theirs[tails])
        else:
            window = self.digits[:rows, heads]
            np.add(window, other.digits[:, tails], out=window, where=present)

    def carry(self) -> None:
        carries = self.digits >> _BITS
        self.digits &= 2**_BITS - 1
        self.digits[1:] += carries[:-1]
        if carries[-1].any():
            self.digits = np.vstack([self.digits, carries[-1]])
        self.largest = int(self.digits.max())

    def total(self) -> int:
        return sum(sum(row.tolist()) << (_BITS * place) for place, row in enumerate(self.digits))


def count_splits(network: SplitNetwork) -> int:
    sizes, arcs = _near_optimal_arcs(network) if network.tolerance else _optimal_arcs(network)
    tally = _Tally(1, start=1)
    for first, stop in _families(network):
        tallies = [tally, *(_Tally(size) for size in sizes[first + 1 : stop + 1])]
        for load in np.unique(np.concatenate(network.choices[first:stop]))[::-1].tolist():
            for place, unit in enumerate(range(first, stop)):
                if (found := arcs(unit, load)) is not None:
                    tallies[place + 1].add(tallies[place], *found)
        tally = tallies[-1]
    return tally.total()


def _families(network: SplitNetwork) -> list[tuple[int, int]]:
    """The first unit of each set of identical ones, and the first after it."""
    return list(pairwise(unit for unit, twin in enumerate(network.twins) if not twin))


def _optimal_arcs(network: SplitNetwork) -> tuple[list[int], _Arcs]:
    """Nodes are numbered from each unit's lowest, so that the arcs of one load are a pair of slices."""
    lows = [int(nodes[0]) for nodes in network.nodes]
    rest = [table[nodes[0] : nodes[-1] + 1] for table, nodes in zip(network.rest, network.nodes, strict=True)]
    limits = [np.where(np.isfinite(table), table + network.noise, -np.inf) for table in rest]

    highs = [int(nodes[-1]) for nodes in network.nodes]
    families = [(first, stop) for first, stop in _families(network) for _ in range(first, stop)]

    def arcs(unit: int, load: int) -> tuple[slice, slice, _Mask] | None:
        first, end = families[unit]
        # In falling order, the twins before this unit took at least `load` each, and the rest will take at most that.
        highest = min(highs[unit], highs[first] - (unit - first) * load, highs[end] + (end - unit) * load)
        shift = lows[unit] - load - lows[unit + 1]
        start, stop = max(-shift, 0), min(highest + 1 - lows[unit], len(rest[unit + 1]) - shift)
        if start >= stop:
            return None
        tails, heads = slice(start, stop), slice(start + shift, stop + shift)
        present = rest[unit + 1][heads] + network.discharges[unit][load] <= limits[unit][tails]
        return tails, heads, True if present.all() else present

    return [len(table) for table in rest], arcs


def _near_optimal_arcs(network: SplitNetwork) -> tuple[list[int], _Arcs]:
    """Each node is split by the excess spent on the way to it. That is knapsack counting, so it can grow too large."""
    budget = network.tolerance + network.noise
    lefts, spent, caps = np.array([network.load]), np.zeros(1), np.array([network.load])
    sizes, layers, arc_count, trials = [1], [], 0, 0
    for unit, choices in enumerate(network.choices[:-1]):
        trials += len(lefts) * len(choices)
        found = []
        for block in blocks(len(choices), len(lefts)):
            loads = choices[block, None]
            totals = spent + network.excess(unit, lefts, loads)
            fine = (totals <= budget) & (network.needed[unit + 1].take(lefts - loads, mode="clip") <= loads)
            rows, tails = np.nonzero(fine & (loads <= caps) if network.twins[unit] else fine)
            found.append((loads[rows, 0].astype(np.int32), tails.astype(np.int32), totals[rows, tails]))
            arc_count += len(tails)
            if arc_count > MOST_NEAR_ARCS or trials > MOST_NEAR_TRIALS:
                raise InputError(
                    "the splits within this tolerance are too varied to count, though they can be listed; "
                    "use a smaller tolerance or a larger step"
                )
        loads, tails, totals = map(np.concatenate, zip(*found, strict=True))
        after = lefts[tails] - loads
        if unit == len(network.choices) - 2:  # the last unit adds no excess, so what was spent no longer matters
            lefts, heads = np.arange(network.load + 1), after
        else:
            levels = np.rint(totals / network.noise).astype(np.int64)
            _, samples, heads = np.unique(after * (levels.max() + 1) + levels, return_index=True, return_inverse=True)
            lefts, spent = after[samples], totals[samples]
        caps = np.zeros(len(lefts), dtype=np.int32)  # the largest load that leads to each node
        np.maximum.at(caps, heads, loads)
        layers.append((loads, tails, heads.astype(np.int32)))
        sizes.append(len(lefts))
    order: Integers = np.argsort(lefts)
    layers.append((lefts[order], order, np.zeros(len(lefts), dtype=np.int32)))

    def arcs(unit: int, load: int) -> tuple[Integers, Integers, None]:
        loads, tails, heads = layers[unit]
        start, stop = np.searchsorted(loads, np.array([load, load + 1], dtype=loads.dtype))
        return tails[start:stop], heads[start:stop], None

    return [*sizes, 1], arcs
