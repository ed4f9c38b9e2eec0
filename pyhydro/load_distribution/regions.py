"""The continuous regions of optimal splits (Liu et al., section 3.4), for straight pieces whose ends are on the grid.

Load can pass from one unit to another at no cost only while both have the same slope. So a region holds each unit to a
piece of one common slope or to a corner. An optimum in no such region is a point on its own.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from pyhydro.core.values import Integers
from pyhydro.load_distribution.network import SplitNetwork

_SAME_SLOPE = 1e-9  # as a share of the steepest

_Slopes = frozenset[float]
_Lone = tuple[int, int, _Slopes, _Slopes]  # load left, a twin's load, and the slopes at which units can rise and fall
_State = TypeVar("_State")
_Choice = TypeVar("_Choice")


class Stretch(NamedTuple):
    """Loads from `low` to `high` steps, where the discharge starts at `discharge` and rises by `slope` a step."""

    low: int
    high: int
    discharge: float
    slope: float


class LoadBox(NamedTuple):
    lowest: tuple[int, ...]
    highest: tuple[int, ...]
    slope: float | None  # None for a single point


def optimal_regions(network: SplitNetwork, pieces: Sequence[Sequence[Stretch]]) -> Iterator[LoadBox]:
    """Regions by rising slope, then the lone points. `pieces` lists each unit's pieces of some length, rising."""
    lines = _joined(pieces)
    for unit, choices in enumerate(network.choices):
        lines[unit] = [line for line in lines[unit] if ((line.low <= choices) & (choices <= line.high)).any()]
    for slope in sorted({line.slope for unit in lines for line in unit}):
        sloped = [[line for line in unit if line.slope == slope] for unit in lines]
        if sum(map(bool, sloped)) > 1:
            options = [_options(network, unit, sloped[unit], lines[unit]) for unit in range(len(lines))]
            yield from _regions(network, options, slope)
    yield from _lone_points(network, lines)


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


def _lies_on(network: SplitNetwork, unit: int, load: int, line: Stretch) -> bool:
    """Off does not lie on a piece that needs water at no load."""
    return line.low < load <= line.high or (
        load == line.low and line.discharge <= network.discharges[unit][load] + network.noise
    )


def _options(network: SplitNetwork, unit: int, sloped: list[Stretch], lines: list[Stretch]) -> list[Stretch]:
    """The unit's pieces of the common slope, and its corners away from them, falling."""
    ends = (load for load in network.choices[unit].tolist() if not any(line.low < load < line.high for line in lines))
    apart = (load for load in ends if not any(_lies_on(network, unit, load, line) for line in sloped))
    corners = [Stretch(load, load, network.discharges[unit][load], 0.0) for load in apart]
    return sorted(sloped + corners, reverse=True)


def _search(
    start: _State, branches: Callable[[int, _State], Iterable[tuple[_Choice, _State]]], depth: int
) -> Iterator[list[_Choice]]:
    """All ways to make `depth` choices, where `branches(unit, state)` gives pairs of choice and next state.

    A state that led nowhere is not tried again. Like units reach one state in exponentially many orders.
    """
    barren: set[tuple[int, _State]] = set()

    def onward(unit: int, state: _State) -> Iterator[list[_Choice]]:
        if unit == depth:
            yield []
        elif (unit, state) not in barren:
            fruitful = False
            for choice, following in branches(unit, state):
                for rest in onward(unit + 1, following):
                    fruitful = True
                    yield [choice, *rest]
            if not fruitful:
                barren.add((unit, state))

    return onward(0, start)


def _regions(network: SplitNetwork, options: list[list[Stretch]], slope: float) -> Iterator[LoadBox]:
    """A state is the least and most load given so far, how many units can move, and the option that a twin follows."""
    load = network.load
    least: list[dict[tuple[int, int], float]] = [{} for _ in network.twins]
    least[0][0, 0] = 0.0  # by range of load given, the discharge at its low end; all ways to an optimum agree on it

    def branches(unit: int, state: tuple[int, int, int, int]) -> Iterator[tuple[Stretch, tuple[int, int, int, int]]]:
        for number, option in enumerate(options[unit][state[3] :], state[3]):
            low, high, moving = state[0] + option.low, state[1] + option.high, state[2] + (option.low < option.high)
            discharge = least[unit][state[:2]] + option.discharge
            left = load - np.arange(low, min(high, load) + 1)
            fine = discharge + slope * np.arange(len(left)) + network.rest[unit + 1][left] <= network.ceiling
            sound = unit + 1 < len(options) or (low < load < high and moving > 1)
            if sound and (fine & (network.needed[unit + 1][left] <= option.high)).any():
                least[unit + 1][low, high] = discharge
                yield option, (low, high, min(moving, 2), number if network.twins[unit + 1] else 0)

    for held in _search((0, 0, 0, 0), branches, len(options)):
        low, high = sum(stretch.low for stretch in held), sum(stretch.high for stretch in held)
        lowest = tuple(max(stretch.low, stretch.high - (high - load)) for stretch in held)
        highest = tuple(min(stretch.high, stretch.low + (load - low)) for stretch in held)
        yield LoadBox(lowest, highest, slope)


def _lone_points(network: SplitNetwork, lines: list[list[Stretch]]) -> Iterator[LoadBox]:
    """The optima in which no unit can rise at a slope at which another can fall."""

    @cache
    def slopes(unit: int, load: int) -> tuple[_Slopes, _Slopes]:
        touched = [line for line in lines[unit] if _lies_on(network, unit, load, line)]
        rising = frozenset(line.slope for line in touched if load < line.high)
        return rising, frozenset(line.slope for line in touched if load > line.low)

    @cache
    def lonely(unit: int, up: _Slopes, down: _Slopes) -> Integers:
        moves = (slopes(unit, load) for load in network.choices[unit].tolist())
        return network.choices[unit][[not (rising & down or falling & up) for rising, falling in moves]]

    def branches(unit: int, state: _Lone) -> Iterator[tuple[int, _Lone]]:
        left, previous, up, down = state
        for _, load, _ in network.arcs(unit, left, previous, 0.0, among=lonely(unit, up, down)):
            rising, falling = slopes(unit, load)
            yield load, (left - load, load if network.twins[unit + 1] else 0, up | rising, down | falling)

    start: _Lone = network.load, 0, frozenset(), frozenset()
    for loads in _search(start, branches, len(lines)):
        yield LoadBox(tuple(loads), tuple(loads), None)
