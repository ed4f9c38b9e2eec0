"""What a block holds now, as arrays. Users edit models, so these come from the components, not from the arguments."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core import value
from pyomo.gdp import Disjunct

from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats

if TYPE_CHECKING:
    from pyhydro.blocks.block import Member
    from pyhydro.blocks.reservoir import Reservoir
    from pyhydro.blocks.target import TargetVolume


def is_solved(block: Member) -> bool:
    variables = (block._stock if name == "volume" else getattr(block, name) for name in block._reported if name != "on")
    return all(item.value is not None for variable in variables for item in variable.values())


def solution(block: Member, name: str) -> Floats:
    """A reported quantity by period."""
    values = block._values(name)
    if None in values:
        raise InputError(f"{block._kind} '{block.local_name}': {name} has no value; solve the model first")
    return np.array(values, dtype=float)


def numbers(parameter: Any) -> Floats:
    """A Param by period."""
    return np.array([value(item) for item in parameter.values()], dtype=float)


def bounds(variable: Any) -> tuple[Floats, Floats]:
    """The lower and the upper bounds of a Var by period; infinite where there is none."""
    lower, upper = np.array([item.bounds for item in variable.values()], dtype=float).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def stock_of(store: Any) -> tuple[Any, float]:
    """The Var that holds a reservoir's volume or a plant's level, and the m³ or MWh in one unit of it."""
    return (store._stock, store._factor) if store._kind == "reservoir" else (store.level, 1.0)


def stock_bounds(store: Any) -> Floats:
    """[(lower, upper), period] in m³ or MWh, even if the model is scaled."""
    variable, factor = stock_of(store)
    return np.array(bounds(variable)) * factor


def starts(block: Member) -> int:
    """How often a turbine or a pump starts."""
    return int((np.diff(solution(block, "on"), prepend=block._spec.course.past.on) > 0).sum())


def target_range(target: TargetVolume) -> tuple[float, float]:
    """m³; infinite on a side without a limit."""
    minimum, maximum = target.component("minimum"), target.component("maximum")
    return -math.inf if minimum is None else value(minimum), math.inf if maximum is None else value(maximum)


def targets_of(reservoir: Reservoir) -> list[TargetVolume]:
    """The targets in force, wherever in the model they stand."""
    targets: list[Any] = [block for block in reservoir._dependents if block._kind == "target"]
    return [target for target in targets if target.model() is reservoir.model() and _in_force(target)]


def _in_force(block: Any) -> bool:
    while block is not None:
        # A GDP transformation deactivates each disjunct, and leaves the choice in its indicator.
        if not (block.indicator_var.value if block.ctype is Disjunct else block.active):
            return False
        block = block.parent_block()
    return True
