"""A MILP that admits every true schedule, so that its bound holds for the true model.

A running unit is at a blend of corners: a flow, with the levels above and below it at their least or their most. Alone,
that would let the water fall from a full reservoir into an empty one. So each reservoir also balances its energy: the
flows times its level must add up to the change in what its water could yield.
"""

from collections.abc import Callable
from itertools import product
from typing import TypeAlias

import numpy as np

from pyhydro.blocks.conduits import Conduit
from pyhydro.blocks.gauge import Gauge
from pyhydro.core.curves import Curve
from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.linear_program import Milp
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.head.drives import Drive, extremes, gauge_range
from pyhydro.solvers.head.extension import Extension
from pyhydro.solvers.head.lakes import Lake
from pyhydro.solvers.head.linearised import sample_flows
from pyhydro.solvers.milp.scaled_part import ScaledPart

_Function: TypeAlias = Callable[[Floats], Floats]
_TANGENTS = np.linspace(0, 1, 7)[:, None]
_FINE = 24  # samples along each side of a cell


class _Level:
    """A reservoir's elevation in each period, as its `rise` above the lowest that it can have."""

    def __init__(self, added: Extension, gauge: Gauge, rows: Rows, bounds: Floats) -> None:
        self.curve: Curve = gauge.checked.elevation_curve
        volumes = extremes(rows, *bounds)
        self.lowest = float(self.curve(volumes.min()))
        self.ends = self.curve(volumes) - self.lowest
        self.rise = added.columns(*self.ends)
        self.products: dict[int, tuple[Integers, Floats]] = {}  # flow × rise as a term, by the flow's first column
        points = np.clip(np.array([-np.inf, *self.curve.xs, np.inf])[:, None], *volumes)
        chord = np.diff(self.ends, axis=0)[0] / np.maximum(np.diff(volumes, axis=0)[0], 1)
        for slope in (chord, *np.unique(np.quantile(self.curve.slopes, _TANGENTS, method="nearest"))):
            offsets = self.curve(points) - self.lowest - slope * (points - rows.lower)
            lines = added.rows(offsets.min(axis=0), offsets.max(axis=0), (self.rise, 1))
            added.enter(lines[rows.row], rows.column, -(slope + 0 * volumes[0])[rows.row] * rows.coefficient)


def relaxation(scaled: ScaledPart, drives: list[Drive], lakes: list[Lake], bounds: Floats) -> Milp:
    """`bounds` are those of the columns, by [(lower, upper), column]. Only these lakes' levels are followed."""
    added, levels, lakes = Extension(scaled), {}, [lake for lake in lakes if _can_be_followed(lake, bounds)]
    for drive in drives:
        metres = [gauge.metres(extremes(rows, *bounds)) for gauge, rows in zip(drive.gauges, drive.rows, strict=True)]
        followed = []
        for gauge, rows in list(zip(drive.gauges, drive.rows, strict=True))[: 1 + _is_drowned(drive, metres)]:
            if not any(lake.reservoir is gauge for lake in lakes):
                break
            if id(gauge) not in levels:
                levels[id(gauge)] = _Level(added, gauge, rows, bounds)
            followed.append(levels[id(gauge)])
        _add_corners(added, drive, followed, bounds)
    for lake in lakes:
        if id(lake.reservoir) in levels and np.isfinite(bounds[:, lake.gains.column]).all():
            _add_energy_balance(added, lake, levels[id(lake.reservoir)], bounds)
    return added.finish()


def _can_be_followed(lake: Lake, bounds: Floats) -> bool:
    """A level that hardly moves with the flows would drown in a solver's tolerances."""
    curve, volumes = lake.reservoir.checked.elevation_curve, np.append(bounds[:, lake.volume], lake.initial)
    if curve is None or not np.isfinite(volumes).all():
        return False
    return bool(np.ptp(curve(volumes)) > 1e-3 and curve.slopes.min() * lake.reservoir.horizon.seconds > 1e-6)


