"""The order of a valley's blocks along its river."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

from pyhydro.blocks.block import Block
from pyhydro.blocks.kinds import linked_first
from pyhydro.blocks.roles import Node
from pyhydro.blocks.valley import Valley, members
from pyhydro.blocks.waterway import Waterway

Place = TypeVar("Place", bound=Hashable)


def sources_first(places: Iterable[Place], links: Sequence[tuple[Place, Place]]) -> list[Place]:
    """Each place after those above it, and each tributary in one run. A loop is cut where it is met.

    `links` are (upper, lower) pairs. There is no recursion, as a river may be longer than Python's stack.
    """
    above: Mapping[Place, list[Place]] = {place: [] for place in places}
    for upper, lower in links:
        above[lower].append(upper)
    drained = {upper for upper, _ in links}
    return linked_first(sorted(above, key=lambda place: place in drained), above.__getitem__)


def downhill(valley: Valley) -> list[Block]:
    """The active blocks from the sources to the sea, each waterway after the place above it; then the others."""
    ends = [(way.upstream, way.downstream) for way in members(valley, Waterway)]
    nodes = [*members(valley, Node), *(node for pair in ends for node in pair if node is not None)]
    links = [(id(upper), id(lower)) for upper, lower in ends if lower is not None]
    rank = {node: at for at, node in enumerate(sources_first(map(id, nodes), links))}

    def place(block: Block) -> tuple[int, bool]:
        node = block.upstream if isinstance(block, Waterway) else block
        return rank.get(id(node), len(rank)), node is not block

    return sorted(members(valley), key=place)
