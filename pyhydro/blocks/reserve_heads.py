"""The room of units whose power depends on head: what they have at every head that they can meet in a period.

A Penstock or Tailrace may come after the Reserve, so the rows hold names whose values are renewed.
"""

from __future__ import annotations

import math
from functools import cache, partial
from itertools import pairwise, product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyomo.core import Binary, Expression, Param, Var, value

from pyhydro.blocks.declared import called
from pyhydro.blocks.operating_points import PowerCurve
from pyhydro.blocks.reserve_room import Room, Side, at_band, bands_of
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.unit import Unit
from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats

if TYPE_CHECKING:
    from pyhydro.blocks.reserve import Reserve


class _Reach(NamedTuple):
    """What a unit can do at any of some heads."""

    lows: Floats  # MW by band, to which it can fall
    highs: Floats  # and rise
    use: float  # m³/s per MW, along a band
    whole_use: float  # from rest, or to rest


def charted_units(reserve: Reserve) -> dict[str, Unit]:
    units = zip(reserve.checked.names, reserve.units, strict=True)
    return {name: unit for name, unit in units if isinstance(unit, Unit) and unit.checked.machine is not None}


def name_rooms(reserve: Reserve) -> dict[tuple[str, Side, int], Room]:
    if not (places := list(product(charted_units(reserve), reserve.sides, reserve.valley.periods))):
        return {}
    reserve.head_room = Expression(places, initialize=0, doc="MW")
    reserve.water_use = Param(places, initialize=0, mutable=True, doc="m³/s per MW")
    return {place: Room(reserve.head_room[place], math.inf, reserve.water_use[place]) for place in places}


def build_holding(reserve: Reserve) -> None:
    """holds[unit, t]:  held[unit, t] ≤ its largest room × holding[unit, t]

    At a good head a unit can pass the power that it is sure to reach. It may do so while `holding` is 0.
    """
    places = [(name, t) for t in reserve.valley.periods for name in charted_units(reserve)]
    reserve.holding = Var(places, domain=Binary, doc="1 if the unit may hold any")
    reserve.most_held = most = Param(places, initialize=0, mutable=True, doc="MW")
    reserve.constrain("holds", {place: reserve.held[place] <= most[place] * reserve.holding[place] for place in places})


def renew_room(reserve: Reserve, name: str, unit: Unit) -> None:
    checked, spinning = unit.checked, reserve.checked.spinning
    loss = sum(gauge.metre_range()[1] for gauge in unit.gauges() if not gauge.is_level)
    reach = cache(partial(_reach, unit, loss))
    for t, heads in enumerate(unit.heads_by_period().T.tolist()):
        within, holding = reach(checked.curves[t], tuple(heads), checked.max_power[t]), reserve.holding[name, t]
        most, is_sure = float(reserve.checked.unit_maximum[t]), True
        for side in reserve.sides:
            room, excess = _room(unit, t, side, within, spinning=spinning)
            reserve.head_room[name, side, t] = room.power + excess * ((unit.on[t] if spinning else 1) - holding)
            reserve.water_use[name, side, t] = room.use
            most, is_sure = min(most, room.most), is_sure and not excess
        if within is not None and spinning and len(reserve.sides) == 2:
            lows, highs = _within_limits(unit, t, within)
            most = min(most, float((highs - lows).max(initial=0)) / 2)
        reserve.most_held[name, t] = most
        reserve.held[name, t].setub(most)
        holding.bounds = (int(is_sure), int(is_sure or most > 0))


def check_initials(reserve: Reserve) -> None:
    """A scenario may set `initial` beyond the limits from which the first period's room was worked out."""
    gauges = (gauge for unit in charted_units(reserve).values() for gauge in unit.gauges())
    for lake in (gauge for gauge in gauges if isinstance(gauge, Reservoir)):
        low, high = lake.metres_by_period()[:, 0]
        if not low - 1e-6 <= lake.metres(np.array(value(lake.initial))) <= high + 1e-6:
            problem = f"initial of {called(lake)} is set beyond its limits, on which the units' room depends"
            raise InputError(f"{called(reserve)}: {problem}; build the reservoir with that initial")


def _within_limits(unit: Unit, t: int, reach: _Reach) -> tuple[Floats, Floats]:
    return np.maximum(reach.lows, unit.checked.min_power[t]), np.minimum(reach.highs, unit.most_power[t].value)


def _reach(unit: Unit, loss: float, curve: PowerCurve, heads: tuple[float, float], max_power: float) -> _Reach | None:
    """None if it cannot run, or has no tail yet."""
    machine = unit.checked.machine
    if machine is None or not curve.segments or math.isnan(heads[0]):
        return None
    lows, highs, uses, whole_uses = [], [], [0.0], [0.0]
    for _, corners in bands_of(curve):
        flows = machine.flows_between(curve.flows[corners][0], curve.flows[corners][-1])
        least, most = machine.power_range(flows, heads)
        lows.append(most.min())
        highs.append(least.max())
        whole_uses += (flows[least > 0] / least[least > 0]).tolist()
        # More flow takes head from a turbine, and most if all units in its penstocks rise with it.
        spared = (loss if unit.flow_sign > 0 else 0) * (1 - (flows / curve.flows[-1]) ** 2)
        for head in machine.heads_between(*heads):
            steps = zip(np.diff(flows), pairwise(machine.power(flows, head + spared)), strict=True)
            uses += [width / abs(high - low) for width, (low, high) in steps if low != high and low < max_power]
    return _Reach(np.array(lows), np.array(highs), float(max(uses)), max(whole_uses))


def _room(unit: Unit, t: int, side: Side, reach: _Reach | None, *, spinning: bool) -> tuple[Room, float]:
    """With the MW by which it can fall below 0."""
    if reach is None:
        return Room(0, 0, 0), 0
    curve, sign, output = unit.checked.curves[t], unit.flow_sign, unit.flow_sign * unit.power[t]
    floor, cap, stands_by = float(unit.checked.min_power[t]), unit.most_power[t].value, not spinning and side == "up"
    use = max(reach.use, reach.whole_use * stands_by)
    if stands_by and sign < 0:
        return Room(output, cap, use), 0
    lows, highs = _within_limits(unit, t, reach)
    if all(curve.jumps):
        power, most, excess = 0, 0.0, 0.0
    elif (side == "up") == (sign > 0):
        power, most, excess = at_band(unit, t, highs.tolist()) - output, highs.max() - floor, cap - highs.min()
    else:
        power, most, excess = output - at_band(unit, t, lows.tolist()), cap - lows.min(), lows.max() - floor
    if stands_by:
        largest = float(highs[(reach.lows <= cap) & (highs >= floor)].max(initial=0))
        power, most = power + largest * (1 - unit.on[t]), max(most, largest)
    return Room(power, float(max(most, 0)), use), float(excess)
