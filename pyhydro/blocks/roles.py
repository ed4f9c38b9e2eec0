"""What a block can be to the rest of the library, whatever its kind. See also `Waterway`."""

from collections.abc import Sequence
from typing import ClassVar

from pyomo.core import Expression, Var, quicksum
from pyomo.core.base import BlockData, NumericValue
from pyomo.gdp import Disjunct

from pyhydro.blocks.block import Block
from pyhydro.blocks.component_values import bounds, numbers
from pyhydro.blocks.member import Member, valley_around
from pyhydro.blocks.summaries import Facts
from pyhydro.blocks.valley import members
from pyhydro.blocks.water_value import Cut
from pyhydro.core.values import Floats
from pyhydro.core.wording import amount, listed, spread


class Node(Block):
    """A place where water gathers. It has a mutable `inflow`, and a `balance` by period."""

    only_follows = True

    def _build_inflow(self) -> None:
        """net_inflow[t] = inflow[t] + arrivals - releases, to which each other block adds its own term."""
        self.inflow.doc = "natural inflow, m³/s"
        self.net_inflow = Expression(self.valley.periods, initialize=dict(self.inflow.items()), doc="m³/s")

    def check_size(self, flow: float, carrier: str) -> None:
        """Warn if it is implausibly small for these m³/s, which `carrier` brings, or takes if they are negative."""

    def served_by(self, sign: int) -> list[Block]:
        """The active blocks that bring it water (sign 1), or take water from it."""
        blocks = members(self.valley)
        return [block for block in blocks if any(way.node is self and way.sign == sign for way in block.transfers)]

    def _node_facts(self) -> Facts:
        for label, sign in (("fed by", 1), ("drained by", -1)):
            if blocks := self.served_by(sign):
                yield label, listed([block.local_name for block in blocks])


class Store(Block):
    """Carries a stock of water or energy from period to period. It has a mutable `initial`, and a `balance`."""

    stock_name: ClassVar[str]
    stock_unit: ClassVar[str]
    stock_factor = 1.0  # the m³ or MWh in one unit of `stock_variable`

    @property
    def stock_variable(self) -> Var:
        """After `pyhydro.scale`, the component `stock_name` is an Expression of it."""
        scaled = f"scaled_{self.stock_name}"
        return self.component(scaled if scaled in self.__dict__ else self.stock_name)

    def stock_bounds(self) -> Floats:
        """[(lower, upper), period] in m³ or MWh, even if the model is scaled."""
        return bounds(self.stock_variable.values()) * self.stock_factor

    def bounds_of(self, name: str) -> Floats:
        return self.stock_bounds() if name == self.stock_name else super().bounds_of(name)

    def reported(self, name: str) -> list[float | None]:
        if name != self.stock_name:
            return super().reported(name)
        return [None if item.value is None else item.value * self.stock_factor for item in self.stock_variable.values()]

    def left_over(self) -> NumericValue:
        """The stock that has a value at the end."""
        return self.component(self.stock_name)[self.horizon.periods - 1]

    def targets_in_force(self) -> list["Target"]:
        """Wherever in the model they stand."""
        targets = (block for block in (self, *self.dependents) if isinstance(block, Target))
        return [target for target in targets if target.model() is self.model() and target.is_in_force()]

    def _stock_facts(self) -> Facts:
        levels = self.solved_values(self.stock_name).round(3)
        yield self.stock_name, f"{spread(levels)} {self.stock_unit}, ending at {amount(levels[-1])}"


class Producer(Block):
    """Sells or buys power."""

    def traded_power(self) -> Floats:
        """MW by [(generated, consumed), period], both positive."""
        raise NotImplementedError

    def largest_power(self) -> Floats:
        """MW (generated, consumed)."""
        raise NotImplementedError

    def power_bounds(self) -> Floats:
        """Likewise, but no schedule can pass them, whatever is done to other blocks' limits."""
        return self.largest_power()

    def traded_price(self) -> Floats:
        own = self.component("price")
        return numbers(self.valley.price if own is None else own)


class Target(Block):
    """Asks for a store's stock at the end of a period. Unlike a limit, that is a wish, which recovery may miss."""

    target_rows: ClassVar[tuple[str, ...]]

    def target_place(self) -> tuple[Store, int]:
        raise NotImplementedError

    def target_range(self) -> tuple[float, float]:
        """Infinite on a side without a limit."""
        raise NotImplementedError

    def is_in_force(self) -> bool:
        block: BlockData | None = self
        while block is not None:
            # A GDP transformation deactivates each disjunct, and leaves the choice in its indicator.
            if not (block.indicator_var.value if block.ctype is Disjunct else block.active):
                return False
            block = block.parent_block()
        return True


class Rule(Block):
    """Only constrains other blocks, and so may stand anywhere in the model, such as in a Disjunct."""

    def _find_valley(self, parent: BlockData | None) -> BlockData | None:
        named = [given for given in self._given.values() if isinstance(given, Member)]
        return next((valley for block in [parent, *named] if (valley := valley_around(block)) is not None), None)


def build_final_value(block: Block, stores: Sequence[Store], cuts: Sequence[Cut]) -> Var | int:
    """Add the cuts to `block`, and return their worth: 0 if there are none.

    value_cuts[i]:  final_value ≤ constant[i] + Σ slope[i, store] × what the store holds at the end
    """
    if not cuts:
        return 0
    block.final_value = worth = Var(doc="money")
    stocks = [store.left_over() for store in stores]
    gains = (quicksum(slope * stock for slope, stock in zip(cut[1:], stocks, strict=True)) for cut in cuts)
    block.constrain("value_cuts", {at: worth <= cuts[at][0] + gain for at, gain in enumerate(gains)})
    return worth