def _is_drowned(drive: Drive, metres: list[Floats]) -> bool:
    """Whether the reservoir below is its tail at all times."""
    if len(metres) < 2 or isinstance(drive.gauges[1], Conduit):
        return False
    others = [ends.max() for gauge, ends in zip(drive.gauges[2:], metres[2:], strict=True) if gauge.is_level]
    outlet = drive.unit.checked.outlet_elevation
    return bool(metres[1].min() >= max([*others, -np.inf if outlet is None else outlet]))


def _add_corners(added: Extension, drive: Drive, levels: list[_Level], bounds: Floats) -> None:
    flows, zeros = sample_flows(drive), np.zeros(len(drive.flow))
    corners = np.array(list(product((0, 1), repeat=len(levels)))).T
    rises = [level.ends[sides][:, None] for level, sides in zip(levels, corners, strict=True)]  # [corner, 1, period]
    gains = rises[0] - sum(rises[1:]) if rises else zeros[None, None]
    shares = added.columns(0 * gains * flows[:, None], 1)  # [corner, flow, period]
    added.rows(zeros, 0, (drive.on, -1), (shares, 1))
    added.rows(zeros, 0, (drive.flow, -1), (shares, flows[:, None]))
    slope, least, most = (line[:, None] for line in _power_lines(drive, levels, bounds, flows, gains))
    added.rows(zeros, np.inf, (drive.power, drive.sign), (shares, -(least + slope * gains)))
    added.rows(zeros, np.inf, (drive.power, -drive.sign), (shares, most + slope * gains))
    if drive.is_discrete:
        added.rows(0 * shares[0], 0, (shares, 1), (added.columns(0 * shares[0], 1, integer=True), -1))
    for level, rise in zip(levels, rises, strict=True):
        added.rows(level.ends[0], np.inf, (level.rise, 1), (shares, -rise), (drive.on, level.ends[0]))
        added.rows(-np.inf, level.ends[1], (level.rise, 1), (shares, -rise), (drive.on, level.ends[1]))
        level.products[drive.flow[0]] = shares, rise * flows[:, None]


