"""A seasonal allocation: the level between its rule curves, above the inflow and generation that shape it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from pyhydro.allocation.result import Allocation, ZonePlan
from pyhydro.core.errors import InputError, shown
from pyhydro.core.wording import MONTHS
from pyhydro.plotting import style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ZONES = 8


def plot_allocation(allocation: Allocation) -> Figure:
    """The level over the hydro year between its rule curves, and each day's inflow, generation and overflow.

    Args:
        allocation: What `allocate` returns, with up to 8 zones. A zone without reservoir management has no level.
    """
    if not isinstance(allocation, Allocation):
        raise InputError(f"{shown(allocation)} will not do; give the Allocation that allocate returns")
    plans = allocation.plans
    if len(plans) > _MOST_ZONES:
        raise InputError(f"the allocation has {len(plans)} zones; pick one, as in allocation[{allocation.zones[0]!r}]")
    heights = [height for plan in plans.values() for height in ((1.7,) if math.isnan(plan.capacity) else (2.8, 1.7))]
    with style.drawing(sum(heights) + 0.5) as figure:
        panels = iter(figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0])
        for name, plan in plans.items():
            days = _hydro_year(plan)
            if not math.isnan(plan.capacity):
                _draw_level(_dressed(next(panels), f"Level of {style.short(name)}", days), days, plan.capacity)
            _draw_energy(_dressed(next(panels), f"Daily energy of {style.short(name)}", days), days)
    return figure


def _hydro_year(plan: ZonePlan) -> dict[str, np.ndarray]:
    """The daily columns from the hydro year's first month, which may lie in the middle of the table."""
    first = int(np.argmax(plan.daily["month"].to_numpy() == plan.monthly.index[0]))
    return {str(name): np.roll(column.to_numpy(), -first) for name, column in plan.daily.items()}


def _dressed(axes: Axes, title: str, days: dict[str, np.ndarray]) -> Axes:
    months = days["month"]
    firsts = np.flatnonzero(np.diff(months, prepend=0))
    edges = np.append(firsts, len(months))
    axes.set_xticks(edges, [""] * len(edges))
    axes.set_xticks((edges[:-1] + edges[1:]) / 2, [MONTHS[month - 1][:3] for month in months[firsts]], minor=True)
    axes.tick_params(axis="x", which="minor", length=0)
    axes.set_xlim(0, len(months))
    axes.set_title(title)
    return axes


def _draw_level(axes: Axes, days: dict[str, np.ndarray], capacity: float) -> None:
    ends = np.arange(len(days["level"]) + 1)
    level = np.append(days["level_start"][0], days["level"])
    # The curves are given for the end of each day, and the year's end is its start.
    lower, upper = (np.append(days[name][-1], days[name]) for name in ("lower_curve", "upper_curve"))
    entries: dict[Artist, str] = {
        axes.plot(ends, level, color=style.WATER, linewidth=1.8, zorder=3, gid="level")[0]: "level",
        axes.fill_between(ends, lower, upper, color=style.PALE_WATER, alpha=0.7, linewidth=0): "rule curves",
        axes.axhline(capacity, color=style.MUTED, linestyle="--", linewidth=0.9): "capacity",
    }
    for name, curve in (("lower curve", lower), ("upper curve", upper)):
        axes.plot(ends, curve, color="#7fb8dd", linewidth=0.9, gid=name)
    if (outside := np.maximum(lower - level, level - upper) > 1e-6 * capacity).any():
        (marks,) = axes.plot(ends[outside], level[outside], ".", color=style.ALARM, ms=4, zorder=4, gid="outside")
        entries[marks] = "outside them"
    axes.set_ylim(-0.03 * capacity, 1.05 * capacity)
    style.label_amounts(axes, "MWh", 5)
    style.legend(axes, entries)


def _draw_energy(axes: Axes, days: dict[str, np.ndarray]) -> None:
    entries: dict[Artist, str] = {}
    for name, colour in (("inflow", style.COLOURS[1]), ("generation", style.INK), ("overflow", style.ALARM)):
        if name != "overflow" or (days[name] > 0).any():
            values = np.append(days[name], days[name][-1])
            entries[axes.plot(values, drawstyle="steps-post", color=colour, linewidth=1.1, gid=name)[0]] = name
    axes.axhline(0, color=style.MUTED, linewidth=0.6)
    style.label_amounts(axes, "MWh")
    style.legend(axes, entries)
