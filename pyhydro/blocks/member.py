"""How a block finds its valley and its neighbours, joins their balances, and leaves them."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, SupportsIndex, TypeAlias

from pyomo.core import Block, Expression, Set
from pyomo.core.base import BlockData, NumericValue
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr import replace_expressions

from pyhydro.blocks.declared import Declared, checked_of, notes
from pyhydro.blocks.kinds import KINDS
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import Floats, require
from pyhydro.fields import Field, Link

ByPeriod: TypeAlias = IndexedComponent | Mapping[int, NumericValue] | Sequence[NumericValue] | Floats
_log = logging.getLogger("pyhydro")


@dataclass(frozen=True)
class Transfer:
    """Water that a block takes from a node (sign -1) or brings to it."""

    node: "Member"
    sign: int
    flows: list[NumericValue]  # m³/s by period, as built


def valley_around(block: BlockData | None) -> BlockData | None:
    """The valley that `block` is, or lies in."""
    while block is not None and not (isinstance(block, Declared) and type(block).kind == "valley"):
        block = block.parent_block()
    return block


class Member(Declared):
    """It adds its terms to its neighbours' balances and to the revenue. Deactivating or deleting it takes them out
    again: left in, its variables would be free of its constraints, and a turbine would make power without water.
    """

    def __init__(self, **given: object) -> None:
        super().__init__(**given)
        self.transfers: list[Transfer] = []
        self.dependents: list[Member] = []  # the blocks that make no sense without this one
        self.is_present = False  # whether its terms are in the balances and the revenue
        self.is_suspended = False  # deactivated, because a block that it needs is
        self._home: list[BlockData] = []
        self._terms: list[tuple[Expression, int, Expression]] = []

    @property
    def valley(self) -> BlockData:
        return self._home[0]

    @property
    def horizon(self) -> Horizon:
        return self._horizon

    @property
    def checked(self) -> type[Self]:
        return self._checked

    def links(self) -> Iterator[tuple[Link[Any], "Member"]]:
        """Each block that an argument names, with that field."""
        for name, field in self.fields.items():
            if isinstance(field, Link):
                yield from ((field, block) for block in field.each(getattr(self._checked, name)))

    def needed_blocks(self) -> list["Member"]:
        return [block for field, block in self.links() if field.needed]

    def _find_valley(self, parent: BlockData | None) -> BlockData | None:
        valley = valley_around(parent)
        return valley if valley is parent else None

    def check_arguments(self, parent: BlockData | None, name: str) -> None:
        if (valley := self._find_valley(parent)) is None:
            cure = f"write valley.{name} = {type(self).__name__}(...)"
            raise InputError(f"{self.kind} '{name}': it is not attached to a Valley; {cure}")
        self._home = [valley]
        super().check_arguments(parent, name)

    def _place(self, parent: BlockData | None) -> Horizon:
        return checked_of(self.valley).horizon

    def _periods(self) -> Set:
        return self.valley.periods

    def _parse(self, field: Field[Any, Any], given: object) -> object:
        if not isinstance(field, Link):
            return super()._parse(field, given)
        if not field.many:
            return self._neighbour(field, given)
        require(field.name, given, "a list of blocks")
        blocks = tuple(self._neighbour(field, item) for item in field.each(given))
        if not blocks or len(set(map(id, blocks))) < len(blocks):
            names = [block.local_name for block in blocks]
            raise InputError(f"{field.name} is {shown(names)}; name at least one, and each only once")
        return blocks

    def _neighbour(self, field: Link[Any], given: Any) -> "Member":
        """The block of this valley that an argument gives, as itself or by name."""
        valley, kinds, name = self.valley, field.kinds or Member, field.name
        block = valley.component(given) if isinstance(given, str) else given
        if isinstance(block, kinds) and block.parent_block() is valley:  # type: ignore[attr-defined]
            return block  # type: ignore[return-value]
        wanted = " or ".join(key for key, kind in KINDS.items() if issubclass(kind, kinds)) if field.kinds else "block"
        require(name, given, f"a {wanted} of the valley")
        if isinstance(given, str):
            blocks = valley.component_objects(Block, descend_into=False)
            known = [block.local_name for block in blocks if isinstance(block, kinds)]  # type: ignore[attr-defined]
            raise InputError(f"{name} '{given}' is not a {wanted} of the valley; {suggestion(given, known)}")
        if not isinstance(block, kinds):
            raise InputError(f"{name} is {shown(given)}; give a {wanted} of the valley")
        if given.parent_block() is None:
            raise InputError(f"{name} is a {wanted} that is not attached; attach it to the valley first")
        raise InputError(f"{name} '{given.name}' belongs to another valley; give a {wanted} of '{valley.name}'")

    def _build(self) -> None:
        for block in self.needed_blocks():
            block.dependents.append(self)

    def _contribute(self, total: Expression, sign: int, term: Expression) -> None:
        """While the block is present, its named expression `term` is part of another block's `total`."""
        self._terms.append((total, sign, term))

    def _keep_counting(self) -> None:
        """For a block with a sum over others, and the methods `counts(block)` and `recount()`: the sum follows them."""
        notes(self.valley).setdefault("counting", {})[self.local_name] = None
        self.recount()

    def counted_by(self) -> list[Any]:
        blocks = map(self.valley.component, notes(self.valley).get("counting", ()))
        return [block for block in blocks if hasattr(type(block), "recount") and block.counts(self)]

    def _set_present(self, *, present: bool) -> None:
        if self.is_present != present:
            self.is_present = present
            for block in self.counted_by():
                block.recount()

    def join_valley(self) -> None:
        if not self.active or not self._constructed or self.is_present:
            return
        self._set_present(present=True)
        for totals, sign, terms in self._terms:
            for total, term in zip(totals.values(), terms.values(), strict=True):
                total.expr = total.expr + term if sign > 0 else total.expr - term
        if not self.valley.active:
            self.count_revenue()
        for block in self.dependents:
            if block.is_suspended and all(needed.is_present for needed in block.needed_blocks()):
                block.activate()

    def leave_valley(self, *, deleted: bool = False) -> None:
        for totals, _, terms in self._terms if self.is_present else ():
            for total, term in zip(totals.values(), terms.values(), strict=True):
                _remove_term(total, term)
        self._set_present(present=False)
        for block in self.dependents:
            if block.active and block.parent_block() is not None:
                block.deactivate()
                block.is_suspended = True
                if deleted:
                    _log.warning("%s '%s' is deactivated, because '%s' is deleted", block.kind, block.name, self.name)

    def count_revenue(self) -> None:
        """Only while the valley is active: free of their constraints, its units would earn without water."""
        for total, _, term in self._terms if self.is_present else ():
            if total is self.valley.revenue:
                _remove_term(total, term)
                total.expr = total.expr + term if self.valley.active else total.expr

    def activate(self) -> None:
        super().activate()
        self.is_suspended = False
        if self._constructed and self.parent_block() is self.valley:
            self.join_valley()

    def deactivate(self) -> None:
        super().deactivate()
        self.is_suspended = False
        self.leave_valley()

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Leave the contents to the valley: pickle would follow a long river downstream until its stack overflowed."""
        if self._home and self.parent_block() is self.valley:
            return object.__new__, (type(self),), (self.valley,)
        return super().__reduce_ex__(protocol)

    def __setstate__(self, state: object) -> None:
        if not isinstance(state, tuple):  # Pyomo's own states are lists
            super().__setstate__(state)


def _remove_term(total: ExpressionData, term: ExpressionData) -> None:
    total.expr = replace_expressions(
        total.expr, {id(term): 0}, descend_into_named_expressions=False, remove_named_expressions=False
    )
