"""The part of the shortest-path network that optimal and near-optimal splits run through (Liu et al., section 3.3).

A node is (unit, load left for it and the later units), and an arc is that unit's load. The *excess* of an arc is what
taking it adds to the least discharge, so a split's excess is the sum over its arcs.
"""

import heapq
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyhydro.core.values import Floats, Integers
from pyhydro.load_distribution.recursion import TIE, least_sums

_BLOCK = 60_000  # entries worked on at a time, to stay in the processor's cache


def blocks(rows: int, columns: int) -> Iterator[slice]:
    height = max(_BLOCK // columns, 1)
    return (slice(start, start + height) for start in range(0, rows, height))


def _onward(table: Floats, width: int) -> Floats:
    """A view with view[s, x] = table[s - x], and infinity where x is above s."""
    return sliding_window_view(np.concatenate([table[::-1], np.full(width - 1, np.inf)]), width)[::-1]


class SplitNetwork:
    """
    Attributes:
        least: The least discharge.
        noise: Discharges this close are a tie.
        nodes: By unit, the loads left that lie on some split; one more entry closes the list.
        choices: By unit, the loads that it takes in some split, in any order of identical units.
        rest: The tables, infinite away from `nodes`.
    """

    def __init__(
        self, discharges: Sequence[Floats], twins: Sequence[bool], tables: Sequence[Floats], load: int, tolerance: float
    ) -> None:
        """A unit marked in `twins` takes no more than the one before it, so each set of loads appears once."""
        if tolerance:  # beyond the most that the plant can use, it would only blur the ties
            tolerance = min(tolerance, sum(float(unit[np.isfinite(unit)].max()) for unit in discharges))
        self.discharges, self.load, self.tolerance = discharges, load, tolerance
        self.twins = [*twins, False]
        self.least = float(tables[0][load])
        self.noise = TIE * max(self.least + tolerance, TIE)
        self.ceiling = self.least + tolerance + self.noise
        self.nodes: list[Integers] = []
        self.choices: list[Integers] = []
        self.rest: list[Floats] = []
        self._spent: list[Floats] = []  # by node, the least discharge of the units before it
        made = np.concatenate([[0.0], np.full(load, np.inf)])  # by load given so far
        for unit, table in enumerate(tables):
            made[made + table[load::-1] > self.ceiling] = np.inf
            spent = made[::-1]
            self.nodes.append(np.flatnonzero(np.isfinite(spent)))
            self._spent.append(spent[self.nodes[-1]])
            self.rest.append(np.where(np.isfinite(spent), table[: load + 1], np.inf))
            if unit < len(discharges):
                if not (unit and np.array_equal(discharges[unit], discharges[unit - 1])):  # else they could swap
                    useful = self._best_through(unit, tables[unit + 1]) <= self.ceiling
                self.choices.append(np.flatnonzero(useful))
                made = least_sums(made, np.where(useful, discharges[unit], np.inf), 0, load)

    def _best_through(self, unit: int, table: Floats) -> Floats:
        """By load of this unit, the least discharge of the plant."""
        nodes, width = self.nodes[unit], len(self.discharges[unit])
        onward, best = _onward(table, width), np.full(width, np.inf)
        for block in blocks(len(nodes), width):
            np.minimum(best, (onward[nodes[block]] + self._spent[unit][block, None]).min(axis=0), out=best)
        return best + self.discharges[unit]

    def excess(self, unit: int, left: Integers | int, loads: Integers) -> Floats:
        """Of the arcs `loads` from the nodes `left`, broadcast. Ties give exactly 0, and missing arcs infinity."""
        after = left - loads
        excess = self.rest[unit + 1].take(after, mode="clip") + self.discharges[unit][loads] - self.rest[unit][left]
        excess[excess <= self.noise] = 0
        excess[after < 0] = np.inf
        return excess

    def family_end(self, unit: int) -> int:
        """The first unit after this one that is not its twin."""
        return self.twins.index(False, unit + 1)

    @cached_property
    def needed(self) -> list[Floats]:
        """By twin and load left: the unit before it must have taken this much, or no falling order can follow."""
        needed = [np.broadcast_to(0.0, self.load + 1)] * len(self.twins)
        for unit in reversed(np.flatnonzero(self.twins).tolist()):
            nodes, width = self.nodes[unit], self.choices[unit][-1] + 1
            onward, later = _onward(self.rest[unit + 1], width), _onward(needed[unit + 1], width)
            room = self.ceiling + len(self.twins) * self.noise - self._spent[unit]
            loads, found = np.arange(width, dtype=float), np.full(self.load + 1, np.inf)
            # No load below an even share of the rest will do. Where ties abound, that share is the answer.
            end = self.family_end(unit)
            even = (-((self.nodes[end][-1] - nodes) // (end - unit))).clip(0, width - 1)
            settled = (onward[nodes, even] + self.discharges[unit][even] <= room) & (later[nodes, even] <= even)
            found[nodes[settled]] = even[settled]
            nodes, room = nodes[~settled], room[~settled]
            for block in blocks(len(nodes), width):
                at = nodes[block]
                fine = (onward[at] + self.discharges[unit][:width] <= room[block, None]) & (later[at] <= loads)
                found[at] = np.where(fine.any(axis=1), fine.argmax(axis=1), np.inf)
            needed[unit] = found
        return needed

    def splits(self) -> Iterator[tuple[int, ...]]:
        """Every split, by rising discharge; ties come with the larger loads on the earlier units first."""
        # Best first. A path's next sibling enters the heap only when the path leaves it, which keeps the heap small.
        heap: list[tuple[float, tuple[int, ...], float, int, Iterator[tuple[float, int, float]]]] = []

        def offer(path: tuple[int, ...], left: int, arcs: Iterator[tuple[float, int, float]]) -> None:
            if (arc := next(arcs, None)) is not None:
                rank, load, excess = arc
                heapq.heappush(heap, (rank, (*path, -load), excess, left, arcs))

        offer((), self.load, self.arcs(0, self.load, 0, 0.0))
        while heap:
            _, path, excess, left, siblings = heapq.heappop(heap)
            offer(path[:-1], left, siblings)
            left += path[-1]
            if len(path) >= len(self.discharges) - 1:  # the last unit has no choice
                yield (*(-load for load in path), left)[: len(self.discharges)]
            else:
                offer(path, left, self.arcs(len(path), left, -path[-1], excess))

    def arcs(
        self, unit: int, left: int, previous: int, excess: float, among: Integers | None = None
    ) -> Iterator[tuple[float, int, float]]:
        """(rank, load, excess so far) of the ways on from a node, best first."""
        loads = self.choices[unit] if among is None else among
        loads = loads[: np.searchsorted(loads, min(left, previous) if self.twins[unit] else left, "right")][::-1]
        totals = excess + self.excess(unit, left, loads)
        fine = (totals <= self.tolerance + self.noise) & (self.needed[unit + 1][left - loads] <= loads)
        loads, totals = loads[fine], totals[fine]
        ranks = np.rint(totals / self.noise)
        order = np.argsort(ranks, kind="stable")
        return zip(ranks[order].tolist(), loads[order].tolist(), totals[order].tolist(), strict=True)
