"""The regions of optimal splits of a load, as in Figures 6 and 7 of Liu et al."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count, islice
from typing import TYPE_CHECKING

import numpy as np

from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.values import Floats, whole_number
from pyhydro.core.wording import amount, counted
from pyhydro.load_distribution.splits import Region, Splits
from pyhydro.plotting import style
from pyhydro.plotting.palette import Palette

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 8
_MOST_SPLITS = 1000


def plot_splits(splits: Splits, *, units: Sequence[str] | None = None, limit: int = 16) -> Figure:
    """The regions of optimal splits: each unit's range of load in them, and their shapes in the plane of two units.

    The splits on the step are drawn as dots. Curves that are not piecewise linear have these only.

    Args:
        splits: What `dispatch` returns.
        units: The names of the two units that span the plane. Default: those whose loads vary most.
        limit: The most regions to draw.
    """
    if not isinstance(splits, Splits):
        raise InputError(f"{shown(splits)} will not do; give the Splits that dispatch(plant, load) returns")
    limit = whole_number("limit", limit, 1, 1000)
    linear = all(unit.is_linear for unit in splits.grid.plant.units.values())
    regions = list(islice(splits.regions(), limit + 1)) if linear else []
    points = np.array(list(islice(splits, _MOST_SPLITS + 1)))
    found = [f"{counted(len(points), 'split')} on a step of {splits.step:g} MW"]
    if len(points) > _MOST_SPLITS:
        found, points = [f"the first {_MOST_SPLITS:,} splits on a step of {splits.step:g} MW"], points[:-1]
    if tolerance := splits.network.tolerance:
        found[0] += f", within {tolerance:.4g} m³/s"
    if regions:
        found.insert(0, ("the first " if regions[limit:] else "") + counted(len(regions := regions[:limit]), "region"))
    plane = _plane(splits, units, np.vstack([points, *((region.lowest, region.highest) for region in regions)]))

    with style.drawing(max(4.4, 1.4 + 0.22 * len(splits.units))) as figure:
        figure.suptitle(f"{amount(splits.load)} MW for {amount(splits.discharge)} m³/s: {', '.join(found)}")
        panels = figure.subplots(1, 2 if plane else 1, squeeze=False)[0]
        entries = _draw_ranges(panels[0], splits, regions, points)
        if plane:
            _draw_plane(panels[1], splits, regions, points, plane)
        style.legend_below(figure, entries)
    return figure


def _plane(splits: Splits, units: object, loads: Floats) -> list[int]:
    if units is None:
        # Ties go to the units that carry most, so that a single split is not drawn at (0, 0).
        ranked = np.lexsort((-loads.max(axis=0), -np.ptp(loads, axis=0)))
        return sorted(ranked[:2].tolist()) if len(ranked) > 1 else []
    if not isinstance(units, list | tuple) or len(units) != 2 or units[0] == units[1]:
        raise InputError(f"units is {shown(units)}; give the names of two different units")
    for name in units:
        if name not in splits.units:
            raise InputError(f"units holds {shown(name)}, which is not in the plant; {suggestion(name, splits.units)}")
    return [splits.units.index(name) for name in units]


def _draw_ranges(axes: Axes, splits: Splits, regions: list[Region], points: Floats) -> style.Entries:
    """A row a unit. In it, a bar for each region, and below them the loads that the splits give it."""
    entries: style.Entries = {}
    rows = np.arange(len(splits.units))
    places = np.linspace(-0.4, 0.4, len(regions) + 3)[1:-1]
    for at, (region, colour) in enumerate(zip(regions, map(Palette().of, count()), strict=False)):
        loads = np.column_stack([region.lowest, region.highest, np.full(len(rows), np.nan)]).ravel()
        (bars,) = axes.plot(loads, np.repeat(rows + places[at], 3), "o-", color=colour, lw=3, ms=3, gid=f"ranges {at}")
        if len(regions) <= _MOST_NAMED:
            slope = "a single split" if region.slope is None else f"{region.slope:.4g} m³/s per MW"
            entries[f"region {at + 1}: {slope}"] = bars
    taken = np.unique(np.column_stack([points.ravel(), np.tile(rows + places[-1], len(points))]), axis=0)
    alike = len(splits.grid.plant.families()) < len(rows) and not splits.permutations
    label = "splits, with like units in falling order" if alike else "splits"
    (entries[label],) = axes.plot(*taken.T, ".", color=style.INK, markersize=3 if regions else 6)
    for row, unit in enumerate(splits.grid.plant.units.values()):
        top = max((high for _, high in unit.ranges), default=0)
        for low, high in unit.ranges:
            entries["allowed"] = axes.fill_between([low, high], row - 0.42, row + 0.42, color="#eef1f4", lw=0, zorder=0)
        for low, high in unit.forbidden:
            if low < top:
                band = [low, min(high, top)]
                entries["forbidden"] = axes.fill_between(band, row - 0.42, row + 0.42, **style.FORBIDDEN)
    axes.set_yticks(rows, [style.short(name, 24) for name in splits.units], color=style.INK)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(False, axis="y")
    axes.set_xlabel("load, MW")
    axes.set_title("Load by unit")
    return entries


def _outline(region: Region, load: float, plane: list[int]) -> Floats:
    """The corners of a region as two units see it: their box, cut to the sums that the other units can complete."""
    lowest, highest = np.array(region.lowest), np.array(region.highest)
    (left, bottom), (right, top) = lowest[plane], highest[plane]
    least, most = load - np.delete(highest, plane).sum(), load - np.delete(lowest, plane).sum()
    first, last = max(left, least - top), min(right, most - bottom)
    xs = np.unique(np.clip([left, right, least - bottom, most - top], first, last))
    under, over = np.maximum(bottom, least - xs), np.minimum(top, most - xs)
    return np.concatenate([np.column_stack([xs, under]), np.column_stack([xs, over])[::-1], [[xs[0], under[0]]]])


def _draw_plane(axes: Axes, splits: Splits, regions: list[Region], points: Floats, plane: list[int]) -> None:
    for at, (region, colour) in enumerate(zip(regions, map(Palette().of, count()), strict=False)):
        corners = _outline(region, splits.load, plane)
        axes.fill(*corners.T, color=colour, alpha=0.25, linewidth=0)
        axes.plot(*corners.T, "o-", color=colour, lw=2, ms=7 if region.slope is None else 3, gid=f"region {at}")
    axes.plot(*points[:, plane].T, ".", color=style.INK, markersize=3 if regions else 6, gid="splits")
    names = [style.short(splits.units[at], 24) for at in plane]
    axes.set_xlabel(f"{names[0]}, MW")
    axes.set_ylabel(f"{names[1]}, MW")
    axes.ticklabel_format(useOffset=False)
    axes.set_title("In the plane of two units")
    if len(splits.units) > 2:
        style.note(axes, "the others take the rest")
