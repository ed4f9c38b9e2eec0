"""Operating points, and the chain of segments that a unit climbs from off to full flow."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from pyhydro.blocks.curve_fields import chart_argument, parse_chart
from pyhydro.core.curves import Chart, Curve
from pyhydro.core.errors import InputError, shown
from pyhydro.core.horizon import Horizon
from pyhydro.core.size_limits import MOST_POINT_PERIODS, MOST_POINTS
from pyhydro.core.values import Floats, is_list, number, pair, refuse_times
from pyhydro.core.wording import between, listed
from pyhydro.fields import Field

Points: TypeAlias = tuple[tuple[float, float], ...]
Bands: TypeAlias = tuple[tuple[float, float], ...]

# Flows this close (m³/s) count as equal, so that 0.1 + 0.2 meets a limit of 0.3.
FLOW_TOLERANCE = 1e-9
# A flow up to this (m³/s) is a solver's rounding noise.
OFF_FLOW = 1e-6


@dataclass(frozen=True)
class PowerCurve:
    """Breakpoints from (0, 0) upward. Segment j runs from breakpoint j - 1 to j, and a jump is taken whole or not."""

    flows: tuple[float, ...]
    powers: tuple[float, ...]
    jumps: tuple[bool, ...]  # entry 0 belongs to no segment

    @property
    def segments(self) -> range:
        return range(1, len(self.flows))

    def width(self, segment: int) -> float:
        return self.flows[segment] - self.flows[segment - 1]

    def rise(self, segment: int) -> float:
        return self.powers[segment] - self.powers[segment - 1]


def _points(field: str, rows: list[object]) -> Points:
    if len(rows) > MOST_POINTS:
        raise InputError(f"{field} has {len(rows)} pairs; give at most {MOST_POINTS:,}")
    pairs = (pair(field, row, "(flow, power)") for row in rows)
    points = [
        (number(f"a flow in {field}", flow, unit="m³/s"), number(f"a power in {field}", power, unit="MW"))
        for flow, power in pairs
    ]
    if points and points[0] == (0, 0):
        del points[0]
    for flow, power in points:
        if flow <= 0 or power < 0:
            cure = "give a flow above 0 and a power of 0 or more, for pumps too"
            raise InputError(f"{field} holds ({flow:g}, {power:g}); {cure}")
    for (before, _), (after, _) in pairwise(points):
        if after <= before + FLOW_TOLERANCE:
            raise InputError(f"{field} has flow {after:g} after {before:g}; sort the points by rising flow, once each")
    return tuple(points)


def discrete_curve(points: Points, max_flow: float) -> PowerCurve:
    available = [(0.0, 0.0), *(point for point in points if point[0] <= max_flow + FLOW_TOLERANCE)]
    flows, powers = zip(*available, strict=True)
    return PowerCurve(flows, powers, (True,) * len(flows))


def continuous_curve(points: Points, max_flow: float, bands: Bands) -> PowerCurve:
    """The line through the points up to `max_flow`, with a jump over each forbidden band."""
    known_flows, known_powers = zip((0.0, 0.0), *points, strict=True)
    top = min(known_flows[-1], max_flow)

    def allowed(flow: float) -> bool:
        return flow <= top and not any(low < flow < high for low, high in bands)

    flows, powers, jumps = [0.0], [0.0], [True]
    for flow in sorted(filter(allowed, {*known_flows, top, *(edge for band in bands for edge in band)})):
        if flow <= flows[-1] + FLOW_TOLERANCE:
            continue
        power = float(np.interp(flow, known_flows, known_powers))
        jump = not allowed((flows[-1] + flow) / 2)
        # A breakpoint on a straight line would cost a binary and change nothing.
        if not jump and not jumps[-1]:
            on_line = np.interp(flows[-1], (flows[-2], flow), (powers[-2], power))
            if math.isclose(on_line, powers[-1], rel_tol=1e-10):
                del flows[-1], powers[-1], jumps[-1]
        flows.append(flow)
        powers.append(power)
        jumps.append(jump)
    return PowerCurve(tuple(flows), tuple(powers), tuple(jumps))


class ChartedPoints(list[Points]):
    """The points of a unit whose power depends on its head. Their flows count, and their powers only stand in."""

    chart: Chart | None  # if the points were given by head

    @classmethod
    def of(cls, chart: Chart | None, flows: Floats, horizon: Horizon) -> Self:
        points = cls([tuple((flow, flow) for flow in np.unique(flows).tolist() if flow)] * horizon.periods)
        points.chart = chart
        return points


def _power_curve(field: str, rows: object) -> Curve:
    if not is_list(rows) or not (points := _points(field, list(rows))):
        raise InputError(f"{field} is {shown(rows)}; give (flow, power) pairs such as [(20, 46), (35, 82)]")
    flows, powers = zip((0.0, 0.0), *points, strict=True)
    return Curve(flows, powers)


class PointsField(Field[object, list[Points]]):
    """One list of (flow, power) pairs for all periods, one such list per period, or a table of head to such a list."""

    def parse(self, given: object, horizon: Horizon) -> list[Points]:
        if isinstance(given, Mapping):
            chart = parse_chart("points", given, _power_curve)
            for head, curve in zip(chart.heads, chart.curves, strict=True):
                if curve.xs != chart.curves[0].xs:
                    cure = "give the same flows at each head, or give efficiency"
                    raise InputError(f"points has other flows at {head:g} m than at {chart.heads[0]:g} m; {cure}")
            return ChartedPoints.of(chart, chart.flows, horizon)
        periods = horizon.periods
        refuse_times("points", given)
        given = given.to_numpy() if isinstance(given, pd.DataFrame) else given
        rows = [list(row) if is_list(row) else row for row in given] if is_list(given) else []
        if not rows:
            raise InputError(f"points is {shown(given)}; give (flow, power) pairs such as [(20, 46), (35, 82)]")
        if not all(isinstance(row, list) and (not row or is_list(row[0])) for row in rows):
            found = [_points("points", rows)] * periods
        elif len(rows) == periods:
            found = [_points(f"points in period {period}", row) for period, row in enumerate(rows)]
        else:
            cure = "give one per period, or a single list"
            raise InputError(f"points has {len(rows)} lists for {periods} periods; {cure}")
        if sum(map(len, found)) > MOST_POINT_PERIODS:
            raise InputError(f"points times periods is above {MOST_POINT_PERIODS:,}; use fewer points or periods")
        return found

    def argument(self, checked: list[Points], horizon: Horizon) -> object:
        if isinstance(checked, ChartedPoints):
            return checked.chart and chart_argument(checked.chart)
        return checked

    def window(self, argument: Any, periods: slice) -> object:
        return argument if isinstance(argument, Mapping) else self.written(argument[periods])

    def written(self, argument: Any) -> object:
        if isinstance(argument, Mapping):
            return argument
        return list(argument[0]) if argument[0] and len(set(argument)) == 1 else argument


def parse_bands(given: object, form: str, quantity: str, unit: str) -> Iterator[tuple[float, float]]:
    """The open bands of `forbidden`, in the order given."""
    for row in () if given is None else given if is_list(given) else [given]:
        low, high = pair("forbidden", row, form)
        low, high = number("forbidden", low, least=0, unit=unit), number("forbidden", high, unlimited=True, unit=unit)
        if low >= high:
            raise InputError(f"forbidden holds ({low:g}, {high:g}); put the lower {quantity} first")
        yield low, high


class BandsField(Field[Sequence[Sequence[float | str]], Bands]):
    def is_left_out(self, given: object) -> bool:
        return False

    def parse(self, given: object, horizon: Horizon) -> Bands:
        return tuple(sorted(parse_bands(given, "[(lowest flow, highest flow)]", "flow", self.unit)))

    def argument(self, checked: Bands, horizon: Horizon) -> object:
        return list(checked) or None

    def text(self, checked: Bands, horizon: Horizon) -> str:
        return listed([f"{between(*band)} {self.unit}" for band in checked])
