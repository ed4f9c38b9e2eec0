"""What carries water from one place to another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from pyomo.core import Expression, quicksum

from pyhydro.blocks.block import Member
from pyhydro.blocks.junction import Junction
from pyhydro.blocks.node import Node
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.transit import PastFlow, delay_shares
from pyhydro.core.errors import InputError


@dataclass(frozen=True)
class Course:
    upstream: Node
    downstream: Node | None
    delay: dict[int, float]  # periods of travel -> share
    past: PastFlow
    past_spill: PastFlow
    past_release: PastFlow  # the two together


class Waterway(Member):
    """Base of Turbine, Pump and Spillway. A subclass's `_spec` has a `course`."""

    _direction: ClassVar[int] = 1  # -1 if it moves water uphill

    @property
    def upstream(self) -> Node:
        """The higher reservoir or junction."""
        return self._spec.course.upstream

    @property
    def downstream(self) -> Node | None:
        """The lower reservoir or junction, or None for the sea."""
        return self._spec.course.downstream

    def _parse_course(self, given: dict[str, Any]) -> Course:
        upstream = self._neighbour("upstream", given["upstream"], Reservoir, Junction)
        downstream = None
        if given["downstream"] is not None:
            downstream = self._neighbour("downstream", given["downstream"], Reservoir, Junction)
        if downstream is upstream:
            raise InputError(
                f"upstream and downstream are both '{upstream}'; "
                "name the lower one as downstream, or leave it out for the sea"
            )
        delay = delay_shares(given["delay"], self._horizon.step)
        past, spilled = PastFlow.parse(given["past_flow"]), PastFlow.parse(given.get("past_spill", 0), "past_spill")
        return Course(upstream, downstream, delay, past, spilled, past + spilled)

    def _build_transit(self, releases: Sequence[Any]) -> None:
        """
        arrival[t] = Σ share[lag] × release[t - lag], with past_flow + past_spill as releases before the start
        in_transit = seconds × Σ share[lag] × (the last `lag` releases)
        """
        course, periods, count = self._spec.course, self._valley.periods, self._horizon.periods
        self.release = Expression(periods, initialize=dict(enumerate(releases)), doc="m³/s that leave the source")
        released = list(self.release.values())
        arrivals = {
            t: quicksum(
                share * (released[t - lag] if lag <= t else course.past_release.at(t - lag))
                for lag, share in course.delay.items()
            )
            for t in periods
        }
        self.arrival = Expression(periods, initialize=arrivals, doc="m³/s that reach the destination")
        travelling = quicksum(
            share * (quicksum(released[max(count - lag, 0) :]) + course.past_release.total(lag - count))
            for lag, share in course.delay.items()
        )
        self.in_transit = Expression(expr=self._horizon.seconds * travelling, doc="m³ on their way at the end")

    def _terms(self) -> Iterator[tuple[Any, int, Any]]:
        source, destination = (self.upstream, self.downstream)[:: self._direction]
        for t in self._valley.periods:
            if source is not None:
                yield source.net_inflow[t], -1, self.release[t]
            if destination is not None:
                yield destination.net_inflow[t], 1, self.arrival[t]
        if isinstance(destination, Reservoir):
            yield destination.in_transit, 1, self.in_transit
