"""The Valley block: a horizon, a price, and the blocks that share them."""

import datetime
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, SupportsIndex

import pandas as pd
from pyomo.common.collections import ComponentSet
from pyomo.core import Block, Expression, RangeSet
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component

from pyhydro.blocks.block import Member, remove_term, valley_around
from pyhydro.blocks.declared import HydroBlock
from pyhydro.core.durations import Duration, Time
from pyhydro.core.errors import InputError
from pyhydro.core.horizon import Horizon
from pyhydro.core.series import Series, series
from pyhydro.core.values import Floats, flag

_OWN_COMPONENTS = ("periods", "price", "revenue")


@dataclass(frozen=True)
class ValleySpec:
    horizon: Horizon
    price: Floats
    value_in_transit: bool


class Valley(HydroBlock):
    """A river system over a horizon. Attach reservoirs, units and targets to it as attributes.

    Args:
        start: Beginning of the first period, such as "2025-03-10 00:00".
        step: Length of a period, such as "15min".
        periods: Number of periods, or a length on the clock such as "1 day".
        price: Series, money per MWh.
        timezone: Name such as "Europe/Oslo". Default: that of `start`, if it has one.
        value_in_transit: Whether water still travelling at the end counts towards its destination's water value.

    Components:
        periods: 0, 1, ...
        price[t]: Mutable.
        revenue: The sum of `revenue` over the valley's units and reservoirs.
    """

    _kind = "valley"
    _spec: ValleySpec

    def __init__(
        self,
        *,
        start: Time | None = None,
        step: Duration | None = None,
        periods: int | str | None = None,
        price: Series | None = None,
        timezone: str | datetime.tzinfo | None = None,
        value_in_transit: bool = True,
        **unknown: Any,
    ) -> None:
        super().__init__(
            unknown,
            start=start,
            step=step,
            periods=periods,
            price=price,
            timezone=timezone,
            value_in_transit=value_in_transit,
        )

    def _parse(self, parent: BlockData | None, **given: Any) -> ValleySpec:
        if valley_around(parent) is not None:
            raise InputError("it is attached inside another valley; attach it to the model")
        horizon = Horizon.parse(given["start"], given["step"], given["periods"], given["timezone"])
        price = series("price", given["price"], horizon)
        return ValleySpec(horizon, price, flag("value_in_transit", given["value_in_transit"]))

    def _build(self) -> None:
        self.periods = RangeSet(0, self._spec.horizon.periods - 1)
        self._parameter("price", self.periods, self._spec.price, "money per MWh")
        self.revenue = Expression(expr=0, doc="money")
        self._present = ComponentSet()  # the members whose terms are in the balances and the revenue

    def schedule(self) -> pd.DataFrame:
        """The solution: a row per period, indexed by its start, and a column `<block>.<component>` per quantity."""
        columns = {f"{self.local_name}.price": [self.price[t].value for t in self.periods]}
        for block in self._members():
            for name in block._reported:
                values = block._values(name)
                if None in values:
                    raise InputError(f"{block._kind} '{block.local_name}': {name} has no value; solve the model first")
                columns[f"{block.local_name}.{name}"] = values
        return pd.DataFrame(columns, index=self._spec.horizon.index)

    def _members(self) -> Iterator[Member]:
        """The active members, in the order attached."""
        blocks = self.component_objects(Block, descend_into=False)
        return (block for block in blocks if isinstance(block, Member) and block.active)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickle the members' contents side by side; see `Member.__reduce_ex__`."""
        members = [block for block in self.component_objects(Block, descend_into=False) if isinstance(block, Member)]
        return (
            object.__new__,
            (type(self),),
            (self.__getstate__(), [(block, block.__getstate__()) for block in members]),
        )

    def __setstate__(self, state: Any) -> None:
        own, members = state if isinstance(state, tuple) else (state, [])
        super().__setstate__(own)
        for block, contents in members:
            block.__setstate__(contents)

    def __setattr__(self, name: str, value: Any) -> None:
        # Pyomo deletes what holds the name before it adds the newcomer, so a bad newcomer must be stopped here.
        if isinstance(value, Component) and name in self.__dict__ and self.__dict__[name] is not value:
            self._admit(name, value)
        super().__setattr__(name, value)

    def add_component(self, name: str, val: Any) -> None:
        self._admit(name, val)
        super().add_component(name, val)
        if isinstance(val, Member):
            val._update_presence()

    def del_component(self, name_or_object: Any) -> None:
        component = self.component(name_or_object) if isinstance(name_or_object, str) else name_or_object
        if isinstance(component, Member) and component.parent_block() is self:
            component._leave(deleted=True)
            ends = {
                block.local_name: (block.upstream, block.downstream)
                for block in self._members()
                if hasattr(block, "release")
            }
            if stranded := [name for name, nodes in ends.items() if any(node is component for node in nodes)]:
                message = f"{component._kind} '{component.local_name}' is deleted, and now acts like the sea for"
                warnings.warn(f"{message} {', '.join(stranded)}; attach those anew to a new one", stacklevel=2)
        super().del_component(name_or_object)

    def deactivate(self) -> None:
        """Its revenue goes too: free of their constraints, its units would earn without water."""
        super().deactivate()
        self._count_revenue()

    def activate(self) -> None:
        super().activate()
        self._count_revenue()

    def _count_revenue(self) -> None:
        for block in self._present if self._constructed else ():
            for total, sign, term in block._terms():
                if total is self.revenue:
                    remove_term(total, term)
                    total.expr = total.expr + sign * term if self.active else total.expr

    def _admit(self, name: str, component: Any) -> None:
        """Raise InputError unless `component` can be attached under `name`."""
        if isinstance(component, HydroBlock) and not self._constructed:
            self.construct()  # a valley may be filled first and attached to a model later
        taken = name in _OWN_COMPONENTS and (name in self.__dict__ or isinstance(component, Block))
        if taken or hasattr(type(self), name) or name in self._Block_reserved_words or name.startswith("_") or not name:
            kind = getattr(component, "_kind", "component")
            raise InputError(
                f"{kind} '{name}': the name '{name}' is reserved by Pyomo or the valley; "
                f"choose another, such as '{name.strip('_') or 'new'}_{kind}'"
            )
        if isinstance(component, Member) and component._constructed:
            if component._valley is not self:
                raise InputError(f"{component._kind} '{name}': it was built for another valley; make a new one")
        elif isinstance(component, HydroBlock):
            component._check(self, name)
