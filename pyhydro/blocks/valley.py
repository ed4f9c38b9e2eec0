"""The Valley block: a horizon, a price, and the blocks that share them."""

import datetime
import warnings
from collections import defaultdict
from typing import Any, ClassVar, SupportsIndex, TypeVar, overload

import pandas as pd
import pyomo.core as pyo
from pyomo.core.base import BlockData, Component, ScalarBlock

from pyhydro.blocks.block import Block
from pyhydro.blocks.component_values import numbers
from pyhydro.blocks.declared import Declared, called, checked_of
from pyhydro.blocks.member import valley_around
from pyhydro.blocks.summaries import Facts
from pyhydro.core.durations import Duration, Time
from pyhydro.core.errors import InputError
from pyhydro.core.horizon import Horizon
from pyhydro.core.wording import fixed, horizon_text, listed, spread
from pyhydro.fields import Choice, Field, Flag, Series

_Role = TypeVar("_Role", bound=Block)
# Never add to these: a released case may have a block of any other name.
_OWN_COMPONENTS = ("periods", "price", "revenue")


class Valley(Declared, kind="valley"):
    """A river system over a horizon. Attach reservoirs, units and targets to it as attributes.

    Components:
        periods: 0, 1, ...
        price[t]: Mutable.
        revenue: The sum of `revenue` over the valley's blocks.
    """

    start: Field[Time, Time] = Field(doc='The time at which the first period begins, such as "2025-03-10 00:00".')
    timezone: Field[str | datetime.tzinfo, str | datetime.tzinfo] = Field(
        default=None,
        doc='The time zone, such as "Europe/Oslo". By default it is that of `start`. Periods count the time that '
        "really passes, so the day on which summer time ends has 25 hours.",
    )
    step: Field[Duration, Duration] = Field(doc='The length of one period, such as "15min".')
    periods: Field[int | str, int | str] = Field(
        doc='The number of periods, or a length on the clock such as "1 day", which has 23, 24 or 25 hours.'
    )
    price: Series = Series(unit="money per MWh", mutable=True, doc="The price at which the units sell and buy energy.")
    value_in_transit: Flag = Flag(
        default=True, doc="Whether water that is still travelling at the end earns the water value of its destination."
    )
    head_at: Choice = Choice(
        "mean",
        "start",
        "end",
        default="mean",
        doc='Whether a period\'s heads follow from its "mean" volumes, or from those at its "start" or its "end".',
    )
    horizon: ClassVar[Horizon]  # among the checked values

    def _place(self, parent: BlockData | None) -> Horizon:
        if valley_around(parent) is not None:
            raise InputError("it is attached inside another valley; attach it to the model")
        return Horizon.parse(*map(self._given.get, ("start", "step", "periods", "timezone")))

    def build(self) -> None:
        self.periods = pyo.RangeSet(0, self._horizon.periods - 1)
        _ = self.price
        self.revenue = pyo.Expression(expr=0, doc="money")

    def schedule(self) -> pd.DataFrame:
        """The solution: a row per period, indexed by its start, and a column `<block>.<component>` per quantity."""
        columns = {f"{self.local_name}.price": [self.price[t].value for t in self.periods]}
        for block in members(self):
            columns |= {f"{block.local_name}.{name}": block.solved_values(name) for name in block.reports}  # type: ignore[misc]
        return pd.DataFrame(columns, index=self._horizon.index)

    def facts(self) -> Facts:
        yield "horizon", horizon_text(self._horizon)
        yield "price", f"{spread(numbers(self.price))} per MWh"
        blocks, names = members(self), defaultdict(list)
        for block in blocks:
            names[block.kind.replace("_", " ")].append(block.local_name)
        yield from ((kind, listed(found)) for kind, found in names.items())
        if not blocks or not all(block.is_solved() for block in blocks):
            yield "schedule", "none yet"
        elif (revenue := pyo.value(self.revenue, exception=False)) is not None:
            yield "revenue", fixed(revenue, 2)

    def _blocks(self) -> list[Block]:
        return [block for block in self.component_objects(pyo.Block, descend_into=False) if isinstance(block, Block)]

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickle the blocks' contents side by side; see `Member.__reduce_ex__`."""
        contents = [(block, block.__getstate__()) for block in self._blocks()]
        return object.__new__, (type(self),), (self.__getstate__(), contents)

    def __setstate__(self, state: object) -> None:
        own, blocks = state if isinstance(state, tuple) else (state, [])
        super().__setstate__(own)
        for block, contents in blocks:
            block.__setstate__(contents)

    def __setattr__(self, name: str, value: object) -> None:
        # Pyomo deletes what holds the name before it adds the newcomer, so a bad newcomer must be stopped here.
        if isinstance(value, Component) and name in self.__dict__ and self.__dict__[name] is not value:
            self._admit(name, value)
        super().__setattr__(name, value)

    def add_component(self, name: str, val: Component) -> None:
        self._admit(name, val)
        super().add_component(name, val)
        if isinstance(val, Block):
            val.join_valley()

    def del_component(self, name_or_object: str | Component) -> None:
        gone = self.component(name_or_object) if isinstance(name_or_object, str) else name_or_object
        if isinstance(gone, Block) and gone.parent_block() is self:
            gone.leave_valley(deleted=True)
            stranded = [block.local_name for block in members(self) if any(way.node is gone for way in block.transfers)]
            if stranded:
                message = f"{called(gone)} is deleted, and now acts like the sea for {', '.join(stranded)}"
                warnings.warn(f"{message}; attach those anew to a new one", stacklevel=2)
            for block in gone.counted_by() if gone.is_constructed() else ():
                if any(other is gone for _, other in block.links()):
                    message = f"{called(gone)} is deleted, and no block of that name counts in {called(block)} now"
                    warnings.warn(f"{message}; attach that anew", stacklevel=2)
        super().del_component(name_or_object)

    def deactivate(self) -> None:
        super().deactivate()
        for block in self._blocks():
            block.count_revenue()

    def activate(self) -> None:
        super().activate()
        for block in self._blocks():
            block.count_revenue()

    def _admit(self, name: str, component: Component) -> None:
        """Raise InputError unless `component` can be attached under `name`."""
        if isinstance(component, Declared) and not self._constructed:
            self.construct()  # a valley may be filled first and attached to a model later
        kind = type(component).kind if isinstance(component, Declared) else "component"
        taken = name in _OWN_COMPONENTS and (name in self.__dict__ or isinstance(component, pyo.Block))
        pyomos = hasattr(ScalarBlock, name) or name in self._Block_reserved_words
        if taken or pyomos or name == "schedule" or name.startswith("_") or not name:
            cure = f"choose another, such as '{name.strip('_') or 'new'}_{kind}'"
            raise InputError(f"{kind} '{name}': the name '{name}' is reserved by Pyomo or the valley; {cure}")
        if isinstance(component, Block) and component.is_constructed():
            if component.valley is not self:
                raise InputError(f"{kind} '{name}': it was built for another valley; make a new one")
        elif isinstance(component, Declared):
            type(component).check_arguments(component, self, name)


def horizon_of(valley: Valley) -> Horizon:
    return checked_of(valley).horizon


@overload
def members(valley: Valley) -> list[Block]: ...
@overload
def members(valley: Valley, role: type[_Role]) -> list[_Role]: ...
def members(valley: Valley, role: type[Block] = Block) -> list[Any]:
    """The active blocks with this role, in the order attached."""
    blocks = valley.component_objects(pyo.Block, descend_into=False)
    return [block for block in blocks if isinstance(block, role) and block.active]
