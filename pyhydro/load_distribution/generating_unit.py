"""One generating unit at a fixed head: the loads it may take, and the discharge that each needs."""

import math
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from pyhydro.blocks.operating_points import Bands, Points, parse_bands
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.size_limits import MOST_POINTS
from pyhydro.core.values import Floats, flag, is_list, number, pair, require

MOST_UNITS = 256
MOST_ZONES = 100
MOST_COEFFICIENTS = 20

# Loads this close (MW) count as equal, so that 0.1 + 0.2 meets a limit of 0.3.
LOAD_TOLERANCE = 1e-9

_INTERPOLATIONS = ("linear", "quadratic")


@dataclass(frozen=True)
class CurvePiece:
    """A closed stretch of allowed loads with one formula for the discharge. It may be a single load."""

    low: float
    high: float
    formula: Polynomial | None  # None for a user's function


class GeneratingUnit:
    """A turbine and generator of a `Plant`, or several identical ones.

    Attributes:
        ranges: The closed (lowest, highest) ranges of MW in which it may run. Off is not among them.
        forbidden: Its vibration zones, sorted, with overlapping ones joined.
        must_run, count: As given.
    """

    def __init__(
        self,
        curve: Sequence[Sequence[float | str]] | Callable[[float], float] | None = None,
        *,
        polynomial: Sequence[float] | None = None,
        interpolation: str = "linear",
        minimum: float | str | None = None,
        maximum: float | str | None = None,
        forbidden: Sequence[Sequence[float | str]] | None = None,
        must_run: bool = False,
        available: bool = True,
        count: int = 1,
    ) -> None:
        """
        Args:
            curve: (load in MW, discharge in m³/s) pairs, rising in load; or a function from load to discharge.
            polynomial: In place of `curve`, the coefficients of the discharge, from the constant upward.
            interpolation: Between pairs, "linear", or "quadratic" for a parabola through three neighbouring pairs.
            minimum: Lowest load while running, MW. Default: the first pair's, or 0.
            maximum: Highest load, MW. Default: the last pair's. A function or polynomial needs it.
            forbidden: Vibration zones: open (lowest, highest) bands of MW.
            must_run: Whether it may not be off.
            available: False keeps it off.
            count: How many such units there are.
        """
        if curve is not None and polynomial is not None:
            raise InputError("it has both curve and polynomial; keep one of them")
        if not isinstance(interpolation, str) or interpolation not in _INTERPOLATIONS:
            raise InputError(f"interpolation is {shown(interpolation)}; {suggestion(interpolation, _INTERPOLATIONS)}")
        self._function = curve if callable(curve) else None
        self._coefficients = () if polynomial is None else _coefficients(polynomial)
        self._points = () if self._function is not None or self._coefficients else _points(curve)
        if interpolation == "quadratic" and len(self._points) < 3:
            raise InputError("quadratic interpolation needs a curve of three pairs or more; add pairs, or leave it out")
        self.is_linear = interpolation == "linear" and self._function is None and len(self._coefficients) <= 2
        self.forbidden = _zones(forbidden)
        self.must_run = flag("must_run", must_run)
        self.count = _count(count)
        self.ranges: Bands = tuple(_outside(self.forbidden, *self._limits(minimum, maximum)))
        if not self.ranges:
            raise InputError("forbidden covers all its loads; narrow the zones, or set available to false")
        if not flag("available", available):
            if self.must_run:
                raise InputError("it must run but is not available; change must_run or available")
            self.ranges, self.is_linear = (), True
        self.pieces = tuple(self._cut_pieces())

    def __setattr__(self, name: str, value: object) -> None:
        if "pieces" in self.__dict__:  # the change would be ignored, or would reach results already returned
            raise AttributeError(f"a GeneratingUnit cannot be changed; make a new one with the {name} you want")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        ranges = ", ".join(f"{low:g} to {high:g} MW" for low, high in self.ranges)
        return f"<GeneratingUnit: {self.count} × ({ranges or 'not available'})>"

    def discharge(self, load: ArrayLike) -> Any:
        """m³/s at one load or an array of loads in MW: 0 when off, and NaN where the unit may not run."""
        loads = np.atleast_1d(np.asarray(load, dtype=float))
        found = self.running_discharge(loads.ravel()).reshape(loads.shape)
        if not self.must_run:
            found[np.abs(loads) <= LOAD_TOLERANCE] = 0
        return found if np.ndim(load) else float(found[0])

    def running_discharge(self, loads: Floats) -> Floats:
        """As `discharge`, but a load of 0 means spinning without load."""
        allowed = np.zeros(len(loads), dtype=bool)
        inside = loads.copy()
        for low, high in self.ranges:
            here = (loads >= low - LOAD_TOLERANCE) & (loads <= high + LOAD_TOLERANCE)
            inside[here] = loads[here].clip(low, high)
            allowed |= here
        inside = inside[allowed]
        values = self._evaluate(inside) if inside.size else inside
        if (wrong := np.flatnonzero(~(np.isfinite(values) & (values >= -LOAD_TOLERANCE)))).size:
            cure = "correct the curve, or narrow minimum and maximum"
            raise InputError(f"its curve gives {values[wrong[0]]:g} m³/s at {inside[wrong[0]]:g} MW; {cure}")
        found = np.full(len(loads), np.nan)
        found[allowed] = values.clip(min=0)
        return found

    def _evaluate(self, loads: Floats) -> Floats:
        if self._function is not None:
            return np.array([_call(self._function, load) for load in loads.tolist()])
        if self._coefficients:
            with np.errstate(all="ignore"):
                return Polynomial(self._coefficients)(loads)
        if self.is_linear:
            return np.interp(loads, *np.transpose(self._points))
        found = np.empty(len(loads))
        numbers = np.searchsorted([piece.high for piece in self.pieces], loads)
        for at in np.unique(numbers):
            found[numbers == at] = self.pieces[at].formula(loads[numbers == at])
        return found

    def zone_sides(self, loads: Floats) -> Floats:
        """How many vibration zones lie below each load, with a half for a load inside one."""
        bottoms, tops = np.reshape(self.forbidden, (-1, 2)).T
        return (np.searchsorted(bottoms, loads - LOAD_TOLERANCE) + np.searchsorted(tops, loads + LOAD_TOLERANCE)) / 2

    @property
    def corners(self) -> list[float]:
        """The ends of all pieces, rising."""
        return sorted({end for piece in self.pieces for end in (piece.low, piece.high)})

    @property
    def identity(self) -> tuple[Hashable, ...]:
        """Equal for units that can stand in for each other."""
        curve = self._points, self._coefficients, id(self._function), self.is_linear
        return *curve, self.ranges, self.forbidden, self.must_run

    def _limits(self, minimum: object, maximum: object) -> tuple[float, float]:
        first, last = (self._points[0][0], self._points[-1][0]) if self._points else (0.0, math.inf)
        if not self._points:
            require("maximum", maximum, "the highest load in MW")
        low = first if minimum is None else number("minimum", minimum, least=0, unit="MW")
        high = last if maximum is None else number("maximum", maximum, least=0, unit="MW")
        for field, limit in (("minimum", low), ("maximum", high)):
            if not first <= limit <= last:
                cure = f"extend the curve, or leave out {field}"
                raise InputError(f"{field} is {limit:g} MW, but curve runs from {first:g} to {last:g} MW; {cure}")
        if low > high:
            raise InputError(f"minimum {low:g} is above maximum {high:g}; lower the minimum or raise the maximum")
        return low, high

    def _cut_pieces(self) -> Iterator[CurvePiece]:
        for low, high in self.ranges:
            ends = [low, *(load for load, _ in self._points if low < load < high), high]
            for start, end in pairwise(ends):
                yield CurvePiece(start, end, self._formula((start + end) / 2))

    def _formula(self, load: float) -> Polynomial | None:
        """The formula that holds around `load`."""
        points = self._points
        if len(points) < 2:
            return None if self._function is not None else Polynomial(self._coefficients or points[0][1:])
        left = min(bisect_right(points, (load, math.inf)), len(points) - 1) - 1
        (start, first), (end, second) = points[left : left + 2]
        # Newton's form, in the share of the way from one pair to the next.
        bend = 0.0
        for third in () if self.is_linear else (left - 1, left + 2):
            if not 0 <= third < len(points):
                continue
            # A pair on the far side of a vibration zone says little about the bend here.
            low, high = sorted((points[third][0], start if third < left else end))
            if not any(low <= bottom and top <= high for bottom, top in self.forbidden):
                share = (points[third][0] - start) / (end - start)
                bend = (points[third][1] - first - (second - first) * share) / (share * (share - 1))
                break
        return Polynomial([first, second - first - bend, bend], domain=[start, end], window=[0, 1])


