"""Which rows belong to the simple model of Sahraoui et al., section 4.1, and which are the user's own."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pyhydro.blocks.block import Member
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Booleans
from pyhydro.solvers.matrix.derived_models import without_rows
from pyhydro.solvers.matrix.linear_model import NOBODY, LinearModel

_CURVE = ("flow_curve", "power_curve", "fill_order", "fill_first", "on_link")
_UNSEALED = ("at_least", "at_most", "ends_at", "power_line", "rows", "tie")
# Of a plant, only these go: what is left of its modes, as shares, states its limits, availability and costs.
_PLANT_RULES = ("generation_least", "pumping_least", "switching", "min_up", "min_down", "ramp_down")


def discrete_rows(block: Member) -> Iterator[Any]:
    """The rows of a block that the simple model does without."""
    if not isinstance(block, Unit | Reversible | PumpedStorage):
        return
    for component, _ in block._seals:
        name = component.local_name
        for index, row in component.items():
            if isinstance(block, PumpedStorage):
                stays = name not in _PLANT_RULES and (name != "ramp_up" or index[1] == 0)
            else:
                stays = name in ("ramp_up", "ramp_down") and index[1] == 0
            if row.active and not stays:
                yield row


def user_rows(model: LinearModel) -> Booleans:
    """Those outside the blocks, and those that the user has added to one."""
    sealed = {id(component) for block in model.blocks for component, _ in block._seals}
    components = [row.parent_component() for row in model.constraints]
    own = [
        id(item) in sealed or item.local_name in _UNSEALED or item.local_name.endswith("_below") for item in components
    ]
    return (model.row_owner == NOBODY) | ~np.array(own, dtype=bool)


def simple_variant(model: LinearModel) -> LinearModel:
    """A relaxation with the simple model's flows and volumes.

    The paper's straight line from flow to power is no relaxation, which matters once the user limits power. So power
    is left free, and a unit that the user's rows touch keeps the hull of its curve.
    """
    touched = set(model.column_owner[model.rows.column[user_rows(model)[model.rows.row]]].tolist())
    dropped = {
        id(row)
        for at, block in enumerate(model.blocks)
        for row in discrete_rows(block)
        if not (isinstance(block, Unit) and at in touched and row.parent_component().local_name in _CURVE)
    }
    lifted = without_rows(model, np.array([id(row) in dropped for row in model.constraints], dtype=bool))
    return replace(lifted, integer=np.zeros_like(model.integer))
