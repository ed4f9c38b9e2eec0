"""The Spillway block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core.base.block import BlockData

from pyhydro.blocks.declared import bounded_variable
from pyhydro.blocks.node import Node
from pyhydro.blocks.waterway import Course, Waterway
from pyhydro.core.durations import Duration
from pyhydro.core.series import Series, series
from pyhydro.core.values import Floats, check_order


@dataclass(frozen=True)
class SpillwaySpec:
    course: Course
    minimum: Floats
    maximum: Floats


class Spillway(Waterway):
    """A way down that makes no power: a spillway, valve, canal or environmental flow.

    Args:
        upstream: Reservoir or junction that the water leaves.
        downstream: Reservoir or junction that it reaches. Default: the sea.
        minimum: Series, m³/s.
        maximum: Series, m³/s. Default: no limit.
        delay: Travel time, or a table of travel time to share.
        past_flow: m³/s before the start: a number, or a list that ends at the last period before it.

    Components:
        flow[t]: m³/s, bounded by `minimum` and `maximum`.
    """

    _kind = "spillway"
    _reported = ("flow",)
    _spec: SpillwaySpec

    def __init__(
        self,
        *,
        upstream: Node | str | None = None,
        downstream: Node | str | None = None,
        minimum: Series = 0,
        maximum: Series | None = None,
        delay: Duration | Mapping[Any, float] = 0,
        past_flow: float | Sequence[float] = 0,
        **unknown: Any,
    ) -> None:
        super().__init__(
            unknown,
            upstream=upstream,
            downstream=downstream,
            minimum=minimum,
            maximum=maximum,
            delay=delay,
            past_flow=past_flow,
        )

    def _parse(self, parent: BlockData | None, **given: Any) -> SpillwaySpec:
        spec = SpillwaySpec(
            course=self._parse_course(given),
            minimum=series("minimum", given["minimum"], self._horizon, least=0, summary="max"),
            maximum=series("maximum", given["maximum"], self._horizon, least=0, unlimited=True, summary="min"),
        )
        check_order(spec.minimum, spec.maximum)
        return spec

    def _build(self) -> None:
        self.flow = bounded_variable(self._valley.periods, self._spec.minimum, self._spec.maximum, "m³/s")
        self._build_transit(list(self.flow.values()))
