"""What a block shows of itself at a prompt and in a notebook: its data, and its result once it has one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from html import escape
from typing import Any

import numpy as np
from pyomo.core import Constraint, Var, value

from pyhydro.blocks.component_values import (
    bounds,
    is_solved,
    numbers,
    solution,
    starts,
    stock_bounds,
    target_range,
    targets_of,
)
from pyhydro.core.durations import duration_text
from pyhydro.core.values import Floats
from pyhydro.core.wording import amount, between, counted, fixed, horizon_text, period_end, spread

Facts = Iterator[tuple[str, str]]

_MOST_LISTED = 8


def summary_text(block: Any) -> str:
    heading, facts = _summary(block)
    width = max((len(label) for label, _ in facts), default=0)
    lines = [heading, *(f"  {label:<{width}}  {text}" for label, text in facts)]
    # A name could hold a terminal's escape codes.
    return "\n".join("".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in line) for line in lines)


def summary_html(block: Any) -> str:
    heading, facts = _summary(block)
    left = 'style="text-align: left"'
    rows = "".join(f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>" for label, text in facts)
    # The classes keep a notebook from reading two dollar signs as an equation.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f'<thead><tr><th colspan="2" {left}>{escape(heading)}</th></tr></thead><tbody>{rows}</tbody></table>'
    )


def _summary(block: Any) -> tuple[str, list[tuple[str, str]]]:
    kind = type(block).__name__
    if not block.is_constructed():
        return f"{kind}, not attached yet", []
    heading = f"{kind} '{block.local_name}'" + ("" if block.active else ", deactivated")
    facts = []
    try:
        for fact in _FACTS.get(block._kind, _size)(block):
            facts.append(fact)
    except (AttributeError, LookupError, TypeError, ValueError):
        # Debuggers and tracebacks call repr, so it must survive whatever a user has deleted or replaced.
        facts.append(("…", "the rest cannot be read from its components; see pprint()"))
    return heading, facts


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _revenue(block: Any, label: str = "revenue") -> Facts:
    if (revenue := value(block.revenue, exception=False)) is not None:
        yield label, fixed(revenue, 2)


def _size(block: Any) -> Facts:
    for label, kind in (("variables", Var), ("constraints", Constraint)):
        yield label, fixed(sum(map(len, block.component_objects(kind, active=True))))


def _valley(valley: Any) -> Facts:
    yield "horizon", horizon_text(valley._spec.horizon)
    yield "price", f"{spread(numbers(valley.price))} per MWh"
    members, names = list(valley._members()), defaultdict(list)
    for block in members:
        names[block._kind.replace("_", " ")].append(block.local_name)
    for kind, found in names.items():
        yield kind, _listed(found)
    if members and all(map(is_solved, members)):
        yield from _revenue(valley)
    else:
        yield "schedule", "none yet"


def _limits(limits: Any, unit: str) -> Facts:
    for label, limit in zip(("minimum", "maximum"), limits, strict=True):
        if (finite := np.isfinite(limit)).any():
            yield label, f"{spread(limit[finite])} {unit}" + ("" if finite.all() else ", in some periods")


def _course_of(levels: Floats, unit: str) -> str:
    return f"{spread(levels.round(3))} {unit}, ending at {amount(round(levels[-1], 3))}"


def _node(node: Any) -> Facts:
    yield "inflow", f"{spread(numbers(node.inflow))} m³/s"
    waterways = [block for block in node._valley._members() if hasattr(block._spec, "course")]
    for label, end in (("fed by", -1), ("drained by", 0)):
        names = [way.local_name for way in waterways if (way.upstream, way.downstream)[:: way._direction][end] is node]
        if names:
            yield label, _listed(names)


def _reservoir(reservoir: Any) -> Facts:
    yield "initial", f"{amount(value(reservoir.initial))} m³"
    yield from _limits(stock_bounds(reservoir), "m³")
    yield from _node(reservoir)
    if targets := targets_of(reservoir):
        yield "targets", _listed([target.local_name for target in targets])
    if water_value := value(reservoir.water_value):
        yield "water value", f"{water_value:g} per m³"
    yield from _value_curve(reservoir)
    if is_solved(reservoir):
        yield "volume", _course_of(solution(reservoir, "volume"), "m³")
        yield from _revenue(reservoir, "water's worth") if water_value or reservoir._spec.curve.points else ()


def _value_curve(store: Any) -> Facts:
    if cuts := store._spec.curve.cuts:
        yield "water-value curve", f"{len(cuts) + 1} points, with slopes from {cuts[0][1]:g} to {cuts[-1][1]:g}"


def _cuts(block: Any) -> Facts:
    yield "reservoirs", _listed([store.local_name for store in block._spec.stores])
    yield "cuts", fixed(len(block._spec.cuts))
    yield from _revenue(block, "water's worth")


def _waterway(block: Any) -> Facts:
    ends = ["the sea" if node is None else node.local_name for node in (block.upstream, block.downstream)]
    yield "course", "from {} to {}".format(*ends[:: block._direction])
    delay, step = block._spec.course.delay, block._horizon.step
    if len(delay) > 1:
        yield "delay", _listed([f"{share:.0%} after {duration_text(lag * step)}" for lag, share in delay.items()])
    elif max(delay):
        yield "delay", duration_text(max(delay) * step)


def _spillway(spillway: Any) -> Facts:
    yield from _waterway(spillway)
    yield from _limits(bounds(spillway.flow), "m³/s")
    if is_solved(spillway):
        flow = solution(spillway, "flow")
        yield "flow", f"{spread(flow)} m³/s, {fixed(flow.sum() * spillway._horizon.seconds)} m³ in all"


def _commitment(block: Any) -> Facts:
    for name in ("start_cost", "stop_cost"):
        if block.component(name) is not None and (cost := value(block.component(name))):
            yield name.replace("_", " "), amount(cost)
    rules = block._spec.commitment
    for label, periods in (("shortest run", rules.min_up), ("shortest rest", rules.min_down)):
        if periods > 1:
            yield label, duration_text(periods * block._horizon.step)


def _unit(unit: Any) -> Facts:
    spec, horizon = unit._spec, unit._horizon
    yield from _waterway(unit)
    if points := [point for points in set(spec.points) for point in points]:
        flows, powers = np.transpose(points)
        if spec.continuous:
            curve = f"continuous, up to {amount(flows.max())} m³/s and {amount(powers.max())} MW"
        else:
            curve = f"{counted(max(map(len, spec.points)), 'point')}, {spread(flows)} m³/s, {spread(powers)} MW"
        yield "curve", curve + (", by period" if len(set(spec.points)) > 1 else "")
    if spec.forbidden:
        yield "forbidden", _listed([f"{between(*band)} m³/s" for band in spec.forbidden])
    for label, ramp in (("ramp up", spec.ramp_up), ("ramp down", spec.ramp_down)):
        if math.isfinite(ramp):
            yield label, f"{amount(ramp)} m³/s a period"
    if spec.forbid_spikes:
        yield "spikes", "forbidden"
    if spec.must_run.any():
        yield "must run", counted(int(spec.must_run.sum()), "period")
    yield from _commitment(unit)
    if spec.price is not None:
        yield "own price", f"{spread(numbers(unit.price))} per MWh"
    if is_solved(unit):
        energy = abs(solution(unit, "power").sum()) * horizon.hours
        running = int(solution(unit, "on").sum())
        yield "running", f"{running:,} of {counted(horizon.periods, 'period')}, {counted(starts(unit), 'start')}"
        yield "generated" if unit._direction > 0 else "consumed", f"{fixed(energy, 1)} MWh"
        yield "water", f"{fixed(solution(unit, 'flow').sum() * horizon.seconds)} m³"
        if (spilled := solution(unit, "spill").sum() * horizon.seconds) >= 1:
            yield "spilled", f"{fixed(spilled)} m³"
        yield from _revenue(unit)


def _reversible(station: Any) -> Facts:
    yield "turbine", station.turbine.local_name
    yield "pump", station.pump.local_name
    yield "changeover", duration_text(station._spec.changeover * station._horizon.step)
    yield "formulation", station._spec.formulation
    if is_solved(station.turbine) and is_solved(station.pump):
        generating, pumping = (solution(unit, "on") > 0 for unit in (station.turbine, station.pump))
        yield (
            "periods",
            f"{generating.sum():,} generating, {pumping.sum():,} pumping, {(~generating & ~pumping).sum():,} idle",
        )


def _target(target: Any) -> Facts:
    low, high = target_range(target)
    yield "reservoir", target.reservoir.local_name
    yield "at", f"{period_end(target._horizon, target.period)}, the end of period {target.period}"
    yield "wanted", f"{between(low, high)} m³"
    if (volume := target.reservoir._values("volume")[target.period]) is not None:
        missed = round(max(low - volume, volume - high, 0))
        yield (
            "reached",
            f"{fixed(volume)} m³" + (f", {missed:,} too {'low' if volume < low else 'high'}" if missed else ""),
        )


def _pumped_storage(plant: Any) -> Facts:
    spec = plant._spec
    yield "initial", f"{amount(value(plant.initial))} MWh"
    yield from _limits(bounds(plant.level), "MWh")
    if plant.component("final") is not None:
        yield "final", f"{amount(value(plant.final))} MWh"
    for label, drive in (("generation", spec.turbine), ("pumping", spec.pump)):
        yield label, f"{spread([drive.least, drive.most])} MW, efficiency {drive.efficiency:g}"
    if (inflow := numbers(plant.inflow)).any():
        yield "inflow", f"{spread(inflow)} MW"
    if math.isfinite(spec.ramp):
        yield "ramp", f"{amount(spec.ramp)} MW a period"
    if spec.short_circuit:
        yield "short circuit", "allowed"
    yield from _commitment(plant)
    yield from _value_curve(plant)
    if spec.past.on:
        yield "before the start", spec.past.mode.replace("_", " ")
    if is_solved(plant):
        for label, name in (("generated", "generation"), ("consumed", "pumping")):
            yield label, f"{fixed(solution(plant, name).sum() * plant._horizon.hours, 1)} MWh"
        yield "level", _course_of(solution(plant, "level"), "MWh")
        yield from _revenue(plant)


def _load_distribution(block: Any) -> Facts:
    yield "units", _listed(list(block.units))
    yield "load", "free" if block.component("load") is None else f"{amount(value(block.load))} MW"
    if (discharge := value(block.discharge, exception=False)) is not None:
        yield "split", _listed([f"{amount(value(power))} MW" for power in block.unit_power.values()])
        yield "discharge", f"{amount(discharge)} m³/s"


# By `_kind`, since the blocks' classes import this module.
_FACTS: dict[str, Callable[[Any], Facts]] = {
    "valley": _valley,
    "reservoir": _reservoir,
    "junction": _node,
    "turbine": _unit,
    "pump": _unit,
    "spillway": _spillway,
    "reversible": _reversible,
    "target": _target,
    "pumped_storage": _pumped_storage,
    "cuts": _cuts,
    "load distribution": _load_distribution,
}
