"""The windows on cumulated flow that HA* searches, before and after tightening, and its path through them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pyhydro.algorithms.budget import Budget
from pyhydro.algorithms.delays import windows_of
from pyhydro.algorithms.single_unit import search
from pyhydro.algorithms.windows import tighten_windows
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.unit import Unit
from pyhydro.data.errors import InputError
from pyhydro.data.values import Floats, number
from pyhydro.report.plots import style
from pyhydro.report.plots.timeline import Timeline
from pyhydro.report.subjects import attached, members, named, only, valley_of
from pyhydro.solvers.expressions import NotLinear
from pyhydro.solvers.parts import Declined, Part, split
from pyhydro.solvers.reading import read_model, take_inventory
from pyhydro.solvers.unit_route import UnitRoute

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = {
    "optimal": "the path is optimal",
    "feasible": "the path is the best found, not proved optimal",
    "infeasible": "no path exists",
    "unknown": "no path was found in the time allowed",
}


def plot_windows(unit: Any, *, time_limit: float | None = 10) -> Figure:
    """The windows [β, α] on the water that a unit has released, the tightened [β*, α*], and the path of HA*.

    It runs HA* on the model as it stands, and changes nothing in it.

    Args:
        unit: A discrete Turbine or Pump, a Reversible, or a Valley or model with just one of these.
        time_limit: Seconds for the search, or None.
    """
    budget = Budget(time_limit=number("time_limit", time_limit, least=0, unlimited=True))
    if not isinstance(unit, Unit | Reversible):
        valley = valley_of(unit, "a discrete Turbine or Pump, a Reversible, or a Valley with one")
        paired = {id(station.pump) for station in members(valley, Reversible)}
        unit = only(valley, [block for block in members(valley, Unit) if id(block) not in paired], "unit or station")
    try:
        part = next(parts_with(attached(unit).model(), [unit]), None)
        if part is None:
            raise InputError(f"{named(unit)} is deactivated; activate it first")
        route = UnitRoute(part, "hastar")
    except (Declined, NotLinear) as reason:
        raise InputError(f"{named(unit)}: HA* cannot take it, since {reason}; use plot_schedule") from None
    if route._added.contradictory:
        return draw_windows(route, None, _ENDINGS["infeasible"])
    found = search(route._problem, budget, "hastar")
    return draw_windows(route, found.flows, _ENDINGS[found.status])


def parts_with(model: Any, blocks: list[Any]) -> Iterator[Part]:
    """The independent parts of the model that hold any of these blocks."""
    wanted = set(map(id, blocks))
    return (part for part in split(read_model(take_inventory(model))) if wanted & set(map(id, part.blocks)))


def draw_windows(route: UnitRoute, flows: Floats | None, remark: str = "") -> Figure:
    """`flows` are the path's, in m³/s by period and negative for pumping."""
    problem, horizon = route._problem, route._units[0]._horizon
    allowed = np.isfinite(problem.values)
    allowed[~allowed.any(axis=1)] = True  # such a period rules out every path, but the windows can still be drawn
    least, most = problem.flows.min(1, where=allowed, initial=np.inf), problem.flows.max(1, where=allowed, initial=-np.inf)
    lower, upper, _ = windows_of(problem.limits, problem.flows)
    tight = np.insert(tighten_windows(lower[1:], upper[1:], least, most), 0, 0, axis=1) * horizon.seconds
    given = np.array([lower[1:], upper[1:]]) * horizon.seconds
    crossed = tight[0] > tight[1] + 1e-3
    low, high = tight.min(), tight.max()
    span = high - low or 1.0
    near = given[(given > low - span / 2) & (given < high + span / 2)]
    low, high = near.min(initial=low) - 0.08 * span, near.max(initial=high) + 0.08 * span
    timeline = Timeline(horizon, 0, horizon.periods)
    times = timeline.edges

    with style.drawing(4.6) as figure:
        axes = figure.add_subplot()
        timeline.dress(axes)
        visible = given.clip(low - 100 * span, high + 100 * span)
        # Each window holds at one moment, so it is drawn as a gate centred on that moment.
        gates, half = np.repeat(visible, 2, axis=1), (times[1] - times[0]) / 2
        sides = (times[1:, None] + [-half, half]).ravel()
        entries: dict[str, Any] = {
            "as given, β to α": axes.fill_between(sides, *gates, color=style.FAINT, alpha=0.6, linewidth=0),
            "tightened, β* to α*": axes.fill_between(
                times, *tight, where=~crossed, interpolate=True, color="#b6dcf6", alpha=0.8, linewidth=0
            ),
        }
        if crossed.any():
            entries["β* above α*: no schedule"] = axes.fill_between(
                times, *tight, where=crossed, interpolate=True, color=style.ALARM, alpha=0.3, linewidth=0, gid="crossed"
            )
        for name, gate, edge, side in zip("βα", gates, tight, (-1, 1), strict=True):
            axes.plot(sides, gate, color=style.MUTED, linestyle="--", linewidth=0.9, gid=name)
            axes.plot(times, edge, color=style.WATER, linewidth=1.1, gid=f"{name}*")
            for label, line, at, colour in ((name, gate[::2], len(edge) // 8, style.MUTED), (f"{name}*", edge, len(edge) // 2, style.WATER)):
                if low < line[at] < high:
                    axes.annotate(
                        label, (times[at], line[at]), (0, 9 * side), textcoords="offset points", ha="center",
                        va="center", color=colour, size=11,
                    )  # fmt: skip
        if flows is not None:
            path = np.append(0, np.cumsum(flows)) * horizon.seconds
            marker = "o" if horizon.periods <= 48 else ""
            (entries["HA* path"],) = axes.plot(times, path, color=style.INK, lw=1.8, marker=marker, ms=3.5, gid="path")
        axes.set_ylim(low, high)
        style.label_amounts(axes, "m³ released since the start", 6)
        axes.set_xlabel(timeline.caption)
        axes.set_title("Windows of " + " and ".join(style.short(unit.local_name, 26) for unit in route._units))
        style.note(axes, remark)
        style.legend_below(figure, entries)
    return figure
