"""What gives a unit's head its metres: a reservoir, a tailrace or a penstock."""

from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar, TypeAlias

import numpy as np
from pyomo.core import Expression
from pyomo.core.expr.numeric_expr import AbsExpression, NPV_AbsExpression

from pyhydro.blocks.block import Block
from pyhydro.blocks.seals import Seal
from pyhydro.core.curves import Amounts
from pyhydro.core.values import Floats

Reader: TypeAlias = Callable[[Block, str], Amounts]  # a block's variable by period, as numbers or as itself

# Curves are sums of abs(). Pyomo's interface to SCIP has a handler for that, but does not list its class.
with suppress(ImportError):
    from pyomo.contrib.solver.solvers.scip.base import _handle_abs, _operator_map

    _operator_map.setdefault(AbsExpression, _handle_abs)
    _operator_map.setdefault(NPV_AbsExpression, _handle_abs)


def expressions(block: Block, name: str) -> Amounts:
    return np.fromiter(getattr(block, name).values(), dtype=object)


class Gauge(Block):
    """Turns a volume or a flow into an elevation or a loss, which is the expression `metres_name`."""

    metres_name: ClassVar[str]
    is_level: ClassVar[bool] = True  # or else a loss

    def called_as(self) -> str:
        """As `called`, but known before it is attached."""
        return self._called

    def gauged(self, read: Reader) -> Amounts:
        """The m³ or m³/s that count in each period."""
        raise NotImplementedError

    def metres(self, gauged: Amounts) -> Amounts:
        raise NotImplementedError

    def metres_by_period(self) -> Floats:
        """[(least, most), period] within its limits."""
        raise NotImplementedError

    def metre_range(self) -> Floats:
        least, most = self.metres_by_period()
        return np.array([least.min(), most.max()])

    def stated_metres(self) -> Amounts:
        if self.component(self.metres_name) is None:
            self.state_metres()
        return expressions(self, self.metres_name)

    def state_metres(self) -> None:
        if self.component(self.metres_name) is None:
            self.add_component(self.metres_name, Expression(self.valley.periods, doc="m"))
        stated = self.component(self.metres_name)
        for item, metres in zip(stated.values(), self.metres(self.gauged(expressions)), strict=True):
            item.set_value(metres)
        self.head_seal = Seal.of(stated)
