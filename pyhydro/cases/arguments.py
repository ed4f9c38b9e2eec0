"""The arguments that would build a block again, with the present values of its mutable parameters."""

import inspect
import math
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from pyhydro.blocks.block import Member
from pyhydro.blocks.cuts import WaterValueCuts
from pyhydro.blocks.junction import Junction
from pyhydro.blocks.operating_points import continuous_curve, discrete_curve
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.spillway import Spillway
from pyhydro.blocks.target import TargetVolume
from pyhydro.blocks.unit import Unit
from pyhydro.blocks.valley import Valley
from pyhydro.blocks.waterway import Waterway
from pyhydro.core.durations import duration_text
from pyhydro.core.values import number

# A series is an array here, so that moved bounds can be written into it.
Arguments: TypeAlias = dict[str, Any]

_NO_LIMIT = ("maximum", "max_flow", "ramp", "ramp_up", "ramp_down")


def _now(block: Any, name: str, built: Any) -> Any:
    """A mutable parameter's value, or the value built if the block has no such parameter."""
    parameter = block.component(name)
    if not getattr(parameter, "mutable", False) or len(parameter) != np.size(built):
        return built
    if not parameter.is_indexed():
        return number(name, parameter(exception=False))
    return np.array([number(f"{name}[{t}]", item(exception=False)) for t, item in parameter.items()])


def zone_name(valley: Valley) -> str | None:
    """The name of the valley's zone, whichever library made it. None for a bare offset."""
    zone = valley._spec.horizon.start.tzinfo
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or getattr(zone, "_filename", "")
    try:
        return ZoneInfo(name.rpartition("zoneinfo/")[2]).key
    except (KeyError, ValueError, OSError):
        return None


def valley_arguments(valley: Valley) -> Arguments:
    spec, zone = valley._spec, zone_name(valley)
    start = spec.horizon.start
    plain = zone is not None and start.tz_localize(None).tz_localize(zone, ambiguous="NaT") == start
    whole = not (start.second or start.microsecond)
    return {
        "start": (start.tz_localize(None) if plain else start).isoformat(" ", "minutes" if whole else "auto"),
        "timezone": zone,
        "step": duration_text(spec.horizon.step),
        "periods": spec.horizon.periods,
        "value_in_transit": spec.value_in_transit,
        "price": _now(valley, "price", spec.price),
    }


def member_arguments(block: Member) -> Arguments:
    spec = block._spec
    if isinstance(block, Reservoir):
        mutable = {name: _now(block, name, getattr(spec, name)) for name in ("initial", "inflow", "water_value")}
        limits = {"minimum": spec.minimum.copy(), "maximum": spec.maximum.copy()}
        return {"initial": None, **limits, **mutable, "water_value_curve": list(spec.curve.points) or None}
    if isinstance(block, WaterValueCuts):
        return {"reservoirs": [store.local_name for store in spec.stores], "cuts": list(spec.cuts)}
    if isinstance(block, Junction):
        return {"inflow": _now(block, "inflow", spec)}
    if isinstance(block, Spillway):
        return {**_course(block), "minimum": spec.minimum.copy(), "maximum": spec.maximum.copy()}
    if isinstance(block, Unit):
        return _unit(block)
    if isinstance(block, Reversible):
        return {
            "turbine": spec.turbine.local_name,
            "pump": spec.pump.local_name,
            "changeover": None if spec.changeover == 1 else _duration(block, spec.changeover),
            "formulation": spec.formulation,
        }
    if isinstance(block, TargetVolume):
        return {
            "reservoir": spec.reservoir.local_name,
            "at": "end" if spec.period == block._horizon.periods - 1 else _duration(block, spec.period + 1),
            "minimum": None if math.isinf(spec.minimum) else _now(block, "minimum", spec.minimum),
            "maximum": None if math.isinf(spec.maximum) else _now(block, "maximum", spec.maximum),
        }
    assert isinstance(block, PumpedStorage)
    return _storage(block)


def _duration(block: Member, periods: int) -> str:
    return duration_text(periods * block._horizon.step)


