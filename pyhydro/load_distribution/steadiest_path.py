"""Choosing one split a period: fewest crossings of vibration zones, then least movement (Liu et al., section 4.5).

Identical units can be kept in falling order of load throughout. Between two periods, pairing their loads by rank
gives both the fewest crossings and the least movement, since each is a sum of distances along a line.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.load_distribution.network import blocks


class Candidates(NamedTuple):
    """By [split, unit]: the load, and the number of zones below it."""

    loads: Floats
    sides: Floats


def steadiest_path(periods: Sequence[Candidates]) -> list[int]:
    """The split to take in each period: a shortest path over the periods, with (crossings, movement) as its length."""
    crossings, movement = np.zeros((2, len(periods[0].loads)))
    origins = []
    for before, after in pairwise(periods):
        size = len(after.loads)
        origin, new_crossings, new_movement = np.empty(size, dtype=np.int32), np.empty(size), np.empty(size)
        # Few patterns of sides occur, and all splits of one pattern share the origins with the fewest crossings.
        patterns, pattern_of = np.unique(after.sides, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            members = np.flatnonzero(pattern_of.ravel() == number)
            crossed = crossings + np.abs(before.sides - pattern).sum(axis=1)
            new_crossings[members] = crossed.min()
            sources = np.flatnonzero(crossed == crossed.min())
            source_loads = before.loads[sources].T.copy()
            for block in blocks(len(members), len(sources)):
                moved = np.tile(movement[sources], (len(members[block]), 1))
                for old, new in zip(source_loads, after.loads[members[block]].T, strict=True):
                    moved += np.abs(new[:, None] - old)
                origin[members[block]] = sources[moved.argmin(axis=1)]
                new_movement[members[block]] = moved.min(axis=1)
        crossings, movement = new_crossings, new_movement
        origins.append(origin)
    path = [int(np.lexsort((movement, crossings))[0])]
    for origin in reversed(origins):
        path.append(int(origin[path[-1]]))
    return path[::-1]
