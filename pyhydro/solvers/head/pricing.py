"""A bound by reservoir. Each keeps its balance and its units' physics, and all other rows are priced instead."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Booleans, Floats
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.head.drives import Drive
from pyhydro.solvers.head.floors import floors_of
from pyhydro.solvers.head.lakes import Lake
from pyhydro.solvers.head.polish import Point
from pyhydro.solvers.head.recursion import Found, Plant, Recursion
from pyhydro.solvers.head.tables import MOST_CELLS
from pyhydro.solvers.matrix.parts import Part

_COARSEST = 32  # steps in the largest unit's flow, on the first rung
_LEAST_WORK = 8e6  # steps of the search for one reservoir, likewise
_BEST_FLOW = 0.85  # of the largest: a first guess


class Priced(NamedTuple):
    bound: float
    x: Floats  # with the best path's `on` and volumes, and flows that go with them


class Pricing:
    def __init__(self, part: Part, drives: list[Drive], lakes: list[Lake], bounds: Floats) -> None:
        """It narrows `bounds` in place."""
        self._part, self._bounds, model = part, bounds, part.model
        plants = [(lake, [drive for drive in drives if drive.gauges[0] is lake.reservoir]) for lake in lakes]
        self._plants = [
            (lake, units, others)
            for lake, units in plants
            if units and (others := _other_entries(lake, units)) is not None
        ]
        needed = [part for lake, _, _ in self._plants for part in (lake.gains.column, lake.volume)]
        is_bounded = np.isfinite(bounds[:, np.concatenate(needed + [drive.power for drive in drives])]).all()
        self.applies = is_bounded and sum(len(units) for _, units, _ in self._plants) == len(drives)
        # The search knows better than a price what a unit's own rows and the rows on one column say.
        self._unpriced = model.rows.total(~model.fixed[model.rows.column]) < 2
        self._floors = [floors_of(model, lake, units, bounds) for lake, units, _ in self._plants]
        for floors, (lake, _, others) in zip(self._floors, self._plants, strict=True):
            # Where water may arrive at a price, the search could make up for any spill with it.
            self._unpriced[floors.rows] = not (others & (lake.gains.coefficient > 0)).any()
        for drive in drives:
            for seal in drive.unit.seals:
                self._unpriced[model.span(seal.component)] |= not seal.name.startswith("ramp")

    def search(self, point: Point, rung: int, budget: Budget) -> Priced | None:
        """At the point's prices. Volumes that cannot lead to a better schedule are ruled out for good.

        None if the budget ends, or a reservoir has too many units.
        """
        (bound, plants), x, paths = self._priced(point), point.x.copy(), []
        for plant in plants:
            if not len(modes := plant.modes()) or (path := _best_path(plant, modes, rung, budget, x)) is None:
                return None
            paths.append(path)
            bound += path.value
        for plant, path in zip(plants, paths, strict=True) if point.value < bound < math.inf else ():
            for column, (volumes, losses) in zip(plant.lake.volume, path.losses, strict=True):
                kept = volumes[losses <= bound - point.value]
                ends = kept[0] - path.spacing, kept[-1] + path.spacing
                self._bounds[:, column] = np.clip(ends, *self._bounds[:, column])
        return Priced(bound, x)

    def follow(self, point: Point, rung: int, budget: Budget) -> Priced | None:
        """Each reservoir with the water that reaches it in the point's schedule. That gives no bound."""
        x = point.x.copy()
        for plant in self._priced(point)[1]:
            gains, bounds = plant.lake.gains, self._bounds.copy()
            arriving = gains.column[plant.others & (gains.coefficient > 0)]
            bounds[:, arriving] = point.x[arriving]
            modes = every if len(every := plant.modes()) else _merit_order(plant, point.x)
            if _best_path(replace(plant, bounds=bounds), modes, rung, budget, x) is None:
                return None
        return Priced(math.inf, x)

    def _priced(self, point: Point) -> tuple[float, list[Plant]]:
        """What the rows and the columns outside the plants earn at most, and the plants."""
        part, model, rows, bounds = self._part, self._part.model, self._part.model.rows, self._bounds
        prices = np.zeros(len(rows))
        prices[part.rows] = point.duals
        limits = np.where(prices > 0, rows.upper, rows.lower)
        prices[self._unpriced | np.isinf(limits)] = 0
        earnings = model.cost - rows.spread(prices, len(model.cost))

        rest, sharers = np.zeros(len(earnings)), np.zeros(len(earnings))
        rest[part.columns] = earnings[part.columns]
        for lake, _, others in self._plants:
            np.add.at(sharers, lake.gains.column[others], 1)
        for lake, drives, _ in self._plants:
            for drive in drives:
                rest[np.concatenate([lake.volume, drive.flow, drive.power, drive.on])] = 0
                for columns in drive.switches:
                    rest[columns] = np.maximum(rest[columns], 0)
        shared, plants = rest / np.maximum(sharers, 1), []
        for (lake, drives, others), floors in zip(self._plants, self._floors, strict=True):
            plants.append(Plant(lake, drives, floors, earnings, others, shared[lake.gains.column[others]], bounds))
        best = np.where(rest > 0, bounds[1], bounds[0])
        counts = (sharers == 0) & (np.isfinite(best) | (np.abs(rest) * model.scale > 1e-7))  # beyond an LP's tolerance
        return float(prices[prices != 0] @ limits[prices != 0] + rest[counts] @ best[counts]), plants