def _power_lines(drive: Drive, levels: list[_Level], bounds: Floats, flows: Floats, gains: Floats) -> Floats:
    """[(slope, least, most), flow]: two lines over the head that the levels add. Blended, they enclose the power."""
    cells = np.array([flows, flows]) if drive.is_discrete or len(flows) == 1 else np.array([flows[:-1], flows[1:]])
    edges = np.linspace(cells[0], cells[1], _FINE + 1)
    pieces = np.array([edges[:-1], edges[1:]])  # [end, piece, cell]
    metres = [np.full(pieces.shape, level.lowest) for level in levels]
    for gauge, rows in list(zip(drive.gauges, drive.rows, strict=True))[len(levels) :]:
        others = bounds.copy()
        others[:, drive.flow] = 0
        least, most = extremes(rows, *others)
        own = np.sort(drive.sign * pieces, axis=0) * isinstance(gauge, Conduit)
        metres.append(gauge_range(gauge, own[0] + least.min(), own[1] + most.max()))
    lowest, highest = drive.unit.head_range(drive.gauges, metres)
    bases = np.linspace(lowest, highest, _FINE // 3 + 1)  # [base, piece, cell]
    extra = np.linspace(gains.min(), gains.max(), _FINE + 1)
    heads = bases[:, None, :, :, None] + extra
    powers = drive.machine.power(pieces[..., None], heads)  # [base, end, piece, cell, extra]
    steps = np.ptp(pieces, axis=0).max(), np.ptp(bases, axis=0).max() / (len(bases) - 1) + np.ptp(extra) / _FINE
    error = drive.interpolation_error(heads, *steps)

    at_flows = (
        powers[-1, 0, 0] if len(flows) == cells.shape[1] else np.vstack([powers[-1, 0, 0], powers[-1, 1, -1, -1]])
    )
    slope = (at_flows[:, -1] - at_flows[:, 0]) / max(np.ptp(extra), 1e-9)
    start = at_flows[:, 0] - slope * extra[0]
    above = powers - np.interp(pieces, flows, start)[..., None] - np.interp(pieces, flows, slope)[..., None] * extra
    found = [slope]
    for sign in (-1, 1):
        excess = np.pad((sign * above).max(axis=(0, 1, 2, 4)), len(flows) - cells.shape[1], mode="edge")
        found.append(start + sign * (np.maximum(excess[: len(flows)], excess[-len(flows) :]) + error))
    return np.array(found)


def _add_energy_balance(added: Extension, lake: Lake, level: _Level, bounds: Floats) -> None:
    """rise × gains = rise × (volume[t] - volume[t-1]) = energy[t] - energy[t-1] + a remainder,

    where energy is the integral of the rise over the volume. The remainder is a known multiple of the square of the
    change in volume, or lies between two. Volumes count from the initial one, in periods of 1 m³/s.
    """
    gains, seconds, share = lake.gains, lake.reservoir.horizon.seconds, lake.reservoir.end_share
    volumes = (bounds[:, lake.volume] - lake.initial) / seconds
    curve = Curve(
        tuple((np.array(level.curve.xs) - lake.initial) / seconds), tuple(np.array(level.curve.ys) - level.lowest), True
    )
    stock, change = added.columns(*volumes), added.columns(*(changes := _changes(lake, volumes, bounds)))
    added.rows(0 * stock + lake.initial / seconds, lake.initial / seconds, (lake.volume, 1 / seconds), (stock, -1))
    steps = added.rows(0 * stock, 0, (stock, 1), (change, -1))
    added.enter(steps[1:], stock[:-1], -1)
    energy = _convex(added, stock, volumes, curve.area, curve)
    slopes = curve.slopes[
        np.searchsorted(curve.xs, min(volumes.min(), 0)) : np.searchsorted(curve.xs, max(volumes.max(), 0)) + 1
    ]
    steepest = slopes.max()
    square = _convex(added, change, changes, lambda x: steepest * x**2, lambda x: 2 * steepest * x)
    terms, gentlest = [], slopes.min() / (steepest or 1)
    own = np.zeros(len(gains.row), dtype=bool)
    for first, (shares, products) in level.products.items():
        entries = gains.column == first + gains.row
        terms.append((shares, products * gains.total(gains.coefficient * entries) / seconds))
        own |= entries
    row, column = gains.row[~own], gains.column[~own]
    others = _product(added, column, bounds[:, column], level.rise[row], level.ends[:, row])
    for sign, (one, other) in ((1, (gentlest, 1)), (-1, (1, gentlest))):
        remainder = (share**2 * one - (1 - share) ** 2 * other) / 2
        limits = (0 * stock, np.inf) if sign > 0 else (-np.inf, 0 * stock)
        rows = added.rows(*limits, *terms, (level.rise, gains.lower / seconds), (energy, -1), (square, -remainder))
        added.enter(rows[1:], energy[:-1], 1)
        added.enter(rows[row], others, gains.coefficient[~own] / seconds)


def _changes(lake: Lake, volumes: Floats, bounds: Floats) -> Floats:
    before = np.pad(volumes, ((0, 0), (1, 0)))[::-1, :-1]
    return np.clip(extremes(lake.gains, *bounds) / lake.reservoir.horizon.seconds, *(volumes - before))


def _convex(added: Extension, columns: Integers, ends: Floats, function: _Function, slope: _Function) -> Integers:
    """Columns for a convex function of these: above its tangents, and below its chord."""
    values, points = added.columns(-np.inf + 0 * columns, np.inf), ends[0] + _TANGENTS * (ends[1] - ends[0])
    added.rows(function(points) - slope(points) * points, np.inf, (values, 1), (columns, -slope(points)))
    is_wide = ends[1] - ends[0] > 1e-6
    chord = np.where(is_wide, np.diff(function(ends), axis=0)[0] / np.where(is_wide, ends[1] - ends[0], 1), 0)
    added.rows(-np.inf, (function(ends) - chord * ends).max(axis=0), (values, 1), (columns, -chord))
    return values


def _product(added: Extension, one: Integers, ones: Floats, other: Integers, others: Floats) -> Integers:
    """Columns within McCormick's envelope of one × other."""
    values = added.columns(-np.inf + 0 * one, np.inf)
    for side, other_side in product((0, 1), repeat=2):
        a, b, sign = ones[side], others[other_side], 1 if side == other_side else -1
        added.rows(-sign * a * b, np.inf, (values, sign), (one, -sign * b), (other, -sign * a))
    return values
