"""Where the water of a plant, gate or river comes from, where it goes, and how long that takes."""

import datetime
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyhydro.cases.shop.draft import Draft
from pyhydro.cases.shop.item import Item
from pyhydro.cases.shop.times import SECONDS
from pyhydro.core.durations import duration_text
from pyhydro.core.size_limits import MOST_PERIODS

_TUNNELS = ("tunnel", "junction", "junction_gate", "creek_intake")


class Course(NamedTuple):
    upstream: Item | None  # a reservoir
    downstream: Item | None  # a reservoir or river; None is the sea


def course_of(item: Item) -> Course:
    """Tunnels are refused. For a partial case, the nearest reservoir on them takes their place."""
    sources, targets = item.inputs("reservoir"), item.outputs("reservoir", "river")
    for ends, side in ((sources, "from"), (targets, "to")):
        if len(ends) > 1:
            item.refuse("its connections", f"{side} both {ends[0]} and {ends[1]} cannot be stated; the first counts")
    if not sources and (tunnels := item.inputs(*_TUNNELS)):
        sources = _reservoirs_on(tunnels, but=targets) if item.kind == "plant" else []
        instead = f"in a partial case it draws straight from {sources[0]}" if sources else "a partial case lacks it"
        item.refuse("its intake", f"is {tunnels[0]}; {instead}")
    elif not sources and item.kind != "river":
        item.refuse("its intake", "is not connected to a reservoir; a partial case lacks it")
    if not targets and (tunnels := item.outputs(*_TUNNELS)):
        targets = _reservoirs_on(tunnels, but=sources)
        instead = f"in a partial case it leads straight to {targets[0] if targets else 'the sea'}"
        item.refuse("its outlet", f"is {tunnels[0]}; {instead}")
    return Course(next(iter(sources), None), next(iter(targets), None))


def _reservoirs_on(tunnels: list[Item], but: list[Item]) -> list[Item]:
    """The nearest first."""
    queue, seen = list(tunnels), set(tunnels)
    for tunnel in queue:
        if found := [reservoir for reservoir in tunnel.joined("reservoir") if reservoir not in but]:
            return found
        queue += (further := [other for other in tunnel.joined(*_TUNNELS) if other not in seen])
        seen.update(further)
    return []


def delay_of(draft: Draft, item: Item) -> str | dict[str, float] | None:
    """Of a plant or gate."""
    clock, word = item.clock, draft.settings.word("time_delay_unit", "time_step_length")
    if word not in (*SECONDS, "time_step_length"):
        raise draft.settings.error("time_delay_unit", f"is '{word}'; give HOUR, MINUTE or TIME_STEP_LENGTH")
    unit, delay, shape = (
        SECONDS.get(word, clock.first_step),
        item.number("time_delay", 0),
        item.curve("shape_discharge"),
    )
    if shape is None:
        if delay and word not in SECONDS and unit != clock.unit:
            item.remark("time_delay", f"is counted in steps of {unit / 60:g} minutes, as no time_delay_unit is set")
        return _shares(item, "time_delay", [(delay * unit, 1)])
    if delay:
        item.refuse("time_delay", "stands beside shape_discharge; give only one of them")
    if unit != SECONDS["hour"]:
        item.remark("shape_discharge", f"is counted in the unit of time delays, {unit / 60:g} min, and not in hours")
    return _shares(item, "shape_discharge", list(zip(shape.x * unit, shape.y, strict=True)))


def river_delay(item: Item) -> str | dict[str, float] | None:
    """A share of a wave arrives evenly from its time until the next."""
    delay, waves = item.number("time_delay_const", 0), item.rising_curves("time_delay_curve")
    if not waves:
        return _shares(item, "time_delay_const", [(delay * 3600, 1)])
    if delay or len(waves) > 1:
        item.refuse("time_delay_curve", "is one of several delays, which cannot be stated; the first curve counts")
    step, times, shares = item.clock.horizon.seconds, waves[0].x * 3600, waves[0].y
    if shares[-1] or times[0] < 0 or times[-1] > step * MOST_PERIODS:
        raise item.error("time_delay_curve", "is no wave; give hours from 0 on, and end it with a share of 0")
    parts = []
    for (begin, end), share in zip(pairwise(times), shares, strict=False):
        # Within one period a block splits a delay linearly, so the middle of each such piece is exact.
        edges = np.union1d([begin, end], np.arange(np.ceil(begin / step), end / step) * step)
        parts += [((left + right) / 2, share * (right - left) / (end - begin)) for left, right in pairwise(edges)]
    return _shares(item, "time_delay_curve", parts)


def _shares(item: Item, attribute: str, parts: list[tuple[float, float]]) -> str | dict[str, float] | None:
    """From pairs of seconds and weight."""
    total = sum(weight for _, weight in parts)
    if total <= 0 or any(not 0 <= seconds <= 1e9 or weight < 0 for seconds, weight in parts):
        raise item.error(attribute, "is no delay; give times of 0 or more, and shares that add up to 1")
    if abs(total - 1) > 1e-5:
        item.remark(attribute, f"has shares that add up to {total:g}, so they are scaled to 1")
    shares: dict[str, float] = defaultdict(float)
    for seconds, weight in parts:
        if weight:
            shares[duration_text(datetime.timedelta(seconds=float(seconds)))] += float(weight / total)
    return dict(shares) if len(shares) > 1 else None if "0h" in shares else next(iter(shares))
