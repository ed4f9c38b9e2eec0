"""The fan of a plan's volumes, and the bid curves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pyhydro.batch.plot import draw_fan, picked_stores
from pyhydro.core.errors import InputError, shown
from pyhydro.core.wording import counted
from pyhydro.plotting.style import GOAL, MUTED, PALE_WATER, PUMPING, WATER, Entries, drawing, legend_below
from pyhydro.plotting.timeline import Timeline
from pyhydro.uncertainty.result import Bids, Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS, _ACROSS = 12, 4


def plot_fan(plan: Plan, reservoirs: str | Sequence[str] | None = None) -> Figure:
    """Each volume over time, in all scenarios. The percentiles go by their probabilities.

    Args:
        plan: What `solve_stochastic`, `bid_curves` or `evaluate_bids` returned.
        reservoirs: Names of reservoirs or storage plants. Default: the first six.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"plan is {shown(type(plan).__name__)}; give what solve_stochastic or bid_curves returned")
    plan.require_schedules()
    schedules, entries = list(plan.schedules.values()), Entries()
    if not (picked := picked_stores([(column, plan.horizon) for column in schedules[0].initial], reservoirs)):
        raise InputError("the valley has no reservoir or storage plant, so there is no volume to draw")
    edges = Timeline(plan.horizon, 0, plan.horizon.periods).edges
    with drawing(0.5 + 2.2 * len(picked)) as figure:
        for axes, (column, _) in zip(figure.subplots(len(picked), squeeze=False).flat, picked, strict=True):
            entries |= draw_fan(axes, column, schedules, plan.table["probability"].to_numpy())
            if 0 < plan.common_periods < plan.horizon.periods:
                entries["end of the shared decisions"] = axes.axvline(edges[plan.common_periods], color=GOAL, ls="--")
        legend_below(figure, entries)
    return figure


def plot_bids(bids: Bids, periods: Sequence[int] | None = None) -> Figure:
    """The bid curves, with a dot for the power that each scenario delivers at its price.

    Args:
        bids: What `bid_curves` or `evaluate_bids` returned.
        periods: Their numbers, from 0. Default: up to twelve, evenly spaced.
    """
    if not isinstance(bids, Bids):
        raise InputError(f"bids is {shown(type(bids).__name__)}; give what bid_curves returned")
    curves = bids.curves
    wanted = range(0, len(curves), math.ceil(len(curves) / _PANELS)) if periods is None else np.ravel(periods).tolist()
    if not wanted or not all(t in range(len(curves)) for t in wanted):
        raise InputError(f"periods is {shown(periods)}; give numbers from 0 to {len(curves) - 1}")
    chosen, points = [int(t) for t in wanted], curves.columns.to_numpy(float)
    prices = np.array([schedule.values[chosen, 0] for schedule in bids.schedules.values()])
    # An exchange's limits lie so far out that they would squeeze the curve into a line.
    margin = 0.05 * (np.ptp(prices) or 20)
    span = np.array([prices.min() - margin, prices.max() + margin])
    grid = np.union1d(span, points.clip(*span))
    across, rows = min(len(chosen), _ACROSS), math.ceil(len(chosen) / _ACROSS)
    with drawing(1 + 1.7 * rows) as figure:
        panels, entries = figure.subplots(rows, across, sharex=True, sharey=True, squeeze=False).ravel(), Entries()
        for axes, t, cleared in zip(panels, chosen, prices.T, strict=False):
            power = np.interp(grid, points, curves.iloc[t])
            axes.fill_between(grid, power, color=PALE_WATER, linewidth=0)
            axes.axhline(0, color=MUTED, linewidth=0.6)
            entries["bid"] = axes.plot(grid, power, color=WATER)[0]
            entries["delivered in a scenario"] = axes.plot(cleared, bids.power[:, t], "o", color=PUMPING, ms=2.5)[0]
            axes.set(xlim=span, title=f"{curves.index[t]:%d %b %H:%M}")
        for at, axes in enumerate(panels):
            axes.set_visible(at < len(chosen))
            axes.set_ylabel("MW" * (at % across == 0), fontsize=8)
            if at + across >= len(chosen):
                axes.set_xlabel("price", fontsize=8)
                axes.tick_params(labelbottom=True)
        figure.suptitle(f"Bids for {len(chosen)} of {counted(len(curves), 'period')}", x=0.01, ha="left")
        legend_below(figure, entries)
    return figure
