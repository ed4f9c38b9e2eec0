"""The Junction block."""

from typing import Any

from pyomo.core.base.block import BlockData

from pyhydro.blocks.node import Node
from pyhydro.core.series import Series, series
from pyhydro.core.values import Floats


class Junction(Node):
    """A confluence, intake or basin that stores nothing: what comes in must leave in the same period.

    Args:
        inflow: Series of natural inflow, m³/s.

    Components:
        inflow[t]: Mutable.
    """

    _kind = "junction"

    def __init__(self, *, inflow: Series = 0, **unknown: Any) -> None:
        super().__init__(unknown, inflow=inflow)

    def _parse(self, parent: BlockData | None, **given: Any) -> Floats:
        return series("inflow", given["inflow"], self._horizon)

    def _build(self) -> None:
        """balance[t]:  net_inflow[t] = 0"""
        self._build_inflow(self._spec)
        self._constrain("balance", {t: net_inflow == 0 for t, net_inflow in self.net_inflow.items()})
