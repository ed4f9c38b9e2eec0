"""The PumpedStorage block."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyomo.core import Param
from pyomo.core.base.block import BlockData

from pyhydro.blocks import storage_equations
from pyhydro.blocks.block import Member
from pyhydro.blocks.commitment import Commitment
from pyhydro.blocks.operating_costs import CostCurve
from pyhydro.blocks.storage_network import FlowNetwork
from pyhydro.blocks.storage_past import PlantPast
from pyhydro.blocks.water_value import ValueCurve
from pyhydro.core.durations import Duration
from pyhydro.core.errors import InputError, located
from pyhydro.core.series import Series, flags, series
from pyhydro.core.values import Booleans, Floats, check_order, flag, is_list, number, pair, refuse_times, require


@dataclass(frozen=True)
class DriveSpec:
    least: Floats
    most: Floats
    efficiency: float
    cost: CostCurve


@dataclass(frozen=True)
class StorageSpec:
    initial: float
    final: float | None
    minimum: Floats
    capacity: Floats
    inflow: Floats
    turbine: DriveSpec
    pump: DriveSpec
    ramp: float
    commitment: Commitment
    water_value: float
    available: Booleans
    short_circuit: bool
    curve: ValueCurve
    past: PlantPast


class PumpedStorage(Member):
    """A whole pumped-storage plant in energy terms. By default it starts offline and free to start.

    Args:
        capacity: Series, MWh.
        minimum: Series, MWh.
        initial: Level at the start, MWh.
        final: Level at the end, MWh. Default: free.
        generation: (least, most) MW while generating. Each may be a series; or give one pair per period.
        pumping: (least, most) MW while pumping, likewise.
        pumping_efficiency: MWh stored per MWh consumed.
        generation_efficiency: MWh produced per MWh drawn.
        inflow: Series, MW into the store.
        ramp: In a generating period, the largest difference from the last period's output, MW. Default: no limit.
        start_cost: Money per change from offline to online.
        stop_cost: Money per change from online to offline.
        min_up: Shortest time online, rounded up to whole periods.
        min_down: Shortest time offline, likewise.
        generation_cost: [slope, fixed] lines; the largest is the cost per hour of generating.
        pumping_cost: The same for pumping.
        water_value: Money per MWh that the machine adds to the store.
        available: Series of 0 and 1.
        short_circuit: Whether it may pump and generate at once.
        water_value_curve: Concave (MWh, money) points: what the final level is worth, on top of `water_value`.
        past_mode: "offline", "generating", "pumping" or "short_circuit", in the last period before the start.
            Default: "generating" if `past_generation` is above 0, and else "offline".
        past_generation: MW in that period, from which the ramp starts.
        past_duration: How long it has been online, or offline, rounded down to whole periods. Default: long enough.

    Components:
        generation[t], pumping[t]: MW, both positive.
        level[t]: MWh at the end of period t.
        turbine_on[t], pump_on[t], on[t]: The modes.
        initial, inflow[t], water_value: Mutable.
    """

    _kind = "pumped_storage"
    _reported = ("generation", "pumping", "level")
    _spec: StorageSpec

    def __init__(
        self,
        *,
        capacity: Series | None = None,
        minimum: Series = 0,
        initial: float | None = None,
        final: float | None = None,
        generation: Any = None,
        pumping: Any = None,
        pumping_efficiency: float | None = None,
        generation_efficiency: float = 1,
        inflow: Series = 0,
        ramp: float | None = None,
        start_cost: float = 0,
        stop_cost: float = 0,
        min_up: Duration | None = None,
        min_down: Duration | None = None,
        generation_cost: Any = None,
        pumping_cost: Any = None,
        water_value: float = 0,
        available: Series = 1,
        short_circuit: bool = False,
        water_value_curve: Sequence[Sequence[float]] | None = None,
        past_mode: str | None = None,
        past_generation: float | None = None,
        past_duration: Duration | None = None,
        **unknown: Any,
    ) -> None:
        super().__init__(
            unknown,
            capacity=capacity,
            minimum=minimum,
            initial=initial,
            final=final,
            generation=generation,
            pumping=pumping,
            pumping_efficiency=pumping_efficiency,
            generation_efficiency=generation_efficiency,
            inflow=inflow,
            ramp=ramp,
            start_cost=start_cost,
            stop_cost=stop_cost,
            min_up=min_up,
            min_down=min_down,
            generation_cost=generation_cost,
            pumping_cost=pumping_cost,
            water_value=water_value,
            available=available,
            short_circuit=short_circuit,
            water_value_curve=water_value_curve,
            past_mode=past_mode,
            past_generation=past_generation,
            past_duration=past_duration,
        )

    def _parse(self, parent: BlockData | None, **given: Any) -> StorageSpec:
        horizon = self._horizon
        free = given["final"] is None or (isinstance(given["final"], str) and given["final"] == "free")
        spec = StorageSpec(
            initial=number("initial", given["initial"]),
            final=None if free else number("final", given["final"]),
            minimum=series("minimum", given["minimum"], horizon, summary="max"),
            capacity=series("capacity", given["capacity"], horizon, least=0, summary="min"),
            inflow=series("inflow", given["inflow"], horizon),
            turbine=self._parse_drive("generation", given),
            pump=self._parse_drive("pumping", given),
            ramp=number("ramp", given["ramp"], least=0, unlimited=True),
            commitment=Commitment.parse(given, horizon),
            water_value=number("water_value", given["water_value"]),
            available=flags("available", given["available"], horizon, summary="min"),
            short_circuit=flag("short_circuit", given["short_circuit"]),
            curve=ValueCurve.parse(given["water_value_curve"], "level"),
            past=PlantPast.parse(given, horizon),
        )
        check_order(spec.minimum, spec.capacity, "minimum", "capacity")
        return spec

    def _parse_drive(self, field: str, given: dict[str, Any]) -> DriveSpec:
        horizon, limits = self._horizon, given[field]
        require(field, limits, "(least, most) in MW")
        refuse_times(field, limits)
        rows = list(limits.to_numpy() if isinstance(limits, pd.DataFrame) else limits) if is_list(limits) else []
        # With two periods, two pairs could be read either way. A tuple of lists is then (least, most).
        two_series = isinstance(limits, tuple) and len(rows) == 2 and not isinstance(rows[0], tuple)
        if not two_series and len(rows) == horizon.periods and all(is_list(row) and len(row) == 2 for row in rows):
            limits = list(zip(*rows, strict=True))
        least, most = pair(field, limits, "(least, most) in MW, or as one such pair per period")
        with located(field):
            low = series("least", least, horizon, least=0, summary="max")
            high = series("most", most, horizon, least=0, summary="min")
            check_order(low, high, "least", "most")
        efficiency = number(f"{field}_efficiency", given[f"{field}_efficiency"])
        if efficiency <= 0:
            raise InputError(f"{field}_efficiency is {efficiency:g}; give a share above 0, such as 0.75")
        return DriveSpec(low, high, efficiency, CostCurve.parse(f"{field}_cost", given[f"{field}_cost"]))

    def _check(self, parent: BlockData | None, name: str) -> None:
        super()._check(parent, name)
        for field, drive in (("generation", self._spec.turbine), ("pumping", self._spec.pump)):
            if drive.efficiency > 1:
                message = f"{field}_efficiency is {drive.efficiency:g}, which makes energy from nothing"
                warnings.warn(f"{self._kind} '{name}': {message}; give a share such as 0.75", stacklevel=5)

    def _build(self) -> None:
        spec = self._spec
        self.initial = Param(initialize=spec.initial, mutable=True, doc="MWh")
        self.water_value = Param(initialize=spec.water_value, mutable=True, doc="money per MWh")
        self._parameter("inflow", self._valley.periods, spec.inflow, "MW")
        storage_equations.build_storage(self)

    def _left_over(self) -> Any:
        """The MWh that have a value at the end."""
        return self.level[self._horizon.periods - 1]

    def _values(self, name: str) -> list[Any]:
        values, network = super()._values(name), self.component("network")
        if name == "level" and None not in values and isinstance(network, FlowNetwork) and network.is_blend():
            message = "the answer is a blend of schedules, which the plant may be unable to follow"
            warnings.warn(f"{self._kind} '{self.local_name}': {message}; see network.flow", stacklevel=3)
        return values

    def _terms(self) -> Iterator[tuple[Any, int, Any]]:
        yield self._valley.revenue, 1, self.revenue
