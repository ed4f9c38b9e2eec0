"""The reservoir search with head: a dynamic program over which units run and the volume, on a lattice.

Its value is a bound. Take any true schedule, and round its cumulated flows down to the lattice after adding one random
offset. On average, each flow and volume then stays what it was, and so does all that is linear in them. The tables
are lifted so that the power is on average no less. So some path on the lattice earns at least as much as the schedule.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.head.drives import Drive
from pyhydro.solvers.head.floors import Floors
from pyhydro.solvers.head.lakes import Lake
from pyhydro.solvers.head.lattice_kernel import release, window_maxima
from pyhydro.solvers.head.tables import Table, Tables, likeness

MOST_MODES = 64


@dataclass(frozen=True)
class Plant:
    """One reservoir with its head-dependent units, and what its columns earn."""

    lake: Lake
    drives: list[Drive]
    floors: Floors
    earnings: Floats  # by column
    others: Booleans  # by entry of the lake's gains: whether it is not one of these units
    other_earnings: Floats  # by such entry
    bounds: Floats

    def modes(self) -> Booleans:
        """[mode, drive]: the sets that can run. Of like units, the first ones do."""
        alike: dict[object, list[int]] = {}
        for at, drive in enumerate(self.drives):
            columns = np.concatenate([drive.flow, drive.power, drive.on, *drive.switches])
            numbers = np.append(self.earnings[columns], self.bounds[:, columns]).tobytes()
            place = drive.unit.checked.outlet_elevation, *drive.gauges
            key = likeness(drive, self.bounds), place, drive.was_on, numbers, self.floors.reach[:, at].tobytes()
            alike.setdefault(key, []).append(at)
        if math.prod(len(group) + 1 for group in alike.values()) > MOST_MODES:
            return np.empty((0, len(self.drives)), dtype=bool)
        counts = product(*(range(len(group) + 1) for group in alike.values()))
        running = (
            [at for group, count in zip(alike.values(), each, strict=True) for at in group[:count]] for each in counts
        )
        return np.array([np.isin(np.arange(len(self.drives)), chosen) for chosen in running])


class Found(NamedTuple):
    value: float
    on: Booleans  # [drive, period]
    volumes: Floats
    spacing: float  # m³ between nodes
    losses: list[tuple[Floats, Floats]]  # by period: some volumes, and what a path loses at least by passing each


class _Period(NamedTuple):
    first: int  # the node in place 0 of its arrays
    cells: Integers
    slides: list[tuple[float, float]]  # the other flows: the steps of volume that each can add, and the gain of a step
    forced: Floats  # by mode: the steps of volume that they must take away


class Recursion:
    def __init__(self, plant: Plant, modes: Booleans, step: float) -> None:
        """`step` is in m³/s."""
        lake, drives = plant.lake, plant.drives
        self._plant, self._modes, self._step = plant, modes, step
        self._size = size = step * lake.reservoir.horizon.seconds
        self._share = share = lake.reservoir.end_share
        gains, self._constant, slides = self._other_flows()
        self._origins = origins = lake.initial + np.cumsum(np.append(0, gains))
        limits = np.column_stack([[lake.initial] * 2, plant.bounds[:, lake.volume]])
        nodes = (limits - origins) / size
        self._nodes = np.array([np.floor(nodes[0] + 1e-9), np.ceil(nodes[1] - 1e-9)], dtype=np.int64)

        curve = lake.reservoir.checked.elevation_curve
        gauged = (1 - share) * limits[:, :-1] + share * limits[:, 1:]
        ends = np.array([gauged.min(), gauged.max()])
        pieces = np.searchsorted(curve.xs, ends + 2 * size * np.array([-1, 1]))
        doubt = 2 * size * curve.slopes[pieces[0] : pieces[1] + 1].max()
        self._tables = Tables(drives, plant.bounds, curve(ends), doubt, step)
        self._known: dict[tuple[int, int], Table] = {}
        spare = sum(math.ceil(drive.flow_range[1] / step) + 1 for drive in drives)
        self._prices, self._running = self._mode_earnings()
        self._periods, spills = [], plant.floors.spills(modes, len(gains)) / step
        for t, origin in enumerate((1 - share) * origins[:-1] + share * origins[1:]):
            first, last = self._nodes[0, t : t + 2].min() - spare, self._nodes[1, t : t + 2].max() + spare
            volumes = origin + size * np.arange(2 * first, 2 * last + 1) / 2
            possible = (volumes >= gauged[0, t] - size) & (volumes <= gauged[1, t] + size)
            forced = np.maximum(spills[t] - sum(length for length, _ in slides[t] if length > 0), 0)
            self._running[t] -= _cost_of_spill(forced, slides[t])
            cells = self._tables.cells(curve(volumes + size), possible)
            self._periods.append(_Period(first, cells, slides[t], forced))
        self._switching = self._switch_earnings()

    def _other_flows(self) -> tuple[Floats, float, list[list[tuple[float, float]]]]:
        """Inflows and spill earn a concave function of what they add in a period. Returns the m³ that they add at its
        point nearest to none, what they earn there in all, and its pieces on either side."""
        plant, rows = self._plant, self._plant.lake.gains
        period, weights = rows.row[plant.others], rows.coefficient[plant.others]
        least, most = np.sort(plant.bounds[:, rows.column[plant.others]] * weights, axis=0)
        slopes = plant.other_earnings / weights
        gains, constant, slides = rows.lower.copy(), float(slopes @ least), []
        for t, entries in enumerate(np.split(np.arange(len(period)), np.searchsorted(period, np.arange(1, len(rows))))):
            entries = entries[np.argsort(-slopes[entries])]
            lengths = (most - least)[entries]
            taken = np.clip(-least[entries].sum() - np.cumsum(lengths) + lengths, 0, lengths)
            gains[t] += least[entries].sum() + taken.sum()
            constant += float(taken @ slopes[entries])
            pieces = zip(
                np.append(-taken, lengths - taken) / self._size, np.tile(slopes[entries], 2) * self._size, strict=True
            )
            slides.append([(length, slope) for length, slope in pieces if abs(length) > 1e-9])
        return gains, constant, slides

    def _mode_earnings(self) -> tuple[Floats, Floats]:
        """[period, mode, (MW, step of flow)] and [period, mode]. Where the units of a mode have unlike prices, their
        mean counts, and the most that the differences can earn."""
        drives, earnings, bounds, modes = self._plant.drives, self._plant.earnings, self._plant.bounds, self._modes
        power, flow, on = (np.array([getattr(drive, name) for drive in drives]) for name in ("power", "flow", "on"))
        signs = np.array([[drive.sign] for drive in drives])
        running, prices = modes @ earnings[on], []
        for columns, sign in ((power, 1), (flow, signs)):
            mean = modes @ (sign * earnings[columns]) / np.maximum(modes.sum(axis=1, keepdims=True), 1)
            differences = (earnings[columns] - sign * mean[:, None]) * modes[..., None]
            running = running + (differences * bounds[:, None, columns]).max(axis=0).sum(axis=1)
            prices.append(mean.T)
        must, cannot = (bounds[0, on] > 1e-6) | (bounds[0, flow] > 1e-6), (bounds[1, on] < 1 - 1e-6)
        cannot |= bounds[1, flow] <= 0
        # A little noise makes the best modes unique, so that those of single periods fit together.
        noise = 1e-9 * np.abs(earnings[power] * bounds[:, power]).max() * np.random.default_rng(0).random(running.shape)
        running = np.where((modes @ cannot) | (~modes @ must), -np.inf, running + noise)
        return np.stack([prices[0], prices[1] * self._step], axis=-1), running.T

    def _switch_earnings(self) -> Floats:
        """[period, mode before, mode]. In period 0, the mode before is the past's, whatever its number."""
        drives, modes, count = self._plant.drives, self._modes, len(self._periods)
        found = np.zeros((count, len(modes), len(modes)))
        for drive, runs in zip(drives, modes.T, strict=True):
            before = np.tile(runs, (count, 1))[..., None]
            before[0] = drive.was_on
            for columns, switched in zip(drive.switches, (~before & runs, before & ~runs), strict=False):
                found += np.minimum(self._plant.earnings[columns], 0)[:, None, None] * switched
        return found

    def solve(self, budget: Budget) -> Found | None:
        """None if the budget ends first."""
        for number in range(len(self._modes)):
            if budget.spent():
                return None
            self._table(number, 1)
        ahead = [np.zeros((len(self._modes), np.ptp(self._nodes[:, -1]) + 1))]
        for t in reversed(range(1, len(self._periods))):
            if budget.spent():
                return None
            values = self._pass(ahead[-1] + self._worth(t), t, forward=False)
            ahead.append((self._switching[t][..., None] + values).max(axis=1))
        values, path, losses = np.zeros((len(self._modes), 1)), [], []
        for t in range(len(self._periods)):
            if budget.spent():
                return None
            values = (self._switching[t][..., None] + values[:, None]).max(axis=0)
            values = self._pass(values, t, forward=True) + self._worth(t)
            totals = values + ahead.pop()
            mode, node = np.unravel_index(totals.argmax(), totals.shape)
            path.append((mode, self._volumes(t)[node]))
            with np.errstate(invalid="ignore"):
                losses.append((self._volumes(t), totals.max() - totals.max(axis=0)))
        modes, volumes = np.transpose(path)
        return Found(values.max() + self._constant, self._modes[modes.astype(int)].T, volumes, self._size, losses)

    def _volumes(self, t: int) -> Floats:
        return self._origins[t + 1] + self._size * np.arange(self._nodes[0, t + 1], self._nodes[1, t + 1] + 1)

    def _worth(self, t: int) -> Floats:
        return self._plant.earnings[self._plant.lake.volume[t]] * self._volumes(t)

    def _pass(self, known: Floats, t: int, *, forward: bool) -> Floats:
        """From the values by mode and node at one end of a period to those at the other.

        The other flows come before the units in so far as the head counts the period's end.
        """
        period, direction = self._periods[t], 1 if forward else -1
        source, target = (
            slice(low, high + 1) for low, high in (self._nodes[:, t : t + 2].T - period.first)[::direction]
        )
        values = np.full((len(known), len(period.cells) // 2 + 1), -np.inf)
        values[:, source] = known
        before, after = (self._share, 1 - self._share)[::direction]
        values = _slid(values, period, before, direction)
        for mode, (prices, earned) in enumerate(zip(self._prices[t], self._running[t], strict=True)):
            if earned == -np.inf:
                values[mode] = earned
                continue
            first, powers = self._table(mode, 1 if prices[0] >= 0 else -1)
            prices = np.array([abs(prices[0]), prices[1]])
            values[mode] = earned + release(
                values[mode], powers, first, prices, period.cells, round(2 * self._share), forward
            )
        return _slid(values, period, after, direction)[:, target]

    def _table(self, mode: int, sense: int) -> Table:
        if (mode, sense) not in self._known:
            running = [drive for drive, runs in zip(self._plant.drives, self._modes[mode], strict=True) if runs]
            self._known[mode, sense] = self._tables.of(running, sense)
        return self._known[mode, sense]


def _cost_of_spill(steps: Floats, slides: list[tuple[float, float]]) -> Floats:
    """By the cheapest ways. Infinite if they cannot pass so much."""
    gains, lengths = np.transpose([(0, 0), *sorted((gain, -length) for length, gain in slides if length < 0)])
    ends = np.cumsum(lengths)
    return np.where(steps > ends[-1] + 1e-6, np.inf, np.interp(steps, ends, np.cumsum(gains * lengths)))


def _slid(values: Floats, period: _Period, share: float, direction: int) -> Floats:
    """After this share of the other flows."""
    nodes, rows = np.arange(values.shape[1]), np.zeros((2, len(values)), dtype=np.int64)
    if share and period.forced.any():
        forced = direction * share * period.forced
        values = window_maxima(values, np.array([np.floor(forced), np.ceil(forced)], np.int64), np.tile(nodes, (2, 1)))
    for length, gain in period.slides if share else ():
        steps = direction * int(math.copysign(min(math.ceil(abs(length) * share - 1e-9), len(nodes)), length))
        tilt, windows = direction * gain * nodes, nodes - np.array([[max(steps, 0)], [min(steps, 0)]])
        values = window_maxima(values - tilt, rows, windows) + tilt
    return values
