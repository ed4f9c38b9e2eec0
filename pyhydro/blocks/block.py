"""How a block joins a valley and leaves it."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, SupportsIndex

from pyomo.core import Block
from pyomo.core.base.block import BlockData
from pyomo.core.expr import replace_expressions

from pyhydro.blocks.declared import HydroBlock
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import require

if TYPE_CHECKING:
    from pyhydro.blocks.valley import Valley

_log = logging.getLogger("pyhydro")


def valley_around(block: BlockData | None) -> Valley | None:
    """The valley that `block` is, or lies in."""
    while block is not None and not (isinstance(block, HydroBlock) and block._kind == "valley"):
        block = block.parent_block()
    return block


def remove_term(total: Any, term: Any) -> None:
    """Take one named expression out of another."""
    total.expr = replace_expressions(
        total.expr, {id(term): 0}, descend_into_named_expressions=False, remove_named_expressions=False
    )


class Member(HydroBlock):
    """A block of a valley.

    It adds its terms to its neighbours' balances and to the revenue. Deactivating or deleting it takes them out again:
    left in, its variables would be free of its constraints, and a turbine would make power without water.
    """

    def __init__(self, unknown: dict[str, Any], **arguments: Any) -> None:
        super().__init__(unknown, **arguments)
        self._home: list[Valley] = []
        self._dependents: list[Member] = []  # targets and stations that make no sense without this block
        self._suspended = False

    @property
    def _valley(self) -> Valley:
        return self._home[0]

    @property
    def _horizon(self) -> Horizon:
        return self._valley._spec.horizon

    def _check(self, parent: BlockData | None, name: str) -> None:
        valley = self._find_valley(parent)
        if valley is None:
            raise InputError(
                f"{self._kind} '{name}': it is not attached to a Valley; "
                f"write valley.{name} = {type(self).__name__}(...)"
            )
        self._home = [valley]
        super()._check(parent, name)

    def _find_valley(self, parent: BlockData | None) -> Valley | None:
        valley = valley_around(parent)
        return valley if valley is parent else None

    def _neighbour(self, field: str, value: Any, *kinds: type[Member]) -> Any:
        """The block of this valley that an argument gives, as itself or by name."""
        wanted = " or ".join(kind._kind for kind in kinds)
        require(field, value, f"a {wanted} of the valley")
        valley = self._valley
        if isinstance(value, str):
            blocks = valley.component_objects(Block, descend_into=False)
            known = {block.local_name: block for block in blocks if isinstance(block, kinds)}
            if value not in known:
                raise InputError(f"{field} '{value}' is not a {wanted} of the valley; {suggestion(value, known)}")
            return known[value]
        if not isinstance(value, kinds):
            raise InputError(f"{field} is {shown(value)}; give a {wanted} of the valley")
        if value.parent_block() is None:
            raise InputError(f"{field} is a {wanted} that is not attached; attach it to the valley first")
        if value.parent_block() is not valley:
            raise InputError(f"{field} '{value.name}' belongs to another valley; give a {wanted} of '{valley.name}'")
        return value

    def _values(self, name: str) -> list[Any]:
        """A reported quantity by period."""
        return [variable.value for variable in getattr(self, name).values()]

    def _terms(self) -> Iterator[tuple[Any, int, Any]]:
        """(a named expression of another block, sign, a named expression of this block to add to it)"""
        return iter(())

    def _needs(self) -> tuple[Member, ...]:
        """The blocks without which this one is suspended."""
        return ()

    def _is_present(self) -> bool:
        return self in self._valley._present

    def _update_presence(self) -> None:
        """Join the valley if active and not yet in it."""
        if not self.active or not self._constructed or self._is_present():
            return
        self._valley._present.add(self)
        for total, sign, term in self._terms():
            total.expr = total.expr + term if sign > 0 else total.expr - term
        for block in self._dependents:
            if block._suspended and all(needed._is_present() for needed in block._needs()):
                block.activate()

    def _leave(self, *, deleted: bool = False) -> None:
        if self._constructed and self._is_present():
            self._valley._present.remove(self)
            for total, _, term in self._terms():
                remove_term(total, term)
        for block in self._dependents:
            if block.active and block.parent_block() is not None:
                block.deactivate()
                block._suspended = True
                if deleted:
                    _log.warning("%s '%s' is deactivated, because '%s' is deleted", block._kind, block.name, self.name)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Leave the contents to the valley: pickle would follow a long river downstream until its stack overflowed."""
        if self._home and self.parent_block() is self._valley:
            return object.__new__, (type(self),), (self._valley,)
        return super().__reduce_ex__(protocol)

    def __setstate__(self, state: Any) -> None:
        if not isinstance(state, tuple):  # Pyomo's own states are lists
            super().__setstate__(state)

    def activate(self) -> None:
        super().activate()
        self._suspended = False
        if self._constructed and self.parent_block() is self._valley:
            self._update_presence()

    def deactivate(self) -> None:
        super().deactivate()
        self._suspended = False
        self._leave()


class Rule(Member):
    """A block that only constrains others, and so may stand anywhere in the model, such as in a Disjunct."""

    def _find_valley(self, parent: BlockData | None) -> Valley | None:
        named = [value for value in self._arguments.values() if isinstance(value, Member)]
        return next((valley for block in [parent, *named] if (valley := valley_around(block)) is not None), None)

    def _depend(self) -> None:
        for block in self._needs():
            block._dependents.append(self)
