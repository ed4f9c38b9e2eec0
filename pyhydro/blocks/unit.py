"""What turbines and pumps share: their arguments, and the order in which their equations are built."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

import numpy as np
from pyomo.core import quicksum

from pyhydro.blocks import operating_points, unit_curve, unit_ramps
from pyhydro.blocks.block import Block
from pyhydro.blocks.commitment import Committed
from pyhydro.blocks.declared import Arguments
from pyhydro.blocks.head import HeadDependent
from pyhydro.blocks.operating_points import FLOW_TOLERANCE, OFF_FLOW, BandsField, Points, PointsField, PowerCurve
from pyhydro.blocks.summaries import Facts
from pyhydro.blocks.transit import PastFlowField
from pyhydro.blocks.unit_slips import unit_slips
from pyhydro.blocks.waterway import Waterway
from pyhydro.core.errors import InputError
from pyhydro.core.past_flow import PastFlow
from pyhydro.core.values import Floats
from pyhydro.core.wording import amount, counted, fixed, spread
from pyhydro.fields import Flag, Flags, Series


class Unit(Waterway, Committed, HeadDependent):
    """Base of Turbine and Pump."""

    points: PointsField = PointsField(
        unit="(m³/s, MW)",
        default=None,
        doc="The operating points, as pairs of flow and power in order of rising flow. They are positive for a pump "
        "too, and being off needs no point. You may also give one such list for each period, or a table with a "
        "list for each net head. Give either this or `efficiency`.",
    )
    continuous: Flag = Flag(
        default=False,
        doc="Whether it may also run between the points, on the straight lines that join them and (0, 0).",
    )
    forbidden: BandsField = BandsField(
        unit="m³/s",
        default=None,
        doc="Bands of flow, each as (low, high), inside which a continuous unit may not run. Their ends are allowed. "
        "A band from 0 gives the unit a least flow.",
    )
    past_spill: PastFlowField = PastFlowField(
        doc="What a turbine spilled before the start, written like `past_flow`. It counts towards arrivals and ramps."
    )
    ramp_up: Series = Series(
        unit="m³/s",
        least=0,
        unlimited=True,
        limit="upper",
        doc="The most by which flow plus spill may rise from one period to the next.",
    )
    ramp_down: Series = Series(
        unit="m³/s",
        least=0,
        unlimited=True,
        limit="upper",
        doc="The most by which flow plus spill may fall from one period to the next.",
    )
    start_ramp: Series = Series(
        unit="m³/s",
        default=None,
        least=0,
        limit="upper",
        doc="The ramp that replaces `ramp_up` in the period in which the unit starts.",
    )
    stop_ramp: Series = Series(
        unit="m³/s",
        default=None,
        least=0,
        limit="upper",
        doc="The ramp that replaces `ramp_down` in the first period in which the unit is off again.",
    )
    max_spill: Series = Series(
        unit="m³/s",
        default=0,
        least=0,
        limit="upper",
        doc="The most that a turbine may spill. It spills only while it runs at its largest available flow, or while "
        "it has no available point.",
    )
    max_flow: Series = Series(
        unit="m³/s",
        least=0,
        unlimited=True,
        limit="upper",
        doc="The largest flow. Points above it cannot be used, and a continuous curve ends there.",
    )
    available: Flags = Flags(
        default=1, limit="upper", doc="Whether it may run. A value of 0 is an outage, and so is a `max_flow` of 0."
    )
    must_run: Flags = Flags(
        default=False, limit="lower", doc="Whether it must run, with at least the flow of its first point."
    )
    forbid_spikes: Flag = Flag(
        default=False,
        doc="Whether a discrete unit must hold its flow for a period before a rise may follow a fall, or a fall a "
        "rise.",
    )
    price: Series = Series(
        unit="money per MWh",
        default=None,
        mutable=True,
        doc="The unit's own price for energy, in place of the valley's.",
    )
    curves: ClassVar[list[PowerCurve]]  # among the checked values: by period, cut at max_flow, and empty in an outage

    reports = ("flow", "power", "spill", "on")
    built_on_use = ("on",)
    released_names, spilled_name = ("flow", "spill"), "spill"

    def check(self) -> None:
        super().check()
        self.check_head()
        checked = self.checked
        if checked.forbidden and not checked.continuous:
            raise InputError("forbidden is for continuous units; set continuous to true, or just leave out the points")
        if checked.forbid_spikes and checked.continuous:
            raise InputError("forbid_spikes is for discrete units; limit a continuous one with ramp_up and ramp_down")
        if self.flow_sign < 0 and checked.max_spill.any():
            raise InputError("max_spill would lift water without power; leave it out, or add a spillway")
        if self.flow_sign < 0 and any(checked.past_spill.flows):
            raise InputError("past_spill is for turbines; leave it out")

        bands = checked.forbidden
        if checked.efficiency is not None:
            bands += ((0, checked.efficiency.flows[0]),)

        @cache
        def curve(points: Points, most: float) -> PowerCurve:
            if checked.continuous:
                return operating_points.continuous_curve(points, most, bands)
            return operating_points.discrete_curve(points, most)

        checked.curves = list(map(curve, checked.points, np.where(checked.available, checked.max_flow, 0).tolist()))
        checked.past_release = checked.past_flow + checked.past_spill
        for slip in unit_slips(self):
            self.warn(slip)
        self._check_ends(max(curve.flows[-1] for curve in checked.curves))

    def build(self) -> None:
        """revenue = Σ price[t] × hours × power[t] - start and stop costs"""
        checked, periods = self.checked, self.valley.periods
        unit_curve.build_curve(self)
        if not checked.continuous or checked.forbidden or checked.machine is not None:
            unit_curve.build_on(self)
        if checked.machine is not None:
            self.build_physics()
        self._build_transit([self.flow[t] + self.spill[t] for t in periods])
        self.constrain("ramp_up", unit_ramps.ramp_rows(self, rising=True))
        self.constrain("ramp_down", unit_ramps.ramp_rows(self, rising=False))
        if checked.forbid_spikes:
            self.constrain("no_peak", unit_ramps.peak_rows(self))
            self.constrain("no_dip", unit_ramps.dip_rows(self))
        costs = self.build_commitment()
        price = self.valley.price if checked.price is None else self.price
        self.earn(self.horizon.hours * quicksum(price[t] * self.power[t] for t in periods))
        self.earn(-costs, "costs")

    def past_state(self) -> PastFlow:
        return self.checked.past_flow

    def switching_rules(self) -> str:
        ramps = [name for name in ("start_ramp", "stop_ramp") if getattr(self.checked, name) is not None]
        return " and ".join(filter(None, [super().switching_rules(), *ramps]))

    def ramps(self) -> Floats:
        """m³/s by [(rise, fall), (without, with a start or stop), period]."""
        checked = self.checked
        pairs = (checked.ramp_up, checked.start_ramp), (checked.ramp_down, checked.stop_ramp)
        return np.array([(usual, usual if switching is None else switching) for usual, switching in pairs])

    def __getattr__(self, name: str) -> Any:
        # A continuous unit gets its `on` binaries only once something asks for them.
        if name == "on" and "segment" in self.__dict__ and "on_link" not in self.__dict__:
            with self.sealing():
                unit_curve.build_on(self)
            return self.__dict__["on"]
        return super().__getattr__(name)

    def reported(self, name: str) -> list[float | None]:
        if name == "on":
            return [None if flow is None else int(flow > OFF_FLOW) for flow in self.reported("flow")]
        if name == "power" and self.component("linearised") is not None and None not in super().reported(name):
            return self.true_power(Block.solved_values).tolist()  # and not the approximation
        return super().reported(name)

    def keeps_to_its_flows(self) -> bool:
        """Whether no edit lets it run at a flow that its curve does not allow, or run without being `on`."""
        if self.component("segment") is None or not self.has_own_rows("flow_curve", "fill_order", "on_link", "on_flow"):
            return False
        shares = [(item, self.checked.curves[t].jumps[j]) for (t, j), item in self.segment.items()]
        for item, is_whole in [*shares, *((item, True) for item in self.on.values())]:
            low, high = (item.value, item.value) if item.fixed else item.bounds
            if low is None or high is None or low < -1e-6 or high > 1 + 1e-6:
                return False
            if is_whole and not (abs(low - round(low)) < 1e-6 if item.fixed else item.is_integer()):
                return False
        return True

    def can_idle(self) -> bool:
        pairs = zip(self.checked.curves, self.checked.must_run | (self.checked.min_power > 0), strict=True)
        return any(curve.segments and not curve.jumps[1] and not must_run for curve, must_run in pairs)

    def traded_power(self) -> Floats:
        return np.outer([1, -1], self.solved_values("power")).clip(min=0)

    def largest_flows(self, name: str) -> Floats:
        checked = self.checked
        return checked.max_spill if name == "spill" else np.array([curve.flows[-1] for curve in checked.curves])

    def power_bounds(self) -> Floats:
        lower, upper = self.bounds_of("power")
        return np.array([upper.max(), -lower.min()])

    def largest_power(self) -> Floats:
        return np.fmin(self.power_bounds(), np.inf if self.checked.machine is None else self.reached_powers()[1])

    def is_operating_rule(self, name: str, index: tuple[int, ...]) -> bool:
        return not (name in ("ramp_up", "ramp_down") and index[1] == 0)

    def look_back(self) -> int:
        return max(super().look_back(), self.checked.min_up, self.checked.min_down, 2)  # a spike takes two periods

    def inherit(self, past: Mapping[str, Floats]) -> Arguments:
        checked, first = self.checked, len(past["flow"])
        recent = slice(max(first - self.look_back() - 1, 0), first)
        flows, spills = np.maximum(past["flow"][recent], 0), past["spill"][recent]
        # The rules compare past flows exactly, so a solver's noise would count as a start or a spike.
        if not checked.continuous:
            pairs = zip(checked.curves[recent], flows, strict=True)
            points = np.array([curve.flows[np.abs(curve.flows - flow).argmin()] for curve, flow in pairs])
            flows = np.where(np.abs(points - flows) <= OFF_FLOW, points, flows)
        if "on" in past:
            flows = np.where(past["on"][recent] > 0.5, np.maximum(flows, 1e-12), 0)
        return {
            "past_flow": self._latest(checked.past_flow, flows),
            "past_spill": self._latest(checked.past_spill, np.where(spills > 1e-12, spills, 0)),
        }

    def state_bounds(self, arguments: Arguments, name: str, t: int, now: Floats, built: Floats) -> bool:
        checked, (low, high) = self.checked, now
        if name == "power" and checked.machine is not None:
            least, most = np.sort(self.flow_sign * now)
            if is_cap := least == 0 and most <= np.abs(built).max() and (not most or most >= checked.min_power[t]):
                arguments["max_power"][t] = most
            return bool(is_cap)
        if name not in ("flow", "spill", "on") or high < 0:
            return super().state_bounds(arguments, name, t, now, built)
        if name == "spill":
            if low <= 0:
                arguments["max_spill"][t] = min(high, checked.max_spill[t])
            return low <= 0
        curve, first = checked.curves[t], checked.points[t][0][0] if checked.points[t] else math.inf
        # Whether nothing lies between off and the first point, so that any flow at all means that point or more.
        jumps = bool(curve.segments) and curve.jumps[1] and curve.flows[1] >= first
        if name == "on":
            if low > 0 and not jumps:
                return False
            low, high = first if low > 0 else 0, 0 if high < 1 else math.inf
        means_first = low == first or (jumps and low <= curve.flows[1]) or (checked.must_run[t] and low <= first)
        if low > 0 and not means_first:
            return False
        if high < curve.flows[-1] - FLOW_TOLERANCE:
            # max_flow also makes an earlier point the last one, at which the unit could then spill.
            if checked.max_spill[t]:
                return False
            arguments["max_flow"][t] = min(high, arguments["max_flow"][t])
        arguments["must_run"][t] |= low > 0
        return True

    def facts(self) -> Facts:
        checked, horizon = self.checked, self.horizon
        yield "course", self._course_text()
        if checked.machine is not None:
            flows = [flow for flow, _ in checked.points[0]]
            yield "curve", f"{'continuous' if checked.continuous else 'discrete'}, {spread(flows)} m³/s, by head"
        elif points := [point for points in set(checked.points) for point in points]:
            flows, powers = np.transpose(points)
            if checked.continuous:
                curve = f"continuous, up to {amount(flows.max())} m³/s and {amount(powers.max())} MW"
            else:
                curve = f"{counted(max(map(len, checked.points)), 'point')}, {spread(flows)} m³/s, {spread(powers)} MW"
            yield "curve", curve + (", by period" if len(set(checked.points)) > 1 else "")
        yield from self._argument_facts("upstream", "downstream", "points", "continuous")
        if self.is_solved():
            on, energy = self.solved_values("on"), abs(self.solved_values("power").sum()) * horizon.hours
            starts = int((np.diff(on, prepend=checked.past_flow.on) > 0).sum())
            yield "running", f"{on.sum():,} of {counted(horizon.periods, 'period')}, {counted(starts, 'start')}"
            yield "generated" if self.flow_sign > 0 else "consumed", f"{fixed(energy, 1)} MWh"
            if checked.machine is not None:
                yield "head", f"{spread(self.solved_values('head').round(2))} m"
            yield "water", f"{fixed(self.solved_values('flow').sum() * horizon.seconds)} m³"
            if (spilled := self.solved_values("spill").sum() * horizon.seconds) >= 1:
                yield "spilled", f"{fixed(spilled)} m³"
            yield from self._revenue_facts()
