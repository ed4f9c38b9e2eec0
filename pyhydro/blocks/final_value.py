"""The worth of what is stored at the end, as the least of several planes."""

from collections.abc import Sequence
from typing import Any

from pyomo.core import Var, quicksum

from pyhydro.blocks.block import Member
from pyhydro.blocks.water_value import Cut


def build_final_value(block: Member, stores: Sequence[Any], cuts: Sequence[Cut]) -> Any:
    """Add the cuts to `block`, and return their worth: 0 if there are none.

    value_cuts[i]:  final_value ≤ constant[i] + Σ slope[i, store] × what the store holds at the end
    """
    if not cuts:
        return 0
    block.final_value = worth = Var(doc="money")
    amounts = [store._left_over() for store in stores]
    planes = (
        constant + quicksum(slope * amount for slope, amount in zip(slopes, amounts, strict=True))
        for constant, *slopes in cuts
    )
    block._constrain("value_cuts", {at: worth <= plane for at, plane in enumerate(planes)})
    return worth
