"""What turbines and pumps share: their arguments, and the order in which their equations are built."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from pyomo.core import Expression, quicksum
from pyomo.core.base.block import BlockData

from pyhydro.blocks import unit_curve as power_curve
from pyhydro.blocks import unit_ramps as smoothness
from pyhydro.blocks.commitment import Commitment, build_commitment
from pyhydro.blocks.node import Node
from pyhydro.blocks.operating_points import (
    Bands,
    Points,
    PowerCurve,
    continuous_curve,
    discrete_curve,
    forbidden_bands,
    points_by_period,
)
from pyhydro.blocks.waterway import Course, Waterway
from pyhydro.core.durations import Duration
from pyhydro.core.errors import InputError
from pyhydro.core.series import Series, flags, series
from pyhydro.core.values import Booleans, Floats, flag, number


@dataclass(frozen=True)
class UnitSpec:
    course: Course
    points: list[Points]
    continuous: bool
    forbidden: Bands
    curves: list[PowerCurve]  # by period, cut at max_flow
    max_spill: Floats
    must_run: Booleans
    ramp_up: float
    ramp_down: float
    forbid_spikes: bool
    commitment: Commitment
    price: Floats | None


class Unit(Waterway):
    """Base of Turbine and Pump."""

    _reported = ("flow", "power", "spill", "on")
    _spec: UnitSpec

    def __init__(
        self,
        *,
        upstream: Node | str | None = None,
        downstream: Node | str | None = None,
        points: Any = None,
        continuous: bool = False,
        forbidden: Sequence[Sequence[float]] | None = None,
        delay: Duration | Mapping[Any, float] = 0,
        past_flow: float | Sequence[float] = 0,
        past_spill: float | Sequence[float] = 0,
        ramp_up: float | None = None,
        ramp_down: float | None = None,
        max_spill: Series = 0,
        max_flow: Series | None = None,
        must_run: Series = False,
        forbid_spikes: bool = False,
        start_cost: float = 0,
        stop_cost: float = 0,
        min_up: Duration | None = None,
        min_down: Duration | None = None,
        price: Series | None = None,
        **unknown: Any,
    ) -> None:
        """
        Args:
            upstream: The higher reservoir or junction. A pump moves water into it.
            downstream: The lower one. Default: the sea.
            points: (flow in m³/s, power in MW) pairs, rising in flow and positive for pumps too; or one such list
                per period. Off is implied.
            continuous: Whether it may run anywhere on the line through (0, 0) and the points.
            forbidden: Open (lowest, highest) bands of flow that a continuous unit must avoid, m³/s.
            delay: Travel time to the destination, or a table of travel time to share.
            past_flow: m³/s before the start: a number, or a list that ends at the last period before it.
            past_spill: Spill before the start, likewise. It counts towards arrivals and ramps only.
            ramp_up: Largest rise of flow plus spill from one period to the next, m³/s. Default: no limit.
            ramp_down: Largest fall, likewise.
            max_spill: Series, m³/s that a turbine may spill while it runs at its last available point.
            max_flow: Series, m³/s. Points above it are not available. Default: no limit.
            must_run: Series of true and false. True means at least the first point.
            forbid_spikes: Whether a discrete unit may not reverse a change of flow in the very next period.
            start_cost: Money per start.
            stop_cost: Money per stop.
            min_up: Shortest run, rounded up to whole periods.
            min_down: Shortest rest, likewise.
            price: Series, money per MWh, in place of the valley's.
        """
        super().__init__(
            unknown,
            upstream=upstream,
            downstream=downstream,
            points=points,
            continuous=continuous,
            forbidden=forbidden,
            delay=delay,
            past_flow=past_flow,
            past_spill=past_spill,
            ramp_up=ramp_up,
            ramp_down=ramp_down,
            max_spill=max_spill,
            max_flow=max_flow,
            must_run=must_run,
            forbid_spikes=forbid_spikes,
            start_cost=start_cost,
            stop_cost=stop_cost,
            min_up=min_up,
            min_down=min_down,
            price=price,
        )

    def _parse(self, parent: BlockData | None, **given: Any) -> UnitSpec:
        horizon = self._horizon
        course = self._parse_course(given)
        points = points_by_period(given["points"], horizon.periods)
        continuous = flag("continuous", given["continuous"])
        bands = forbidden_bands(given["forbidden"])
        max_flow = series("max_flow", given["max_flow"], horizon, least=0, unlimited=True, summary="min")

        @cache
        def curve(points: Points, max_flow: float) -> PowerCurve:
            return continuous_curve(points, max_flow, bands) if continuous else discrete_curve(points, max_flow)

        spec = UnitSpec(
            course=course,
            points=points,
            continuous=continuous,
            forbidden=bands,
            curves=list(map(curve, points, max_flow.tolist())),
            max_spill=series("max_spill", given["max_spill"], horizon, least=0, summary="min"),
            must_run=flags("must_run", given["must_run"], horizon, summary="max"),
            ramp_up=number("ramp_up", given["ramp_up"], least=0, unlimited=True),
            ramp_down=number("ramp_down", given["ramp_down"], least=0, unlimited=True),
            forbid_spikes=flag("forbid_spikes", given["forbid_spikes"]),
            commitment=Commitment.parse(given, horizon),
            price=None if given["price"] is None else series("price", given["price"], horizon),
        )
        if bands and not continuous:
            raise InputError("forbidden is for continuous units; set continuous to true, or just leave out the points")
        if spec.forbid_spikes and continuous:
            raise InputError("forbid_spikes is for discrete units; limit a continuous one with ramp_up and ramp_down")
        if self._direction < 0 and spec.max_spill.any():
            raise InputError("max_spill would lift water without power; leave it out, or add a Spillway")
        if self._direction < 0 and any(course.past_spill.flows):
            raise InputError("past_spill is for turbines; leave it out")
        return spec

    def _build(self) -> None:
        """revenue = Σ price[t] × hours × power[t] - start and stop costs"""
        spec, periods = self._spec, self._valley.periods
        power_curve.build_curve(self)
        if not spec.continuous or spec.forbidden:
            power_curve.build_on(self)
        self._build_transit([self.flow[t] + self.spill[t] for t in periods])
        if math.isfinite(spec.ramp_up):
            self._constrain("ramp_up", smoothness.ramp_rows(self, spec.ramp_up, rising=True))
        if math.isfinite(spec.ramp_down):
            self._constrain("ramp_down", smoothness.ramp_rows(self, spec.ramp_down, rising=False))
        if spec.forbid_spikes:
            self._constrain("no_peak", smoothness.peak_rows(self))
            self._constrain("no_dip", smoothness.dip_rows(self))
        costs = build_commitment(self, spec.commitment, spec.course.past) if spec.commitment.matters else 0
        if spec.price is not None:
            self._parameter("price", periods, spec.price, "money per MWh")
        price = self._valley.price if spec.price is None else self.price
        sales = self._horizon.hours * quicksum(price[t] * self.power[t] for t in periods)
        self.revenue = Expression(expr=sales - costs, doc="money")

    def __getattr__(self, name: str) -> Any:
        # A continuous unit gets its `on` binaries only once something asks for them.
        if name == "on" and "segment" in self.__dict__ and "on_link" not in self.__dict__:
            power_curve.build_on(self)
            return self.__dict__["on"]
        return super().__getattr__(name)

    def _values(self, name: str) -> list[Any]:
        if name == "on":
            return [None if flow is None else int(flow > power_curve.OFF_FLOW) for flow in self._values("flow")]
        return super()._values(name)

    def _terms(self) -> Iterator[tuple[Any, int, Any]]:
        yield from super()._terms()
        yield self._valley.revenue, 1, self.revenue
