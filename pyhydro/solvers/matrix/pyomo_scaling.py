"""What Pyomo's `core.scale_model` has done to a model."""

from collections.abc import Collection, MutableMapping

import numpy as np
from pyomo.core import Constraint
from pyomo.core.base import BlockData
from pyomo.core.base.component import ComponentData

from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats

SCALE_LAST = "do this first, and apply core.scale_model afterwards"


def factor_map(block: BlockData) -> MutableMapping[ComponentData, float]:
    return getattr(block.model(), "component_scaling_factor_map", {})


def factors_of(block: BlockData, items: Collection[ComponentData]) -> Floats:
    """By how much it has multiplied these variables or rows of the block's model."""
    factors = factor_map(block)
    return np.abs([float(factors.get(item, 1)) for item in items]) if factors else np.ones(len(items))


def require_own_names(model: BlockData) -> None:
    """For whoever finds the blocks' components by their names."""
    if any(item.ctype is Constraint and item.local_name.startswith("scaled_") for item in factor_map(model)):
        raise InputError(f"core.scale_model has renamed the components; give it rename=False, or {SCALE_LAST}")
