"""The continuous regions of optimal splits (Liu et al., section 3.4), for straight pieces whose ends are on the grid.

Load can pass from one unit to another at no cost only while both have the same slope. So a region holds each unit to a
piece of one common slope or to a corner. An optimum in no such region is a point on its own.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.algorithms.dispatch_network import Network
from pyhydro.data.values import Floats

_SAME_SLOPE = 1e-9  # as a share of the steepest


class Stretch(NamedTuple):
    """Loads from `low` to `high` steps, where the discharge starts at `discharge` and rises by `slope` a step."""

    low: int
    high: int
    discharge: float
    slope: float


class Box(NamedTuple):
    lowest: tuple[int, ...]
    highest: tuple[int, ...]
    slope: float | None  # None for a single point


def optimal_regions(network: Network, pieces: Sequence[Sequence[Stretch]]) -> Iterator[Box]:
    """Regions by rising slope, then the lone points. `pieces` lists each unit's pieces of some length, rising."""
    lines = _joined(pieces)
    for unit, choices in enumerate(network.choices):
        lines[unit] = [line for line in lines[unit] if ((line.low <= choices) & (choices <= line.high)).any()]
    for slope in sorted({line.slope for unit in lines for line in unit}):
        sloped = [[line for line in unit if line.slope == slope] for unit in lines]
        if sum(map(bool, sloped)) > 1:
            options = [_options(network, unit, sloped[unit], lines[unit]) for unit in range(len(lines))]
            yield from _regions(network, options, slope, ())
    yield from _lone_points(network, lines, (), frozenset(), frozenset())


def _joined(pieces: Sequence[Sequence[Stretch]]) -> list[list[Stretch]]:
    """Slopes that differ only by rounding are made equal, and pieces in one straight line become one."""
    slopes = sorted({piece.slope for unit in pieces for piece in unit})
    closeness = _SAME_SLOPE * max(map(abs, slopes), default=0)
    common: dict[float, float] = {}
    for before, slope in zip([-np.inf, *slopes], slopes, strict=False):
        common[slope] = common[before] if slope - before <= closeness else slope
    lines: list[list[Stretch]] = [[] for _ in pieces]
    for unit, joined in zip(pieces, lines, strict=True):
        for piece in unit:
            if joined and (joined[-1].high, joined[-1].slope) == (piece.low, common[piece.slope]):
                joined[-1] = joined[-1]._replace(high=piece.high)
            else:
                joined.append(piece._replace(slope=common[piece.slope]))
    return lines


def _lies_on(network: Network, unit: int, load: int, line: Stretch) -> bool:
    """Off does not lie on a piece that needs water at no load."""
    return line.low < load <= line.high or (
        load == line.low and line.discharge <= network.discharges[unit][load] + network.noise
    )


def _options(network: Network, unit: int, sloped: list[Stretch], lines: list[Stretch]) -> list[Stretch]:
    """The unit's pieces of the common slope, and its corners away from them, falling."""
    corners = [
        Stretch(load, load, network.discharges[unit][load], 0.0)
        for load in network.choices[unit].tolist()
        if not any(line.low < load < line.high for line in lines)
        and not any(_lies_on(network, unit, load, line) for line in sloped)
    ]
    return sorted(sloped + corners, reverse=True)


def _regions(network: Network, options: list[list[Stretch]], slope: float, held: tuple[Stretch, ...]) -> Iterator[Box]:
    """The regions in which the first units keep to the stretches `held`."""
    unit, load = len(held), network.load
    low, high = sum(stretch.low for stretch in held), sum(stretch.high for stretch in held)
    given = np.arange(low, min(high, load) + 1)
    totals: Floats = sum(stretch.discharge for stretch in held) + slope * (given - low)
    fine = totals + network.rest[unit][load - given] <= network.ceiling
    if not (fine & (network.needed[unit][load - given] <= (held[-1].high if held else 0))).any():
        return
    if unit < len(options):
        for option in options[unit]:
            if not (network.twins[unit] and option > held[-1]):
                yield from _regions(network, options, slope, (*held, option))
    elif low < load < high and sum(stretch.low < stretch.high for stretch in held) > 1:
        yield Box(
            tuple(max(stretch.low, stretch.high - (high - load)) for stretch in held),
            tuple(min(stretch.high, stretch.low + (load - low)) for stretch in held),
            slope,
        )


def _lone_points(
    network: Network, lines: list[list[Stretch]], loads: tuple[int, ...], up: frozenset[float], down: frozenset[float]
) -> Iterator[Box]:
    """The optima that start with `loads`, in which no unit can rise at the slope at which another can fall."""
    unit = len(loads)
    if unit == len(lines):
        yield Box(loads, loads, None)
        return
    for _, load, _ in network.arcs(unit, network.load - sum(loads), loads[-1] if loads else 0, 0.0):
        touched = [line for line in lines[unit] if _lies_on(network, unit, load, line)]
        rising = {line.slope for line in touched if load < line.high}
        falling = {line.slope for line in touched if load > line.low}
        if not (rising & down or falling & up):
            yield from _lone_points(network, lines, (*loads, load), up | rising, down | falling)
