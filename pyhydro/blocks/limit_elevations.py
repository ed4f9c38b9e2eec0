"""A limit on elevations, in linear rows."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from pyomo.core import Binary, Var, quicksum
from pyomo.core.base import NumericValue

from pyhydro.blocks.declared import called
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.core.errors import InputError
from pyhydro.core.wording import amount, between

if TYPE_CHECKING:
    from pyhydro.blocks.limit import Limit


def require_rising(reservoir: Reservoir) -> None:
    if reservoir.checked.elevation_curve is None or not mean_slope(reservoir):
        cure = 'give it one, or limit its "volume", in m³'
        raise InputError(f"of holds {called(reservoir)}, which has no elevation_curve that rises; {cure}")


def slips(limit: Limit) -> Iterator[str]:
    low, high = np.sum([np.array(lake.checked.elevation_curve.ys)[[0, -1]] for lake in limit.checked.of], axis=0)
    minimum, maximum = limit.checked.minimum, limit.checked.maximum
    for name, beyond in (
        ("minimum", minimum[np.isfinite(minimum) & (minimum > high)]),
        ("maximum", maximum[maximum < low]),
    ):
        for level in beyond[:1]:
            yield f"{name} is {amount(level)}, and elevation_curve covers {between(low, high)} m; give it in metres"


def mean_slope(reservoir: Reservoir) -> float:
    """Metres per m³."""
    curve = reservoir.checked.elevation_curve
    return (curve.ys[-1] - curve.ys[0]) / (curve.xs[-1] - curve.xs[0])


def above(reservoir: Reservoir, t: int, level: NumericValue | float) -> NumericValue:
    """About the metres by which it stands above this level. Its sign is exact."""
    (volume,) = reservoir.checked.elevation_curve.inverse()(np.fromiter([level], dtype=object))
    return mean_slope(reservoir) * (reservoir.volume[t] - volume)


def _is_bent(reservoir: Reservoir) -> bool:
    return bool(np.diff(reservoir.checked.elevation_curve.slopes).any())


def _fills_in_order(limit: Limit, reservoir: Reservoir) -> bool:
    """Whether that order suits the limit best anyway, as it does a minimum where a lake widens upward."""
    bends, checked = np.diff(reservoir.checked.elevation_curve.slopes), limit.checked
    wants_high, wants_low = np.isinf(checked.maximum).all(), np.isinf(checked.minimum).all()
    suits = (wants_high and (bends <= 0).all()) or (wants_low and (bends >= 0).all())
    return bool(suits and np.isinf([checked.ramp_up, checked.ramp_down]).all())


def build_pieces(limit: Limit) -> None:
    """For each reservoir whose curve is bent, filled[reservoir, t, j] is the water in the j-th piece of that curve.

    stored[reservoir, t]:       volume[t] = the curve's first volume + seconds × Σ filled
    in_order[reservoir, t, j]:  piece j + 1 is empty unless `full`, and then piece j is full
    """
    seconds, periods = limit.horizon.seconds, limit.valley.periods
    bent = {lake.local_name: lake for lake in limit.checked.of if _is_bent(lake)}
    if not bent:
        return
    sizes = {
        (name, t, j): size
        for t in periods
        for name, lake in bent.items()
        for j, size in enumerate((np.diff(lake.checked.elevation_curve.xs) / seconds).tolist())
    }
    unordered = {name for name, lake in bent.items() if not _fills_in_order(limit, lake)}
    steps = [(piece, following) for piece, following in pairwise(sizes) if following[2] and piece[0] in unordered]
    limit.filled = filled = Var(list(sizes), bounds={piece: (0, size) for piece, size in sizes.items()})
    if steps:
        limit.full = Var([piece for piece, _ in steps], domain=Binary)
    stored, in_order = {}, {}
    for name, lake in bent.items():
        volumes = lake.checked.elevation_curve.xs
        for t in periods:
            water = quicksum(filled[name, t, j] for j in range(len(volumes) - 1))
            stored[name, t] = lake.volume[t] == volumes[0] + seconds * water
    for piece, following in steps:
        in_order[*piece, "full"] = filled[piece] >= sizes[piece] * limit.full[piece]
        in_order[*piece, "next"] = filled[following] <= sizes[following] * limit.full[piece]
    limit.constrain("stored", stored)
    limit.constrain("in_order", in_order)


def linear_elevation(limit: Limit, reservoir: Reservoir, t: int) -> NumericValue:
    if not _is_bent(reservoir):
        return reservoir.elevation[t]
    curve, name = reservoir.checked.elevation_curve, reservoir.local_name
    rises = (curve.slopes[1:-1] * limit.horizon.seconds).tolist()
    return curve.ys[0] + quicksum(rise * limit.filled[name, t, j] for j, rise in enumerate(rises))