def _course(block: Waterway) -> Arguments:
    course = block._spec.course
    delay = {_duration(block, lag): share for lag, share in course.delay.items()}
    return {
        "upstream": course.upstream.local_name,
        "downstream": None if course.downstream is None else course.downstream.local_name,
        "delay": delay if len(delay) > 1 else None if 0 in course.delay else next(iter(delay)),
        "past_flow": list(course.past.flows) if len(course.past.flows) > 1 else course.past.flows[0],
    }


def _commitment(block: Member) -> Arguments:
    rules = block._spec.commitment
    return {
        "start_cost": _now(block, "start_cost", rules.start_cost),
        "stop_cost": _now(block, "stop_cost", rules.stop_cost),
        "min_up": _duration(block, rules.min_up) if rules.min_up > 1 else None,
        "min_down": _duration(block, rules.min_down) if rules.min_down > 1 else None,
    }


def _unit(unit: Unit) -> Arguments:
    spec = unit._spec
    whole = {
        points: continuous_curve(points, math.inf, spec.forbidden)
        if spec.continuous
        else discrete_curve(points, math.inf)
        for points in set(spec.points)
    }
    cuts = zip(spec.curves, spec.points, strict=True)
    spilled = spec.course.past_spill.flows
    return {
        **_course(unit),
        "past_spill": list(spilled) if len(spilled) > 1 else spilled[0],
        "points": list(spec.points[0] if len(whole) == 1 and spec.points[0] else spec.points),
        "continuous": spec.continuous,
        "forbidden": list(spec.forbidden) or None,
        "max_flow": np.array([math.inf if curve == whole[points] else curve.flows[-1] for curve, points in cuts]),
        "max_spill": spec.max_spill.copy(),
        "must_run": spec.must_run.copy(),
        "ramp_up": spec.ramp_up,
        "ramp_down": spec.ramp_down,
        "forbid_spikes": spec.forbid_spikes,
        **_commitment(unit),
        "price": None if spec.price is None else _now(unit, "price", spec.price),
    }


def _storage(plant: PumpedStorage) -> Arguments:
    spec = plant._spec
    arguments = {
        "capacity": spec.capacity.copy(),
        "minimum": spec.minimum.copy(),
        "initial": _now(plant, "initial", spec.initial),
        "final": None if spec.final is None else _now(plant, "final", spec.final),
    }
    for name, drive in (("generation", spec.turbine), ("pumping", spec.pump)):
        arguments[name] = np.array([drive.least, drive.most])
        arguments[f"{name}_efficiency"] = drive.efficiency
        arguments[f"{name}_cost"] = list(drive.cost.lines) or None
    return arguments | {
        "inflow": _now(plant, "inflow", spec.inflow),
        "ramp": spec.ramp,
        **_commitment(plant),
        "water_value": _now(plant, "water_value", spec.water_value),
        "available": spec.available.copy(),
        "short_circuit": spec.short_circuit,
        "water_value_curve": list(spec.curve.points) or None,
        "past_mode": spec.past.mode if spec.past.on else None,
        "past_generation": spec.past.generation if spec.past.mode in ("generating", "short_circuit") else None,
        "past_duration": None if spec.past.periods is None else _duration(plant, spec.past.periods),
    }


def written(kind: type, arguments: Arguments) -> Arguments:
    """As a person would write them: a constant series as one number, and no argument that has its default."""
    defaults = {name: argument.default for name, argument in inspect.signature(kind).parameters.items()}
    table = {}
    for name, value in arguments.items():
        value = _shortest(value) if isinstance(value, np.ndarray) else value
        if value is not None and value != defaults[name] and not (name in _NO_LIMIT and value == math.inf):
            table[name] = value
    return table


def _shortest(values: Any) -> Any:
    if values.ndim == 1:
        return values[0].item() if (values == values[0]).all() else values.tolist()
    # With two periods, two lists of two are read as a pair for each period.
    ends = list(map(_shortest, values))
    return values.T.tolist() if values.shape[1] == 2 and all(isinstance(end, list) for end in ends) else ends
