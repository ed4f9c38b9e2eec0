"""Laying out boxes in layers so that links run downward and seldom cross, after Sugiyama."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean
from typing import Any

from pyhydro.report.river import sources_first

_GAP = 0.3  # inches between neighbours
_SWEEPS = 6


@dataclass(eq=False)
class Box:
    """Sizes are in inches. A box without content only carries a link through its layer."""

    content: Any = None
    width: float = 0.0
    height: float = 0.0
    x: float = 0.0
    above: list["Box"] = field(default_factory=list, repr=False)
    below: list["Box"] = field(default_factory=list, repr=False)


Layers = list[list[Box]]


def lay_out(places: Sequence[Box], links: Sequence[tuple[Box, Box, Box]]) -> list[Layers]:
    """The layers of each connected group. A link is (upper place, its own box, lower place).

    Places get the even layers and links the odd ones, so no label can cover another. A link that closes a loop is
    laid out from its lower place to its upper one.
    """
    order = sources_first(places, [(upper, lower) for upper, _, lower in links])
    position = {box: at for at, box in enumerate(order)}
    links = [link if position[link[0]] < position[link[2]] else link[::-1] for link in links]
    lower_places = defaultdict(list)
    for upper, _, lower in links:
        lower_places[upper].append(lower)
    depth = dict.fromkeys(order, 0)
    for box in order:
        for lower in lower_places[box]:
            depth[lower] = max(depth[lower], depth[box] + 2)
    for box in reversed(order):  # a short tributary starts just above its confluence
        depth[box] = min((depth[lower] - 2 for lower in lower_places[box]), default=depth[box])

    for upper, own, lower in links:
        chain = [upper, own, *(Box() for _ in range(depth[lower] - depth[upper] - 2)), lower]
        for one, other in pairwise(chain):
            one.below.append(other)
            other.above.append(one)
            depth[other] = depth[one] + 1
            position.setdefault(other, position[upper])

    groups, seen = [], set()
    for first in order:
        if first in seen:
            continue
        seen.add(first)
        group = [first]
        for box in group:
            fresh = [other for other in dict.fromkeys(box.above + box.below) if other not in seen]
            seen.update(fresh)
            group += fresh
        by_depth = defaultdict(list)
        for box in sorted(group, key=position.__getitem__):
            by_depth[depth[box]].append(box)
        groups.append(_arranged([by_depth[at] for at in sorted(by_depth)]))
    return groups


def _arranged(layers: Layers) -> Layers:
    """Draw each box towards its neighbours, sweeping up and down."""
    for layer in layers:
        _spread(layer, [0.0] * len(layer))
    for sweep in range(2 * _SWEEPS + 1):
        upward = sweep % 2 == 0
        for layer in reversed(layers) if upward else layers:
            wish = {box: fmean(other.x for other in (box.below if upward else box.above) or [box]) for box in layer}
            layer.sort(key=lambda box: round(wish[box], 6))
            _spread(layer, [wish[box] for box in layer])
    return layers


def _spread(layer: list[Box], wishes: list[float]) -> None:
    """Put the boxes as near their wishes as their order and widths allow, by pooling those that collide."""
    offsets = [0.0]
    for one, other in pairwise(layer):
        offsets.append(offsets[-1] + (one.width + other.width) / 2 + _GAP)
    pools: list[list[float]] = []
    for wish, offset in zip(wishes, offsets, strict=True):
        pools.append([wish - offset])
        while len(pools) > 1 and fmean(pools[-2]) > fmean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    shifts = [shift for pool in pools for shift in [fmean(pool)] * len(pool)]
    for box, shift, offset in zip(layer, shifts, offsets, strict=True):
        box.x = shift + offset
