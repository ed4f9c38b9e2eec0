"""The case while it is drawn up: a table for each block, under SHOP's names."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from pyomo.core import Block

from pyhydro.blocks.valley import Valley
from pyhydro.cases.shop.item import Item
from pyhydro.cases.shop.watercourse import Watercourse
from pyhydro.core.values import Floats

Table: TypeAlias = dict[str, Any]  # a series is an array in it
HARD = math.inf  # as a penalty

# A name that two objects share stays with the first of these.
_NAMED = "reservoir generator pump gate river market cut_group"
_MOST_PENALTIES = 24


class Draft:
    def __init__(self, watercourse: Watercourse) -> None:
        self.watercourse, self.settings = watercourse, watercourse.settings
        self.horizon = watercourse.clock.horizon
        self.valley: Table = self.horizon.arguments()
        self.tables: dict[str, dict[str, Table]] = {}  # by kind, then by name
        self.comments: dict[str, str] = {}  # by name
        self.blocks: dict[Item, Table] = {}  # of the objects that have become one
        self._taken = {*dir(Block()), *dir(Valley), "periods", "price", "revenue"}
        self._names: dict[Item, str] = {}
        items = [item for kind in _NAMED.split() for item in watercourse.all(kind)]
        for item in items:
            if item.name and item.name not in self._taken and not item.name.startswith("_"):
                self._names[item] = self.new_name(item.name)
        for item in items:
            if item not in self._names:
                self._names[item] = self.new_name(f"{item.name}_{item.kind}")
                item.remark("its name", f"is taken or reserved, so it is called '{self._names[item]}'")

    def new_name(self, wanted: str) -> str:
        name = wanted = wanted.lstrip("_")
        count = 1
        while name in self._taken:
            count += 1
            name = f"{wanted}_{count}"
        self._taken.add(name)
        return name

    def name(self, item: Item) -> str:
        return self._names[item]

    def names(self, items: Sequence[Item]) -> list[str]:
        """Of those that have become a block."""
        return [self._names[item] for item in items if item in self.blocks]

    def state(self, kind: str, item: Item, table: Table) -> None:
        """The block that stands for an object."""
        self.blocks[item] = self.tables.setdefault(kind, {})[self._names[item]] = table

    def add(self, kind: str, wanted: str, table: Table) -> str:
        """A block that SHOP has no name for."""
        name = self.new_name(wanted)
        self.tables.setdefault(kind, {})[name] = table
        return name

    def penalty(self, flag: str, cost: float | Floats) -> float | Floats:
        """`cost`, unless this global flag makes the limit hard."""
        return cost if self.settings.number(flag, 1) else HARD

    def ramp(self, per_hour: Floats) -> Floats:
        """The largest change into each period, or NaN."""
        is_off = self.settings.number("ramp_code", 0) < 0
        return per_hour * (math.nan if is_off else self.horizon.hours * self.settings.number("ramp_scale_factor", 1))

    def limit(
        self, item: Item, attribute: str, of: Sequence[Item], quantity: str, penalty: float | Floats, **arguments: Any
    ) -> None:
        """A Limit for the periods in which its series are set. It has one penalty, so several give several Limits."""
        bounds = {key: value for key, value in arguments.items() if isinstance(value, np.ndarray)}
        penalties = np.broadcast_to(penalty, self.horizon.periods)
        is_set = np.isfinite(list(bounds.values())).any(axis=0) & (penalties != 0)
        distinct = np.unique(penalties[is_set])
        if not is_set.any():
            return
        if not (names := self.names(of)):
            if any((bounds.get(key, np.zeros(1)) * sign > 0).any() for key, sign in (("minimum", 1), ("maximum", -1))):
                item.refuse(attribute, "has no unit or waterway to apply to")
        elif distinct[0] < 0:
            item.refuse(attribute, "has a negative cost, which cannot be stated")
        elif len(distinct) > _MOST_PENALTIES:
            item.refuse(attribute, f"has more than {_MOST_PENALTIES} different costs, which cannot be stated")
        else:
            for cost in distinct.tolist():
                table: Table = {"of": names, "quantity": quantity, **arguments}
                for key, values in bounds.items():
                    table[key] = np.where(np.isfinite(values) & (penalties == cost), values, math.inf)
                self.add("limit", f"{item.name}_{attribute}", table | {"penalty": None if cost == HARD else cost})


def unless(values: Floats, idle: float) -> Floats | None:
    """None for a series that is at its default throughout."""
    return None if (values == idle).all() else values


def points(x: Floats, y: Floats) -> list[list[float]]:
    return np.column_stack([x, y]).tolist()
