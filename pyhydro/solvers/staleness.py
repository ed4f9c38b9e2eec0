"""Noticing that a model's water data has changed since a transformation built it into bounds or arcs."""

from collections.abc import Iterable

from pyomo.core import Param, is_constant, value

from pyhydro.blocks.block import Block
from pyhydro.blocks.declared import notes
from pyhydro.blocks.roles import Store, Target
from pyhydro.blocks.valley import Valley, members

_PARAMETERS = ("initial", "inflow", "minimum", "maximum", "final")


def _water_data(valley: Valley) -> dict[tuple[str, str], list[float]]:
    data: dict[tuple[str, str], list[float]] = {}
    for block in members(valley):
        name = block.local_name
        data[name, "the block"] = []
        for field in _PARAMETERS:
            if (parameter := block.component(field)) is not None and parameter.ctype is Param:
                data[name, field] = [value(item) for item in parameter.values()]
        if isinstance(block, Target):
            data[name, "its rows"] = [row.active for row in map(block.component, block.target_rows) if row is not None]
        if isinstance(block, Store):
            ends = (end for item in block.stock_variable.values() for end in (item.lower, item.upper))
            data[name, "its bounds"] = [
                round(value(end) * block.stock_factor, 3) for end in ends if end is not None and not is_constant(end)
            ]
    return data


def remember_data(valley: Valley, transformation: str) -> None:
    notes(valley).setdefault("built in", {})[transformation] = _water_data(valley)


def forget_data(valley: Valley, transformation: str) -> None:
    notes(valley).get("built in", {}).pop(transformation, None)


def stale_notices(blocks: Iterable[Block]) -> list[str]:
    """A sentence for each transformation of these blocks' valleys whose data has changed since."""
    notices = []
    for valley in {id(block.valley): block.valley for block in blocks}.values():
        for transformation, then in notes(valley).get("built in", {}).items():
            now = _water_data(valley)
            # A block that is added can only restrict what was built in, unless it moves water.
            added = [key for key in now if key not in then and valley.component(key[0]).transfers]
            for name, field in ([key for key in then if now.get(key) != then[key]] + added)[:1]:
                cure = "apply it again" if transformation.endswith("bounds") else "transform a fresh copy"
                change = f"'{name}' has changed ({field}) since {transformation}"
                notices.append(f"{change}, which still holds the old data; {cure}.")
    return notices
