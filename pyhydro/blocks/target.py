"""The TargetVolume block."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Constraint, Param
from pyomo.core.base.block import BlockData

from pyhydro.blocks.block import Member, Rule
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.core.durations import Duration, Time
from pyhydro.core.errors import InputError
from pyhydro.core.values import check_order, number


@dataclass(frozen=True)
class TargetSpec:
    reservoir: Reservoir
    period: int
    minimum: float
    maximum: float


class TargetVolume(Rule):
    """A volume that mid-term planning asks for. Unlike a reservoir's own limits, it is a wish and not physics.

    Args:
        reservoir: The reservoir.
        at: "end", "mid", a duration from the start, or a time. It must be the end of a period.
        minimum: m³. Default: none.
        maximum: m³. Default: none.

    Components:
        minimum, maximum: Mutable, where given.
    """

    _kind = "target"
    _spec: TargetSpec

    def __init__(
        self,
        *,
        reservoir: Reservoir | str | None = None,
        at: Duration | Time = "end",
        minimum: float | None = None,
        maximum: float | None = None,
        **unknown: Any,
    ) -> None:
        super().__init__(unknown, reservoir=reservoir, at=at, minimum=minimum, maximum=maximum)

    @property
    def reservoir(self) -> Reservoir:
        return self._spec.reservoir

    @property
    def period(self) -> int:
        """The period at whose end the target holds."""
        return self._spec.period

    def _parse(self, parent: BlockData | None, **given: Any) -> TargetSpec:
        spec = TargetSpec(
            reservoir=self._neighbour("reservoir", given["reservoir"], Reservoir),
            period=self._horizon.period_ending("at", given["at"]),
            minimum=-math.inf if given["minimum"] is None else number("minimum", given["minimum"]),
            maximum=number("maximum", given["maximum"], unlimited=True),
        )
        if math.isinf(spec.minimum) and math.isinf(spec.maximum):
            raise InputError("minimum and maximum are both missing; give at least one, in m³")
        check_order(np.array([spec.minimum]), np.array([spec.maximum]))
        return spec

    def _build(self) -> None:
        """
        at_least:  volume[period] ≥ minimum
        at_most:   volume[period] ≤ maximum
        """
        volume = self.reservoir.volume[self.period]
        if math.isfinite(self._spec.minimum):
            self.minimum = Param(initialize=self._spec.minimum, mutable=True, doc="m³")
            self.at_least = Constraint(expr=volume >= self.minimum)
        if math.isfinite(self._spec.maximum):
            self.maximum = Param(initialize=self._spec.maximum, mutable=True, doc="m³")
            self.at_most = Constraint(expr=volume <= self.maximum)
        self._depend()

    def _needs(self) -> tuple[Member, ...]:
        return (self.reservoir,)
