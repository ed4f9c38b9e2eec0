"""The binaries that keep a continuous unit on its curve, where this solve does not need them.

If power is worth something and the curve is concave, a solver fills the best segments first without being told to.
Leaving the binaries out is a relaxation, so an answer that then passes the check of the full model is optimal for it.
"""

from itertools import pairwise

import numpy as np

from pyhydro.blocks.operating_points import PowerCurve
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Integers
from pyhydro.solvers.matrix.parts import Part


def needs_binaries(part: Part) -> bool:
    """Whether the part is more than an LP."""
    count = int((part.model.integer & ~part.model.fixed)[part.columns].sum())
    bends = sum(len(part.model.span(block.component("full"))) for block in part.blocks)
    return count > bends or count > len(needless_binaries(part)[0])


def needless_binaries(part: Part) -> tuple[Integers, Integers]:
    """Columns of `full` that can be relaxed, and for each the column of the segment that it reports as full."""
    model = part.model
    uses = np.bincount(model.rows.column, minlength=len(model.variables))
    pairs, undecided = [], model.integer & ~model.fixed
    for unit in part.blocks:
        if not isinstance(unit, Unit) or unit.component("full") is None or unit.checked.machine is not None:
            continue
        power, full, segment = (model.span(unit.component(name)) for name in ("power", "full", "segment"))
        if len(power) != unit.horizon.periods or not len(segment):
            continue
        segment_column = dict(zip(unit.segment.keys(), segment, strict=True))
        # Power in a row of the user's, such as a cap, can make less power attractive at any price.
        wanted = (model.cost[power] > 0) & (uses[power] == 1) & ~model.fixed[power]
        concave = [wanted[t] and _is_concave(curve, unit.flow_sign) for t, curve in enumerate(unit.checked.curves)]
        free = ((corner, at) for corner, at in zip(unit.full.keys(), full, strict=True) if undecided[at])
        pairs += [(at, segment_column[key]) for key, at in free if concave[key[0]] and key in segment_column]
    binaries, segments = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return binaries, segments


def _is_concave(curve: PowerCurve, sign: int) -> bool:
    slopes = [sign * curve.rise(j) / curve.width(j) for j in curve.segments if not curve.jumps[j]]
    return all(after < before for before, after in pairwise(slopes))
