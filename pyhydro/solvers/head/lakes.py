"""The reservoirs that give heads: their balances as the matrix has them, and the volumes that they can reach."""

from dataclasses import dataclass, replace

import numpy as np

from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.roles import Node
from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.head.drives import extremes
from pyhydro.solvers.matrix.balances import coefficients_by_lag, is_difference
from pyhydro.solvers.matrix.edits import additions
from pyhydro.solvers.matrix.parts import Part
from pyhydro.solvers.matrix.reader import initial_volume


@dataclass(frozen=True)
class Lake:
    """volume[t] = volume[t-1] + gains[t], where gains is a row plus its lower limit. Before period 0 lies `initial`."""

    reservoir: Reservoir
    volume: Integers
    initial: float
    gains: Rows


def lakes_of(part: Part) -> list[Lake]:
    """Those whose balance still has that form."""
    model, lakes = part.model, []
    for block in part.blocks:
        if not isinstance(block, Reservoir):
            continue
        volume, rows = model.span(block.stock_variable), model.rows.select(model.span(block.component("balance")))
        if not len(rows) == len(volume) == block.horizon.periods or (rows.lower != rows.upper).any():
            continue
        if (by_lag := coefficients_by_lag(rows, volume)) is not None and is_difference(by_lag, len(volume)):
            gains, initial = rows.solved_for(volume, by_lag[0]), initial_volume(block)
            inflow = gains.lower - initial * (np.arange(len(volume)) == 0)
            lakes.append(Lake(block, volume, initial, replace(gains, lower=inflow, upper=inflow)))
    return lakes


def reachable(part: Part, lakes: list[Lake]) -> Floats:
    """[(lower, upper), column]: the bounds, with rows on one column, and with what the balances imply."""
    model = part.model
    added = additions(part, np.empty(0, np.int64))
    lower, upper = added.lower, added.upper
    spans = [model.span(block.component("balance")) for block in part.blocks if isinstance(block, Node)]
    balances = model.rows.select(np.sort(np.concatenate(spans)))
    for _ in range(len(spans) + 1):  # a finite spill above makes the next one finite
        for lake in lakes:
            least, most = extremes(lake.gains, lower, upper)
            lower[lake.volume] = -_highest(-lower[lake.volume], -least, -most, -lake.initial)
            upper[lake.volume] = _highest(upper[lake.volume], most, least, lake.initial)
        if not _cap_open_flows(balances, lower, upper):
            break
    return np.array([lower, np.maximum(lower, upper)])


def _highest(limits: Floats, most: Floats, least: Floats, initial: float) -> Floats:
    """Of a volume that gains between `least` and `most` in each period."""
    highest = [initial, *limits.tolist()]
    for t, gain in enumerate(most.tolist()):
        highest[t + 1] = min(highest[t + 1], highest[t] + gain)
    for t in reversed(range(1, len(least))):
        highest[t] = min(highest[t], highest[t + 1] - least[t])
    return np.array(highest[1:])


def _cap_open_flows(rows: Rows, lower: Floats, upper: Floats) -> bool:
    """Give each column without an upper bound the one that a row implies. Returns whether any got one."""
    is_open = np.isinf(upper)
    for sign, limit in ((1, rows.upper), (-1, -rows.lower)):
        weight = sign * rows.coefficient
        room = limit - rows.total(weight * np.where(weight > 0, lower[rows.column], upper[rows.column]))
        capped = (weight > 0) & is_open[rows.column] & np.isfinite(room[rows.row])
        np.minimum.at(upper, rows.column[capped], lower[rows.column[capped]] + room[rows.row[capped]] / weight[capped])
    return bool(np.isfinite(upper[is_open]).any())