def _call(function: Callable[[float], float], load: float) -> float:
    try:
        return float(function(load))
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(f"its curve fails at {load:g} MW ({error}); make it give m³/s for every load") from error


def _count(value: object) -> int:
    count = number("count", value, least=1)
    if count != int(count) or count > MOST_UNITS:
        raise InputError(f"count is {shown(value)}; give a whole number from 1 to {MOST_UNITS}")
    return int(count)


def _coefficients(value: object) -> tuple[float, ...]:
    given = list(value) if is_list(value) else []
    if not 0 < len(given) <= MOST_COEFFICIENTS:
        cure = f"give 1 to {MOST_COEFFICIENTS} coefficients, from the constant upward"
        raise InputError(f"polynomial is {shown(value)}; {cure}")
    return tuple(np.trim_zeros([number("a coefficient in polynomial", item) for item in given], "b")) or (0.0,)


def _points(value: object) -> Points:
    example = "(MW, m³/s) pairs such as [[50, 80], [300, 304]]"
    require("curve", value, example)
    if isinstance(value, pd.DataFrame):
        value = value.to_numpy()
    rows = list(value) if is_list(value) else []
    if not rows:
        raise InputError(f"curve is {shown(value)}; give {example}")
    if len(rows) > MOST_POINTS:
        raise InputError(f"curve has {len(rows):,} pairs; give at most {MOST_POINTS:,}")
    points = []
    for at, row in enumerate(rows, 1):
        load, flow = pair("curve", row, "[MW, m³/s]")
        place = f"in pair {at} of curve"
        load = number(f"the load {place}", load, least=0, unit="MW")
        points.append((load, number(f"the discharge {place}", flow, least=0, unit="m³/s")))
    for (before, _), (after, _) in pairwise(points):
        if after <= before + LOAD_TOLERANCE:
            raise InputError(f"curve has {after:g} MW after {before:g} MW; sort the pairs by rising load, once each")
    return tuple(points)


def _zones(value: object) -> Bands:
    rows = [] if value is None else list(value) if is_list(value) else [value]
    if len(rows) > MOST_ZONES:
        raise InputError(f"forbidden has {len(rows):,} zones; give at most {MOST_ZONES}")
    given = parse_bands(rows, "[[lowest MW, highest MW]]", "load", "MW")
    zones: list[tuple[float, float]] = []
    for low, high in sorted(given):
        if zones and low < zones[-1][1]:
            zones[-1] = (zones[-1][0], max(zones[-1][1], high))
        else:
            zones.append((low, high))
    return tuple(zones)


def _outside(zones: Bands, low: float, high: float) -> Iterator[tuple[float, float]]:
    """The closed ranges that the open zones leave of [low, high]."""
    for bottom, top in zones:
        if low <= min(bottom, high):
            yield low, min(bottom, high)
        low = max(low, top)
    if low <= high:
        yield low, high
