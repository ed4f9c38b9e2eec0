"""Reservoirs and storage plants in one shape, and the power of units, for plots and tables."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyomo.core import value

from pyhydro.blocks.component_values import numbers, solution, stock_bounds, target_range, targets_of
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Floats


class Goal(NamedTuple):
    name: str
    period: int
    low: float
    high: float

    def missed_by(self, level: float) -> float:
        """0 if it is met, or missed only by a solver's rounding."""
        distance = max(self.low - level, level - self.high)
        return distance if distance > 0.01 + 1e-9 * abs(level) else 0.0


@dataclass(frozen=True)
class StoreLevels:
    name: str
    unit: str
    initial: float
    levels: Floats | None  # at the start, then at the end of each period
    lower: Floats  # by period
    upper: Floats
    goals: list[Goal]


def read_store(block: Reservoir | PumpedStorage, *, solved: bool) -> StoreLevels:
    if isinstance(block, Reservoir):
        name, unit = "volume", "m³"
        goals = [Goal(target.local_name, target.period, *target_range(target)) for target in targets_of(block)]
    else:
        name, unit, goals = "level", "MWh", []
        if (end := block.component("ends_at")) is not None and end.active:
            goals = [Goal("final", block._horizon.periods - 1, value(block.final), value(block.final))]
    initial = value(block.initial)
    levels = np.append(initial, solution(block, name)) if solved else None
    lower, upper = stock_bounds(block)
    return StoreLevels(block.local_name, unit, initial, levels, lower, upper, goals)


def read_power(block: Unit | PumpedStorage) -> Floats:
    """MW by [(generated, consumed), period], both positive."""
    if isinstance(block, PumpedStorage):
        return np.array([solution(block, "generation"), solution(block, "pumping")])
    power = solution(block, "power")
    return np.array([power, -power]).clip(min=0)


def read_price(block: Unit | PumpedStorage) -> Floats:
    """The price that the block trades at."""
    own = block.component("price")
    return numbers(block._valley.price if own is None else own)
