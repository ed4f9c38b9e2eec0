"""The equations of a spillway that flows only when its reservoir is full."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from pyomo.core import Binary, Block, Expression, Var, value
from pyomo.core.base import NumericValue

from pyhydro.blocks.component_values import positive_part
from pyhydro.blocks.declared import called, notes
from pyhydro.blocks.member import Member
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.roles import Node
from pyhydro.blocks.unit import Unit
from pyhydro.blocks.waterway import Waterway
from pyhydro.core.errors import InputError

if TYPE_CHECKING:
    from pyhydro.blocks.spillway import Spillway


def check_overflow(way: Spillway) -> None:
    lake = way.upstream
    if not isinstance(lake, Reservoir):
        raise InputError(f"overflow needs a reservoir, and upstream '{lake.local_name}' stores nothing; leave it out")
    if not np.isfinite(lake.checked.maximum).all():
        raise InputError(f"overflow needs a full reservoir; give '{lake.local_name}' a maximum in every period")
    if not np.isfinite([value(flow) for flow in _largest_flows(way, ())]).all():
        raise InputError(
            f"overflow needs a largest flow, and nothing limits what reaches '{lake.local_name}'; give maximum"
        )


def build_overflow(way: Spillway) -> None:
    """
    overflow_flow[t]:   flow[t] ≤ flood[t] × overflowing[t]
    overflow_level[t]:  volume[t] ≥ its minimum[t] + (its maximum[t] - its minimum[t]) × overflowing[t]
    """
    periods, lake = way.valley.periods, way.upstream
    lowest, highest = lake.checked.minimum.tolist(), lake.checked.maximum.tolist()
    way.overflowing = full = Var(periods, domain=Binary, doc="1 if it may flow")
    way.flood = Expression(periods, initialize=dict(enumerate(_largest_flows(way, ()))), doc="the most m³/s")
    way.constrain("overflow_flow", {t: way.flow[t] <= way.flood[t] * full[t] for t in periods})
    way.constrain(
        "overflow_level", {t: lake.volume[t] >= lowest[t] + (highest[t] - lowest[t]) * full[t] for t in periods}
    )
    if np.isinf(way.checked.maximum).any():
        notes(way.valley).setdefault("watchers", []).append(way)


def renew_flood(way: Spillway) -> None:
    """A block that is attached later may bring more water."""
    flows = _largest_flows(way, ())
    if not np.isfinite([value(flow) for flow in flows]).all():
        raise InputError(
            f"{called(way)}: overflow needs a largest flow, and nothing would limit it now; give it a maximum"
        )
    for t, flow in enumerate(flows):
        way.flood[t].set_value(flow)


def _largest_flows(way: Waterway, below: tuple[Node, ...]) -> list[NumericValue | float]:
    """The most that it can release, by period. It follows `inflow` and `initial`, which scenarios set."""
    source = way.upstream
    if isinstance(way, Unit):
        return (way.largest_flows("flow") + way.largest_flows("spill")).tolist()
    limits = way.checked.maximum.tolist()
    if all(map(math.isfinite, limits)) or any(source is node for node in below):
        return limits
    supply = _largest_inflows(source, (*below, source))
    if isinstance(source, Reservoir):
        left = (source.checked.maximum if way.checked.overflow else source.checked.minimum).tolist()
        held = [source.initial, *source.checked.maximum.tolist()]
        supply = [flow + (held[t] - left[t]) / way.horizon.seconds for t, flow in enumerate(supply)]
    return [limit if math.isfinite(limit) else positive_part(flow) for limit, flow in zip(limits, supply, strict=True)]


def _largest_inflows(node: Node, below: tuple[Node, ...]) -> list[NumericValue | float]:
    """Deactivated blocks count too, since they may come back."""
    flows = list(node.inflow.values())
    for block in node.valley.component_objects(Block, descend_into=False):
        if not isinstance(block, Member) or not any(way.node is node and way.sign > 0 for way in block.transfers):
            continue
        if not isinstance(block, Waterway):
            return [math.inf] * len(flows)
        releases, past = _largest_flows(block, below), block.checked.past_release
        for lag, share in block.checked.delay.items():
            flows = [
                flow + share * (releases[t - lag] if t >= lag else past.at(t - lag)) for t, flow in enumerate(flows)
            ]
    return flows
