"""Convex operating costs: the largest of several lines."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from pyhydro.core.errors import InputError
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import Floats, is_list, number, pair
from pyhydro.fields import Field

_MOST_LINES = 100


@dataclass(frozen=True)
class CostCurve:
    lines: tuple[tuple[float, float], ...]  # (money per MWh, money per hour)

    def at(self, power: Floats) -> Floats:
        """Money per hour."""
        return np.max([slope * power + fixed for slope, fixed in self.lines], axis=0)

    def kinks(self) -> list[float]:
        """The powers at which the largest line changes."""
        pairs = ((one, other) for one, other in combinations(self.lines, 2) if one[0] != other[0])
        crossings = [(x := (other[1] - one[1]) / (one[0] - other[0]), one[0] * x + one[1]) for one, other in pairs]
        return sorted({x for x, cost in crossings if self.at(np.array(x)) <= cost + 1e-9 * (1 + abs(cost))})

    def chord(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Slope and fixed part of the line through the cost at `low` and at `high`."""
        slope = (self.at(high) - self.at(low)) / np.where(high > low, high - low, 1)
        return slope, self.at(low) - slope * low


class CostField(Field[object, CostCurve]):
    """[slope, fixed] pairs, one such pair, or a number, which is a cost per MWh."""

    def is_left_out(self, given: object) -> bool:
        return False

    def parse(self, given: object, horizon: Horizon) -> CostCurve:
        field = self.name
        per_energy, per_hour = (partial(number, field, unit=f"money per {unit}") for unit in ("MWh", "hour"))
        rows = [] if given is None else list(given) if is_list(given) else [per_energy(given), 0]
        if rows and not is_list(rows[0]):
            rows = [rows]
        if len(rows) > _MOST_LINES:
            raise InputError(f"{field} has {len(rows)} lines; give at most {_MOST_LINES}")
        pairs = (pair(field, row, "[slope, fixed]") for row in rows)
        return CostCurve(tuple(dict.fromkeys((per_energy(slope), per_hour(fixed)) for slope, fixed in pairs)))

    def argument(self, checked: CostCurve, horizon: Horizon) -> object:
        return list(checked.lines) or None
