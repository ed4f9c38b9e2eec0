"""A scenario: other values for a model's mutable parameters, set for one solve and then taken back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pyomo.core import Param
from pyomo.core.base import ParamData

from pyhydro.blocks.block import Block
from pyhydro.blocks.elevations import require_on_curve
from pyhydro.blocks.kinds import KINDS
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.target import TargetVolume
from pyhydro.blocks.valley import Valley, horizon_of
from pyhydro.core.curves import Curve
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import is_list, number
from pyhydro.core.wording import listed
from pyhydro.fields import Field, Number, Series
from pyhydro.tables.named_units import NamedUnit

Changes: TypeAlias = Mapping[str, object]  # from a parameter's name to a number or a series
PROBABILITY = "probability"  # may stand among them, and sets nothing


@dataclass(frozen=True)
class Measured:
    """A number or series under a heading that names its unit. Only the parameter's field knows what to make of that."""

    values: Any
    unit: NamedUnit

    def in_unit(self, unit: str) -> object:
        change = self.unit.settled(unit, options=False)
        return self.values * change.scale + change.offset


def parameters(valley: Valley) -> dict[str, Param]:
    """What a scenario can set. Within the valley, a name is written as in a schedule: "upper.inflow"."""
    found = {}
    for parameter in valley.model().component_objects(Param, active=True):
        if parameter.mutable and (not parameter.is_indexed() or list(parameter) == list(valley.periods)):
            block = parameter.parent_block()
            found[parameter.name] = parameter
            if block.parent_block() is valley:
                found[f"{block.local_name}.{parameter.local_name}"] = found.pop(parameter.name)
    return found | {"price": valley.price}


def find_parameter(known: Mapping[str, Param], name: str) -> Param:
    if name in known:
        return known[name]
    alike = [parameter for other, parameter in known.items() if other.casefold() == name.casefold()]
    if len(alike) == 1:
        return alike[0]
    for other, parameter in known.items():
        if f"{other}_elevation".casefold() == name.casefold() and _curve_of(parameter) is not None:
            return parameter
    kinds = (Valley, *KINDS.values())
    mutable = dict.fromkeys(key for kind in kinds for key, field in kind.fields.items() if field.mutable)
    if "." in name and name.rpartition(".")[2] in mutable:
        cure = "check the block's name, and give the block that argument in the case"
    else:
        cure = f"a scenario sets {listed(list(mutable), 20)}"
    raise InputError(f"{shown(name)} is no mutable parameter of the case; {cure}; {suggestion(name, known)}")


@contextmanager
def applied(valley: Valley, known: Mapping[str, Param], changes: Changes) -> Iterator[list[Param]]:
    """`known` is the valley's `parameters`. Yields those that are set."""
    before: dict[int, tuple[ParamData, float]] = {}
    found = {name: find_parameter(known, name) for name in changes if name.casefold() != PROBABILITY}
    try:
        for name, parameter in found.items():
            given = changes[name]
            field, horizon = _field_of(parameter, name).named(name), horizon_of(valley)
            given = given.in_unit(field.unit) if isinstance(given, Measured) else given
            checked = field.parse(given if parameter.is_indexed() else _single(name, given), horizon)
            values = np.broadcast_to(checked, len(parameter)).tolist()
            for item, new in zip(parameter.values(), values, strict=True):
                if id(item) in before:
                    raise InputError(f"{shown(name)} is set twice, under two names; remove one")
                before[id(item)] = item, item.value
                item.set_value(new)
        yield list(found.values())
    finally:
        for item, old in before.values():
            item.set_value(old)


def _curve_of(parameter: Param) -> Curve | None:
    """For a reservoir's `initial` or a target's limit, the curve by which it may be given in metres."""
    block = parameter.parent_block()
    if not isinstance(block, Reservoir | TargetVolume) or f"{parameter.local_name}_elevation" not in block.fields:
        return None
    curve = (block if isinstance(block, Reservoir) else block.reservoir).checked.elevation_curve
    return curve if curve is not None and curve.ys[0] < curve.ys[-1] else None


class _Elevation(Number):
    """Metres, which stand for a volume."""

    def __init__(self, curve: Curve) -> None:
        super().__init__(unit="m", doc="")
        self._curve = curve

    def parse(self, given: object, horizon: Horizon) -> float:
        require_on_curve(self.name, metres := super().parse(given, horizon), self._curve.ys, "m")
        return float(self._curve.inverse()(metres))


def _field_of(parameter: Param, name: str) -> Field[Any, Any]:
    """The one that declared it, or a plain one for a parameter of the user's."""
    if name.casefold().endswith("_elevation") and (curve := _curve_of(parameter)) is not None:
        return _Elevation(curve)
    block = parameter.parent_block()
    field = getattr(block if isinstance(block, Block) else type(block), "fields", {}).get(parameter.local_name)
    return field if field is not None and field.mutable else (Series if parameter.is_indexed() else Number)(doc="")


def single_number(name: str, given: object) -> float:
    """One without a unit, such as a probability."""
    return number(name, _single(name, given.in_unit("") if isinstance(given, Measured) else given), unit="")


def _single(name: str, given: object) -> object:
    """In a table with a row for each period, a single number stands once or is repeated."""
    if isinstance(given, Mapping):
        raise InputError(f"{name} is one number; give one per scenario, or make it a series in the case")
    if not is_list(given):
        return given
    values = pd.Series(np.asarray(given, object)).dropna().unique()
    if len(values) != 1:
        raise InputError(f"{name} has {len(values)} different values; it is one number, so give one per scenario")
    return values[0]
