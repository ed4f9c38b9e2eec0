"""Water on its way: travel times, and the flow before the start."""

import datetime
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pyhydro.core.durations import duration
from pyhydro.core.errors import InputError
from pyhydro.core.values import is_list, number


def delay_shares(value: object, step: datetime.timedelta) -> dict[int, float]:
    """The share of a release that arrives each whole number of periods later."""
    table = value if isinstance(value, Mapping) else None
    parts = [
        (duration("delay", travel), number(f"the share of delay {travel}", share, least=0))
        for travel, share in (table.items() if table is not None else [(value, 1)])
    ]
    total = sum(share for _, share in parts)
    if abs(total - 1) > 1e-5:
        raise InputError(f"the shares of delay add up to {total:g}; make them add up to 1, so that no water is lost")
    shares: dict[int, float] = defaultdict(float)
    for travel, share in parts:
        lag, rest = divmod(travel, step)
        shares[lag] += share / total * (1 - rest / step)
        shares[lag + 1] += share / total * (rest / step)
    return {lag: share for lag, share in sorted(shares.items()) if share > 0}


@dataclass(frozen=True)
class PastFlow:
    """Flows that end at period -1. The first holds further back."""

    flows: tuple[float, ...]

    @classmethod
    def parse(cls, value: Any, field: str = "past_flow") -> Self:
        flows = tuple(number(field, flow, least=0) for flow in (value if is_list(value) else [value]))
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
