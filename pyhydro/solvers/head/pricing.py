"""A bound by reservoir. Each keeps its balance and its units' physics, and all other rows are priced instead."""

import math
from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.head.drives import Drive
from pyhydro.solvers.head.lakes import Lake
from pyhydro.solvers.head.recursion import Found, Plant, Recursion
from pyhydro.solvers.matrix.parts import Part

_FINEST = 512  # steps in the largest unit's flow


class Priced(NamedTuple):
    bound: float
    x: Floats  # with the best path's `on` and volumes, and flows that go with them


class Pricing:
    def __init__(self, part: Part, drives: list[Drive], lakes: list[Lake], bounds: Floats) -> None:
        self._part, self.bounds = part, bounds.copy()
        plants = [(lake, [drive for drive in drives if drive.gauges[0] is lake.reservoir]) for lake in lakes]
        self._plants = [(lake, units, _other_entries(lake, units)) for lake, units in plants if units]
        self.applies = sum(len(units) for _, units, _ in self._plants) == len(drives) and all(
            others is not None and np.isfinite(bounds[:, np.append(lake.gains.column, lake.volume)]).all()
            for lake, _, others in self._plants
        )
        self.is_finest = False
        model = part.model
        # The search knows better than a price what a unit's own rows and the rows on one column say.
        self._unpriced = model.rows.total(~model.fixed[model.rows.column]) < 2
        for drive in drives:
            for seal in drive.unit.seals:
                self._unpriced[model.span(seal.component)] |= not seal.name.startswith("ramp")

    def search(self, x: Floats, duals: Floats, floor: float, work: float, budget: Budget, *, pinned: bool = False) -> Priced | None:
        """With about `work` steps for each reservoir. Volumes that cannot lead above `floor` are ruled out for good."""
        constant, plants = self._priced(duals)
        x, found, self.is_finest = x.copy(), [], True
        for plant in plants:
            if pinned:
                arriving = plant.lake.gains.column[plant.others & (plant.lake.gains.coefficient > 0)]
                plant.bounds[:, arriving] = x[arriving]
            if not len(modes := plant.modes()):
                self.applies = False
                return None
            step = _step(plant, modes, work, budget)
            self.is_finest &= step <= max(drive.flow_range[1] for drive in plant.drives) / _FINEST
            if (best := Recursion(plant, modes, step).solve(budget)) is None:
                return None
            found.append((best, step * plant.lake.reservoir.horizon.seconds))
            x[plant.lake.volume] = best.volumes
            for drive, on in zip(plant.drives, best.on, strict=True):
                usual = np.where(x[drive.on] > 0.5, x[drive.flow], 0.85 * drive.flow_range[1])
                x[drive.on], x[drive.flow] = on, on * np.clip(usual, *drive.flow_range)
        bound = math.inf if pinned else constant + sum(best.value for best, _ in found)
        for plant, (best, size) in zip(plants, found, strict=True) if floor < bound < math.inf else ():
            self._narrow(plant.lake, best, bound - floor, size)
        return Priced(bound, x)

    def _priced(self, duals: Floats) -> tuple[float, list[Plant]]:
        """What the rows and the columns outside the plants earn at most, and the plants."""
        part, model, rows, bounds = self._part, self._part.model, self._part.model.rows, self.bounds
        prices = np.zeros(len(rows))
        prices[part.rows] = duals
        limits = np.where(prices > 0, rows.upper, rows.lower)
        prices[self._unpriced | np.isinf(limits)] = 0
        earnings = model.cost - rows.spread(prices, len(model.cost))

        rest, sharers = np.zeros(len(earnings)), np.zeros(len(earnings))
        rest[part.columns] = earnings[part.columns]
        for lake, drives, others in self._plants:
            np.add.at(sharers, lake.gains.column[others], 1)
        for lake, drives, _ in self._plants:
            for drive in drives:
                rest[np.concatenate([lake.volume, drive.flow, drive.power, drive.on])] = 0
                for columns in drive.switches:
                    rest[columns] = np.maximum(rest[columns], 0)
        shared, plants = rest / np.maximum(sharers, 1), []
        for lake, drives, others in self._plants:
            plants.append(Plant(lake, drives, earnings, others, shared[lake.gains.column[others]], bounds.copy()))
        best = np.where(rest > 0, bounds[1], bounds[0])
        counts = (sharers == 0) & (np.isfinite(best) | (np.abs(rest) * model.scale > 1e-7))  # beyond an LP's tolerance
        return float(prices[prices != 0] @ limits[prices != 0] + rest[counts] @ best[counts]), plants

    def _narrow(self, lake: Lake, best: Found, slack: float, size: float) -> None:
        for column, (volumes, losses) in zip(lake.volume, best.losses, strict=True):
            kept = volumes[losses <= slack]
            self.bounds[:, column] = np.clip([kept[0] - size, kept[-1] + size], *self.bounds[:, column])


def _other_entries(lake: Lake, drives: list[Drive]) -> np.ndarray | None:
    """Which entries of the balance are not these units' flows. None unless each of those counts once, at once."""
    gains, others = lake.gains, np.ones(len(lake.gains.row), dtype=bool)
    for drive in drives:
        own = np.isin(gains.column, drive.flow)
        weight = -drive.sign * lake.reservoir.horizon.seconds
        if not np.array_equal(gains.column[own], drive.flow) or not np.allclose(gains.coefficient[own], weight, 1e-12, 0):
            return None
        if not np.array_equal(gains.row[own], np.arange(len(gains))):
            return None
        others &= ~own
    return others


def _step(plant: Plant, modes: np.ndarray, work: float, budget: Budget) -> float:
    """The least m³/s between nodes for which the work and the memory suffice."""
    ranges = np.array([drive.flow_range for drive in plant.drives])
    largest, spans = ranges.max(), np.ptp(plant.bounds[:, plant.lake.volume], axis=0) / plant.lake.reservoir.horizon.seconds
    for count in (_FINEST / 2 ** (rung / 2) for rung in range(80)):
        step = largest / (round(count) if count > 1 else count)
        nodes = (spans.sum() + 2 * ranges[:, 1].sum() * len(spans)) / step
        flows = (modes @ (np.ptp(ranges, axis=1) / step + 2)).sum() + len(modes) * (len(modes) + 20)
        if nodes * flows <= work and 40 * nodes * (len(modes) + 2) <= budget.bytes:
            break
    return step
