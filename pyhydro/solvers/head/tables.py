"""The most power that a set of running units can make, by their total flow on a lattice and the level above them.

Between two flows of the lattice, the straight line lies above the true power. `recursion` says why that is enough.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyhydro.blocks.conduits import Conduit
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.solvers.head.drives import Drive, extremes, gauge_range
from pyhydro.solvers.head.lattice_kernel import best_sums, window_maxima

_SAMPLES = 4  # for each step of flow
_FINER = 24  # a cell of level, as a share of the head, than a step as a share of the largest flow
MOST_CELLS = 3000


class Table(NamedTuple):
    first: int  # the steps of flow in row 0, negative if water is lifted
    powers: Floats  # [flow, cell], and -inf where the units cannot run


class _Drop(NamedTuple):
    """Units that lose the same head: to one penstock, or to their tail."""

    drives: frozenset[Drive]
    penstock: Conduit | None


class Tables:
    """For the units of one reservoir. Its level lies within `levels`, and up to `doubt` below the one looked up."""

    def __init__(self, drives: list[Drive], bounds: Floats, levels: Floats, doubt: float, step: float) -> None:
        self._drives, self._bounds, self._doubt, self._step = drives, bounds, doubt, step
        self._singles: dict[tuple[object, ...], Table] = {}
        shared: dict[object, list[Drive]] = {}
        for drive in drives:
            tail = drive.unit.checked.outlet_elevation, *(gauge for gauge in drive.gauges[1:] if gauge.is_level)
            for key in (tail, *(gauge for gauge in drive.gauges if not gauge.is_level)):
                shared.setdefault(key, []).append(drive)
        drops = (
            _Drop(frozenset(members), key if isinstance(key, Conduit) else None) for key, members in shared.items()
        )
        self._drops = sorted(drops, key=lambda drop: -len(drop.drives))

        tails = {drive: -self._shift(drive, None, [], drives, 0)[::-1] for drive in drives}
        self._tails = {drive: float(tail[0]) for drive, tail in tails.items()}
        losses = (self._shift(next(iter(members)), pipe, [], drives, 0) for members, pipe in self._drops if pipe)
        lost = sum(np.abs(loss).max() for loss in losses)
        low = levels[0] - max(map(np.ptp, tails.values())) - lost
        high = levels[1] + doubt + lost * any(drive.sign < 0 for drive in drives)
        share = step / (max(drive.flow_range[1] for drive in drives) or step) / _FINER
        self._cell = max(share * (levels[1] - max(self._tails.values())), (high - low) / MOST_CELLS, 1e-9)
        self._edges = low + self._cell * np.arange(math.floor((high - low) / self._cell) + 2)

    def cells(self, levels: Floats, possible: Booleans) -> Integers:
        """The column for each level. The last column is for those that are not possible."""
        last = len(self._edges) - 1
        return np.where(possible, np.clip((levels - self._edges[0]) // self._cell, 0, last - 1), last).astype(np.int64)

    def of(self, running: list[Drive], sense: int) -> Table:
        """With `sense` -1, the most of the negated power."""
        if not running:
            return Table(0, np.append(np.zeros(len(self._edges) - 1), -np.inf)[None])
        first, powers = self._combined(running, running, sense, self._drops)
        return Table(first, np.pad(powers, ((0, 0), (0, 1)), constant_values=-np.inf))

    def _combined(self, units: list[Drive], running: list[Drive], sense: int, drops: list[_Drop]) -> Table:
        """From the outermost drop inward. The units inside one see the same level less that drop."""
        if not (drops := [drop for drop in drops if drop.drives & set(units)]):
            return reduce(_together, (self._single(drive, sense) for drive in units))
        drop, *rest = drops
        inside, outside = ([drive for drive in units if (drive in drop.drives) == wanted] for wanted in (True, False))
        first, powers = self._combined(inside, running, sense, rest)
        totals = (first + np.arange(len(powers))) * self._step
        shifts = np.array([self._shift(drive, drop.penstock, inside, running, totals) for drive in inside])
        least, most = shifts[:, 0].min(axis=0), shifts[:, 1].max(axis=0)
        if drop.penstock is None:
            least, most = least + self._tails[inside[0]] - self._doubt, most + self._tails[inside[0]]
        by_row = np.array([np.floor(least / self._cell), np.ceil(most / self._cell)], dtype=np.int64)
        table = Table(first, window_maxima(powers, by_row, np.tile(np.arange(powers.shape[1]), (2, 1))))
        return _together(table, self._combined(outside, running, sense, rest)) if outside else table

    def _shift(
        self, drive: Drive, penstock: Conduit | None, inside: list[Drive], running: list[Drive], totals: ArrayLike
    ) -> Floats:
        """[(least, most), total]: what a penstock, or else the tail, adds to a head when those inside pass so much."""
        others, gauges, metres = self._bounds.copy(), [drive.gauges[0]], [np.zeros((2, *np.shape(totals)))]
        for known in (other for other in self._drives if other in inside or other not in running):
            others[:, known.flow] = 0
        for gauge, rows in list(zip(drive.gauges, drive.rows, strict=True))[1:]:
            if gauge is penstock or (penstock is None and gauge.is_level):
                least, most = extremes(rows, *others)
                own = np.add.outer([-self._step, self._step], totals) * (isinstance(gauge, Conduit) and bool(inside))
                gauges.append(gauge)
                metres.append(gauge_range(gauge, own[0] + least.min(), own[1] + most.max()))
        return drive.unit.head_range(gauges, metres) if penstock is None else np.sort(-drive.sign * metres[1], axis=0)

    def _single(self, drive: Drive, sense: int) -> Table:
        key = (likeness(drive, self._bounds), self._tails[drive], sense)
        if key not in self._singles:
            self._singles[key] = _single(drive, self._bounds, self._edges - self._tails[drive], self._step, sense)
        return self._singles[key]


def likeness(drive: Drive, bounds: Floats) -> tuple[object, ...]:
    return drive.machine, drive.stretches.tobytes(), _power_limits(drive, bounds)


def _power_limits(drive: Drive, bounds: Floats) -> tuple[float, float]:
    return drive.least_power, np.abs(bounds[:, drive.power]).max()


def _together(one: Table, other: Table) -> Table:
    return Table(one.first + other.first, best_sums(one.powers, other.powers))


def _single(drive: Drive, bounds: Floats, heads: Floats, step: float, sense: int) -> Table:
    least, most = drive.flow_range
    first = math.floor(least / step + 1e-9)
    count = max(math.ceil(most / step - 1e-9) - first, 1)
    nodes = (first + np.arange(count + 1)) * step
    flows = np.clip(np.linspace(nodes[:-1], nodes[1:], _SAMPLES + 1), least, most)  # [sample, step]
    powers = drive.machine.power(flows[..., None], heads)
    error = drive.interpolation_error(heads, step / _SAMPLES, heads[1] - heads[0])

    # The end nodes lie outside the unit's range, so the nearest chord is drawn out to them.
    lines = np.vstack([powers[0], powers[-1, -1:]])
    for node, (a, b) in ((0, (0, 1)), (-1, (-1, -2))):
        points = np.clip(nodes[[a, b]], least, most)
        slope = (lines[b] - lines[a]) / np.diff(points) if np.ptp(points) > 1e-3 * step else lines[a] / max(most, step)
        lines[node] += slope * (nodes[node] - points[0])
    sign, along = sense * drive.sign, ((flows - nodes[:-1]) / step)[..., None]
    excess = (sign * (powers - lines[:-1] - along * np.diff(lines, axis=0))).max(axis=0)
    lifted = sign * lines + _of_neighbours(excess) + error

    low, high = _power_limits(drive, bounds)
    allowed = (flows[0, :, None] <= drive.stretches[:, 1]) & (flows[-1, :, None] >= drive.stretches[:, 0])
    below, above = powers.min(axis=0) - error <= high, powers.max(axis=0) + error >= low
    possible = allowed.any(axis=1, keepdims=True) & (below[:, :-1] | below[:, 1:]) & (above[:, :-1] | above[:, 1:])
    table = np.where(_of_neighbours(possible), np.maximum(lifted[:, :-1], lifted[:, 1:]), -np.inf)
    return Table(first, table) if drive.sign > 0 else Table(-first - count, np.ascontiguousarray(table[::-1]))


def _of_neighbours(by_step: np.ndarray) -> np.ndarray:
    """By node, the larger of the steps on both sides."""
    return np.maximum(np.vstack([by_step[:1], by_step]), np.vstack([by_step, by_step[-1:]]))
