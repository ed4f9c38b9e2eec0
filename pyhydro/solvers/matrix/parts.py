"""Splitting a model into parts that share no free variable."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from pyhydro.blocks.block import Block
from pyhydro.blocks.roles import Producer
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.budget import Budget, Ending
from pyhydro.solvers.matrix.linear_model import FEASIBILITY_TOLERANCE, NOBODY, LinearModel


@dataclass(frozen=True)
class Part:
    model: LinearModel
    blocks: list[Block]
    columns: Integers
    rows: Integers

    @classmethod
    def whole(cls, model: LinearModel) -> Self:
        return cls(model, model.blocks, np.arange(len(model.variables)), np.arange(len(model.rows)))

    def value(self, x: Floats) -> float:
        return float(self.model.cost[self.columns] @ x[self.columns])

    def violation(self, x: Floats) -> str | None:
        return self.model.violation(x, self.columns, self.rows) or self._untrue_power(x)

    @cached_property
    def head_units(self) -> list[Unit]:
        own = set(map(id, self.blocks))
        return [unit for unit in self.model.head_units if id(unit) in own]

    def _untrue_power(self, x: Floats) -> str | None:
        def read(block: Block, name: str) -> Floats:
            return x[self.model.span(block.component(name))]

        for unit in self.head_units:
            errors = np.abs(unit.true_power(read) - read(unit, "power"))
            for t in np.flatnonzero(~(errors <= FEASIBILITY_TOLERANCE))[:1]:
                return f"{unit.name}.physics[{t}] is broken by {errors[t]:.3g}"
        return None


@dataclass(frozen=True)
class Outcome:
    """What a route made of a part. `x` spans the whole model, and counts in the part's columns only."""

    ending: Ending
    x: Floats | None = None
    bound: float = np.inf
    duals: Floats | None = None  # by row of the part
    note: str = ""


class Declined(Exception):
    """A special algorithm cannot honour the part. The message names the component at fault."""


class PartSolver(Protocol):
    part: Part
    reason: str

    @property
    def method(self) -> str: ...

    def solve(self, budget: Budget) -> Outcome: ...


class _Groups:
    """Union-find."""

    def __init__(self, count: int) -> None:
        self._leader = list(range(count))

    def find(self, item: int) -> int:
        while self._leader[item] != item:
            self._leader[item] = self._leader[self._leader[item]]
            item = self._leader[item]
        return item

    def join(self, one: int, other: int) -> None:
        one, other = sorted((self.find(one), self.find(other)))
        self._leader[other] = one


def _pairs(one: Integers, other: Integers) -> list[list[int]]:
    differ = one != other
    return np.column_stack(np.divmod(np.unique(one[differ] << 32 | other[differ]), 1 << 32)).tolist()


def split(model: LinearModel) -> list[Part]:
    """A block stays whole. What touches no block at all forms one last part."""
    blocks, rows = model.blocks, model.rows
    # An item is a block, or a variable of the user's; the last one stands for the rest.
    outside = model.column_owner == NOBODY
    item = np.where(outside, len(blocks) + np.cumsum(outside) - 1, model.column_owner)
    rest = len(blocks) + int(outside.sum())
    groups = _Groups(rest + 1)

    free = ~model.fixed[rows.column]
    anchor = np.full(len(rows), rest)
    anchor[rows.row] = item[rows.column]
    anchor[rows.row[free]] = item[rows.column[free]]
    anchor = np.where(model.row_owner == NOBODY, anchor, model.row_owner)
    for one, other in _pairs(anchor[rows.row[free]], item[rows.column[free]]):
        groups.join(one, other)
    number = {id(block): at for at, block in enumerate(blocks)}
    for at, block in enumerate(blocks):
        for needed in block.needed_blocks():
            groups.join(at, number.get(id(needed), at))
    for unit in model.head_units:
        for gauge in unit.gauges():
            for other in [gauge, *(way for _, way in gauge.links())]:
                groups.join(number[id(unit)], number.get(id(other), number[id(unit)]))
    courses = [[at, number.get(id(way.node), at)] for at, block in enumerate(blocks) for way in block.transfers]
    courses += [[at, number.get(id(other), at)] for at, block in enumerate(blocks) for _, other in block.links()]
    _adopt_bystanders(model, groups, courses + _pairs(anchor[rows.row[~free]], item[rows.column[~free]]))

    group = np.array([groups.find(at) for at in range(rest + 1)])
    group[group >= len(blocks)] = rest  # a leader is the lowest item, so these groups hold no block
    members, columns, own_rows = (_by_group(labels) for labels in (group[: len(blocks)], group[item], group[anchor]))
    leaders = sorted({*members, *columns, *own_rows})
    return [Part(model, [blocks[at] for at in members[key]], columns[key], own_rows[key]) for key in leaders]


def _adopt_bystanders(model: LinearModel, groups: _Groups, neighbours: list[list[int]]) -> None:
    """A group with nothing to decide, such as a reservoir whose flows are all fixed, joins a neighbour."""
    owners, blocks = set(model.column_owner[~model.fixed].tolist()), model.blocks
    deciding = {at for at in owners - {NOBODY} if not blocks[at].only_follows}
    busy = {groups.find(at) for at, block in enumerate(blocks) if isinstance(block, Producer) or at in deciding}
    for one, other in neighbours:
        one, other = groups.find(one), groups.find(other)
        if one not in busy or other not in busy:
            groups.join(one, other)
            if one in busy or other in busy:
                busy.add(groups.find(one))


def _by_group(labels: Integers) -> dict[int, Integers]:
    order = np.argsort(labels, kind="stable")
    leaders, firsts = np.unique(labels[order], return_index=True)
    found = zip(leaders.tolist(), np.split(order, firsts[1:]), strict=False)
    return defaultdict(lambda: np.empty(0, np.int64), found)
