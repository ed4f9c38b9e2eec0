"""Starts, stops and minimum times, for any block with an `on` binary by period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pyomo.core import Param, UnitInterval, Var, quicksum

from pyhydro.blocks.block import Member
from pyhydro.blocks.storage_past import PlantPast
from pyhydro.blocks.transit import PastFlow
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import number


@dataclass(frozen=True)
class Commitment:
    start_cost: float
    stop_cost: float
    min_up: int  # periods, at least 1
    min_down: int

    @classmethod
    def parse(cls, given: Mapping[str, Any], horizon: Horizon) -> Self:
        def periods(field: str) -> int:
            return 1 if given[field] is None else max(horizon.whole_periods(field, given[field]), 1)

        return cls(
            number("start_cost", given["start_cost"], least=0),
            number("stop_cost", given["stop_cost"], least=0),
            periods("min_up"),
            periods("min_down"),
        )

    @property
    def matters(self) -> bool:
        return bool(self.start_cost or self.stop_cost or self.min_up > 1 or self.min_down > 1)


def build_commitment(block: Member, rules: Commitment, past: PastFlow | PlantPast) -> Any:
    """Add the rules to `block`, and return the cost of its starts and stops.

    switching[t]:  start[t] - stop[t] = on[t] - on[t-1]
    min_up[t]:     Σ start over the last min_up periods ≤ on[t]
    min_down[t]:   Σ stop over the last min_down periods ≤ 1 - on[t]

    This is the convex hull of the on/off patterns (Rajan and Takriti), so start and stop come out as exactly 0 or 1
    under any objective without being binaries.
    """
    periods, on = block._valley.periods, block.on
    block.start = Var(periods, domain=UnitInterval, doc="1 in the first period on")
    block.stop = Var(periods, domain=UnitInterval, doc="1 in the first period off")
    block.start_cost = Param(initialize=rules.start_cost, mutable=True, doc="money per start")
    block.stop_cost = Param(initialize=rules.stop_cost, mutable=True, doc="money per stop")
    starts, stops = list(block.start.values()), list(block.stop.values())
    before = [int(past.on), *on.values()]
    held = past.held_for(rules.min_up, rules.min_down)

    def recent(switches: list[Any], length: int, t: int, switched_in_past: bool) -> Any:
        return quicksum(switches[max(t - length + 1, 0) : t + 1]) + int(switched_in_past and t < held)

    block._constrain("switching", {t: starts[t] - stops[t] == on[t] - before[t] for t in periods})
    block._constrain("min_up", {t: recent(starts, rules.min_up, t, past.on) <= on[t] for t in periods})
    block._constrain("min_down", {t: recent(stops, rules.min_down, t, not past.on) <= 1 - on[t] for t in periods})
    return block.start_cost * quicksum(starts) + block.stop_cost * quicksum(stops)