def _merit_order(plant: Plant, x: Floats) -> Booleans:
    """For too many units: those that run most in `x` come first, and turbines never run together with pumps."""
    signs, runs = np.transpose([(drive.sign, x[drive.on].sum()) for drive in plant.drives])
    ranks = np.argsort(np.argsort(-runs, kind="stable"))
    modes = [(ranks < count) & (signs == sign) for sign in (1, -1) for count in range(len(ranks) + 1)]
    outages = np.unique([plant.bounds[1, drive.flow] > 0 for drive in plant.drives], axis=1).T
    return np.unique([mode & available for mode in modes for available in outages[:4]], axis=0)


def _best_path(plant: Plant, modes: Booleans, rung: int, budget: Budget, x: Floats) -> Found | None:
    """It is written into `x` too."""
    if (path := Recursion(plant, modes, _step(plant, modes, rung, budget)).solve(budget)) and path.value > -math.inf:
        x[plant.lake.volume] = path.volumes
        for drive, on in zip(plant.drives, path.on, strict=True):
            usual = np.where(x[drive.on] > 0.5, x[drive.flow], _BEST_FLOW * drive.flow_range[1])
            x[drive.on], x[drive.flow] = on, on * np.clip(usual, *drive.flow_range)
    return path


def _other_entries(lake: Lake, drives: list[Drive]) -> Booleans | None:
    """Which entries of the balance are not these units' flows. None unless each of those counts once, at once."""
    gains, others = lake.gains, np.ones(len(lake.gains.row), dtype=bool)
    for drive in drives:
        own = np.isin(gains.column, drive.flow)
        entries = np.array([gains.row, gains.column, gains.coefficient])[:, own]
        expected = np.broadcast_arrays(np.arange(len(gains)), drive.flow, -drive.sign * lake.reservoir.horizon.seconds)
        if own.sum() != len(gains) or not np.allclose(entries, expected, 1e-12, 0):
            return None
        others &= ~own
    return others


def _step(plant: Plant, modes: Booleans, rung: int, budget: Budget) -> float:
    """The least m³/s between nodes for which the work and the memory suffice."""
    ranges = np.array([drive.flow_range for drive in plant.drives])
    spans = np.ptp(plant.bounds[:, plant.lake.volume], axis=0) / plant.lake.reservoir.horizon.seconds
    for count in (_COARSEST * 2 ** (rung - coarser / 2) for coarser in range(80)):
        step = (ranges.max() or 1) / (round(count) if count > 1 else count)
        nodes = (spans.sum() + 2 * ranges[:, 1].sum() * len(spans)) / step
        flows, cells = modes @ (np.ptp(ranges, axis=1) / step + 2), min(10 * count, MOST_CELLS)  # of the tables
        work = nodes * (flows.sum() + len(modes) * (len(modes) + 20)) + flows @ flows * cells / 8
        if work <= _LEAST_WORK * 4**rung and 40 * nodes * (len(modes) + 2) + 16 * flows.sum() * cells <= budget.bytes:
            break
    return step
