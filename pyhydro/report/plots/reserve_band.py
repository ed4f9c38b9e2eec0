"""The range that the net power would cover if all reserves were called."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pyhydro.blocks.reserve import Reserve
from pyhydro.core.values import Floats
from pyhydro.plotting import style
from pyhydro.plotting.palette import Palette
from pyhydro.plotting.timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_reserves(axes: Axes, timeline: Timeline, reserves: list[Reserve], palette: Palette) -> None:
    """Each product is stacked above and below the net power of all units that may hold any."""
    units = {id(unit): unit for reserve in reserves for unit in reserve.units}
    generated, consumed = np.sum([unit.traded_power() for unit in units.values()], axis=0)
    net = timeline.means(generated - consumed)
    edges: dict[str, Floats] = {"up": net, "down": net}
    entries = {timeline.line(axes, net, color=style.INK, linewidth=1.1, gid="net power"): "net power"}
    for reserve in reserves:
        held, colour = timeline.means(reserve.solved_values("capacity")), palette.of(reserve.local_name)
        for side in reserve.sides:
            edge = edges[side] + (held if side == "up" else -held)
            band = timeline.band(axes, edges[side], edge, color=colour, gid=f"reserve {reserve.local_name}")
            edges[side] = edge
        entries[band] = f"{style.short(reserve.local_name)}, {' and '.join(reserve.sides)}"
    axes.set_title("Reserve around the power of its units")
    style.legend(axes, entries)
    style.label_amounts(axes, "MW", 5)
