"""What flowed before the start."""

import math
from dataclasses import dataclass
from typing import Self

from pyhydro.core.values import is_list, number


@dataclass(frozen=True)
class PastFlow:
    """Flows that end at period -1. The first holds further back."""

    flows: tuple[float, ...]

    @classmethod
    def parse(cls, given: object, field: str = "past_flow") -> Self:
        flows = tuple(number(field, flow, least=0, unit="m³/s") for flow in (given if is_list(given) else [given]))
        return cls(flows or (0.0,))

    def __add__(self, other: "PastFlow") -> "PastFlow":
        return PastFlow(tuple(self.at(t) + other.at(t) for t in range(-max(len(self.flows), len(other.flows)), 0)))

    def at(self, period: int) -> float:
        """The flow in a negative period."""
        return self.flows[max(period, -len(self.flows))]

    def total(self, periods: int) -> float:
        """The sum over the last `periods` periods before the start."""
        if periods <= 0:
            return 0.0
        return sum(self.flows[-periods:]) + max(periods - len(self.flows), 0) * self.flows[0]

    @property
    def on(self) -> bool:
        return self.flows[-1] > 0

    @property
    def unchanged_for(self) -> float:
        """Periods since the last start or stop."""
        for count, flow in enumerate(reversed(self.flows)):
            if (flow > 0) != self.on:
                return count
        return math.inf

    def held_for(self, min_up: int, min_down: int) -> int:
        """How many first periods the unit must stay on, or off, to complete its minimum time."""
        return int(max((min_up if self.on else min_down) - self.unchanged_for, 0))

    def blocks_for(self, changeover: int) -> int:
        """How many first periods the other unit of a station must wait."""
        return changeover if self.on else int(max(changeover - self.unchanged_for, 0))
