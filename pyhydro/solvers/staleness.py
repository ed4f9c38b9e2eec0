"""Noticing that a model has been loosened since a transformation built its data into bounds or arcs."""

import contextlib
import warnings
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
from pyomo.core.base.component import ComponentData

from pyhydro.blocks.block import Block
from pyhydro.blocks.declared import notes
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix.inventory import Inventory
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.matrix.linear_terms import NotLinear
from pyhydro.solvers.matrix.reader import read_model

TIGHTENING = "pyhydro.tighten_bounds"
_WITH_PARAMETERS = ("balance", "at_least", "at_most", "ends_at")


class _Key(NamedTuple):
    """An item by name, which outlasts cloning and deleting."""

    block: str
    component: str
    item: object
    side: int  # a constraint in a disjunct stands once for each of its sides


@dataclass(frozen=True)
class _Premises:
    """The rows that a transformation relied on, and the bounds of their variables."""

    constraints: list[_Key]
    rows: Rows
    variables: list[_Key]
    bounds: Floats
    integer: Booleans
    parameters: dict[str, dict[str, object]]  # by block, only to name the cause

    @classmethod
    def of(cls, model: LinearModel, numbers: Integers) -> Self:
        rows = model.rows.select(numbers)
        used, column = np.unique(rows.column, return_inverse=True)
        return cls(
            _keys([model.constraints[at] for at in numbers]),
            Rows(rows.row, column, rows.coefficient, rows.lower, rows.upper),
            _keys([model.variables[at] for at in used]),
            np.array([model.lower[used], model.upper[used]]),
            model.integer[used],
            {block.name: _parameters(block) for block in model.blocks},
        )

    def first_loosened(self, model: LinearModel) -> _Key | None:
        row, column = _places(self.constraints, model.constraints), _places(self.variables, model.variables)
        for at in np.flatnonzero(row < 0)[:1]:
            return self.constraints[at]
        # Two rows have the same terms if they agree at a random point.
        probe = np.append(np.random.default_rng(0).uniform(1, 2, len(model.variables)), np.nan)
        then = self.rows.total(self.rows.coefficient * probe[column[self.rows.column]])
        now = model.rows.at(probe)[row]
        limits = np.array([model.rows.lower[row], model.rows.upper[row]])
        changed = ~np.isclose(then, now, 1e-12, 1e-12) | _wider(limits, np.array([self.rows.lower, self.rows.upper]))
        for at in np.flatnonzero(changed)[:1]:
            return self.constraints[at]
        freed = _wider(np.array([model.lower[column], model.upper[column]]), self.bounds)
        for at in np.flatnonzero(freed | (self.integer & ~model.integer[column]))[:1]:
            return self.variables[at]
        return None

    def cause(self, key: _Key, model: LinearModel) -> str:
        block = next((block for block in model.blocks if block.name == key.block), None)
        if block is None:
            return f"{f'{key.block}.{key.component}'.lstrip('.')} has changed"
        moved = (
            name for name, now in _parameters(block).items() if now != self.parameters.get(key.block, {}).get(name)
        )
        what = next(moved, key.component) if key.component in _WITH_PARAMETERS else key.component
        return f"'{block.local_name}' has changed ({what})"


def _parameters(block: Block) -> dict[str, object]:
    found = {name: block.parameter_of(name) for name in block.fields}
    return {
        name: [item(exception=False) for item in parameter.values()]
        for name, parameter in found.items()
        if parameter is not None
    }


def _keys(items: list[ComponentData]) -> list[_Key]:
    keys: list[_Key] = []
    for _, run in groupby(items, lambda item: id(item.parent_component())):
        alike = list(run)
        block, name = alike[0].parent_block(), alike[0].parent_component().local_name
        place = "" if block is None or block.parent_block() is None else block.name
        keys += [_Key(place, name, item.index(), int(at and item is alike[at - 1])) for at, item in enumerate(alike)]
    return keys


def _places(wanted: list[_Key], among: list[ComponentData]) -> Integers:
    """-1 for what is gone."""
    place = {key: at for at, key in enumerate(_keys(among))}
    return np.array([place.get(key, -1) for key in wanted], dtype=np.int64)


def _wider(now: Floats, then: Floats) -> Booleans:
    outside = np.array([now[0] < then[0], now[1] > then[1]])
    return (outside & ~np.isclose(now, then, rtol=1e-14, atol=0)).any(axis=0)


def remember(block: Block, transformation: str, model: LinearModel, rows: Integers) -> None:
    """Note on a block, or on a valley, the rows of `model` that the transformation relied on."""
    notes(block).setdefault("premises", {})[transformation] = _Premises.of(model, rows)


def forget(block: Block, transformation: str) -> None:
    notes(block).get("premises", {}).pop(transformation, None)


def warn_of_stale_plants(blocks: list[Block]) -> None:
    """For a solve that does without any tightening. A plant is read alone, so the model need not be linear."""
    for plant in (block for block in blocks if notes(block).get("premises")):
        with contextlib.suppress(NotLinear):
            for notice in stale_notices(read_model(Inventory(plant), objective=False)):
                if TIGHTENING not in notice:
                    warnings.warn(f"pyhydro: {notice}", stacklevel=6)


def stale_notices(model: LinearModel) -> list[str]:
    """A sentence for each transformation whose premises no longer hold."""
    notices = []
    for block in {id(block): block for one in model.blocks for block in (one.valley, one)}.values():
        for transformation, premises in notes(block).get("premises", {}).items():
            if (item := premises.first_loosened(model)) is not None:
                cure = "apply it again" if transformation == TIGHTENING else "transform a fresh copy"
                notices.append(
                    f"{premises.cause(item, model)} since {transformation}, which still holds the old data; {cure}."
                )
    return notices
