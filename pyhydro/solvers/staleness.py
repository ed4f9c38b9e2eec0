"""Noticing that a model's water data has changed since a transformation built it into bounds or arcs."""

from collections.abc import Iterable
from typing import Any

from pyomo.core import Param, is_constant, value

_PARAMETERS = ("initial", "inflow", "minimum", "maximum", "final")
_GOALS = ("at_least", "at_most", "ends_at")


def _water_data(valley: Any) -> dict[tuple[str, str], list[float]]:
    data: dict[tuple[str, str], list[float]] = {}
    for block in valley._members():
        name = block.local_name
        data[name, "the block"] = []
        for field in _PARAMETERS:
            if (parameter := block.component(field)) is not None and parameter.ctype is Param:
                data[name, field] = [value(item) for item in parameter.values()]
        data[name, "its rows"] = [goal.active for goal in map(block.component, _GOALS) if goal is not None]
        if block._kind == "reservoir":
            ends = (end for item in block._stock.values() for end in (item.lower, item.upper))
            data[name, "its bounds"] = [
                round(value(end) * block._factor, 3) for end in ends if end is not None and not is_constant(end)
            ]
    return data


def remember_data(valley: Any, transformation: str) -> None:
    valley.__dict__.setdefault("_built_in", {})[transformation] = _water_data(valley)


def forget_data(valley: Any, transformation: str) -> None:
    valley.__dict__.get("_built_in", {}).pop(transformation, None)


def stale_notices(blocks: Iterable[Any]) -> list[str]:
    """A sentence for each transformation of these blocks' valleys whose data has changed since."""
    notices = []
    for valley in {id(block._valley): block._valley for block in blocks}.values():
        for transformation, then in valley.__dict__.get("_built_in", {}).items():
            now = _water_data(valley)
            # A block that is added can only restrict what was built in, unless it moves water.
            added = [key for key in now if key not in then and hasattr(valley.component(key[0]), "release")]
            for name, field in ([key for key in then if now.get(key) != then[key]] + added)[:1]:
                cure = "apply it again" if transformation.endswith("bounds") else "transform a fresh copy"
                notices.append(
                    f"'{name}' has changed ({field}) since {transformation}, which still holds the old data; {cure}."
                )
    return notices
