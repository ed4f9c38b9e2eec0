"""How far a unit or plant can move its power at once, and what water that takes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias

from pyomo.core import quicksum
from pyomo.core.base import NumericValue

from pyhydro.blocks.component_values import positive_part
from pyhydro.blocks.operating_points import PowerCurve
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Floats

Side: TypeAlias = Literal["up", "down"]
Provider: TypeAlias = Unit | PumpedStorage
Holder: TypeAlias = Reservoir | PumpedStorage


@dataclass(frozen=True)
class Room:
    """Of one provider, in one period and direction."""

    power: NumericValue  # MW
    most: float  # in any schedule
    use: NumericValue | float  # of its store, in periods of 1 m³/s or 1 MW, for each MW and period of activation


def room_of(provider: Provider, t: int, side: Side, *, spinning: bool) -> Room:
    if isinstance(provider, PumpedStorage):
        return _plant_room(provider, t, side, spinning)
    curve, sign = provider.checked.curves[t], provider.flow_sign
    output, bands = sign * provider.power[t], [curve.powers[corners] for _, corners in bands_of(curve)]
    lows, highs = list(map(min, bands)), list(map(max, bands))
    most = max((high - low for low, high in zip(lows, highs, strict=True)), default=0)
    slopes = [curve.width(j) / abs(curve.rise(j)) for j in curve.segments if not curve.jumps[j] and curve.rise(j)]
    rises = (side == "up") == (sign > 0)
    power = at_band(provider, t, highs) - output if rises else output - at_band(provider, t, lows)
    if not spinning and side == "up" and (most := max(curve.powers)):
        power = power + most * (1 - _gate(provider, t, 1)) if sign > 0 else output
        whole = [(flow, power) for flow, power in zip(curve.flows, curve.powers, strict=True) if power]
        slopes += [flow / power for flow, power in whole if sign < 0 or power == most]
    return Room(power, most, max(slopes, default=0))


def bands_of(curve: PowerCurve) -> Iterator[tuple[int, slice]]:
    """Each stretch that a running unit can move along: the segment that leads into it, and its breakpoints."""
    entries = [j for j in curve.segments if curve.jumps[j] or j == 1]
    for j, end in zip(entries, [*entries[1:], len(curve.flows)], strict=False):
        yield j, slice(j if curve.jumps[j] else 0, end)


def _gate(unit: Unit, t: int, entry: int) -> NumericValue:
    """1 in the band that this segment leads into, and in those above it."""
    return unit.segment[t, entry] if unit.checked.curves[t].jumps[entry] else unit.on[t]


def at_band(unit: Unit, t: int, ends: list[float]) -> NumericValue:
    """The one of `ends` that belongs to the band that it is in, or 0 if it is off."""
    steps = zip(bands_of(unit.checked.curves[t]), pairwise([0, *ends]), strict=True)
    return quicksum((end - before) * _gate(unit, t, entry) for (entry, _), (before, end) in steps)


def _plant_room(plant: PumpedStorage, t: int, side: Side, spinning: bool) -> Room:
    checked = plant.checked
    turbine, pump = ((float(drive.least[t]), float(drive.most[t])) for drive in (checked.turbine, checked.pump))
    if side == "up" and not spinning:
        power = turbine[1] * int(checked.available[t]) - plant.power[t]
        spans = turbine[1], pump[1]
    else:
        generated, drawn = (turbine[1], pump[0]) if side == "up" else (turbine[0], pump[1])
        change = generated * plant.turbine_on[t] - drawn * plant.pump_on[t] - plant.power[t]
        power, spans = change if side == "up" else -change, (turbine[1] - turbine[0], pump[1] - pump[0])
    uses = (
        use for use, span in zip((1 / checked.turbine.efficiency, checked.pump.efficiency), spans, strict=True) if span
    )
    return Room(power, sum(spans) * int(checked.available[t]), max(uses, default=0))


def backers(provider: Provider, side: Side) -> Iterator[tuple[Holder, bool]]:
    """Each store that an activation counts on, and whether for its water or else for its room."""
    if isinstance(provider, PumpedStorage):
        yield provider, side == "up"
        return
    if isinstance(provider.upstream, Reservoir):
        yield provider.upstream, side == "up"
    if provider.flow_sign < 0 and side == "down" and isinstance(provider.downstream, Reservoir):
        yield provider.downstream, True


def limits_of(store: Holder, *, water: bool) -> Floats:
    """Its minimum, or else its maximum."""
    if water:
        return store.checked.minimum
    return store.checked.maximum if isinstance(store, Reservoir) else store.checked.capacity


def margins(store: Holder, t: int, *, water: bool) -> Iterator[tuple[str, NumericValue]]:
    """The m³ or MWh above its minimum, or else below its maximum, at both ends of a period."""
    limits, stock, sign = limits_of(store, water=water), store.component(store.stock_name), 1 if water else -1
    if math.isinf(limit := float(limits[t])):
        return
    # A limit holds at its period's end, so a stricter one is not yet in force at the start.
    if not t:
        yield "start", positive_part(sign * (store.initial - limit))
    elif math.isfinite(before := (min if water else max)(limit, float(limits[t - 1]))):
        yield "start", sign * (stock[t - 1] - before)
    yield "end", sign * (stock[t] - limit)
