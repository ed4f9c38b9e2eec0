"""The Junction block."""

from pyhydro.blocks.roles import Node
from pyhydro.blocks.summaries import Facts
from pyhydro.fields import Series


class Junction(Node, kind="junction"):
    """A confluence, intake or basin that stores nothing: what comes in must leave in the same period."""

    inflow: Series = Series(unit="m³/s", default=0, mutable=True, doc="The natural inflow.")

    def build(self) -> None:
        """balance[t]:  net_inflow[t] = 0"""
        self._build_inflow()
        self.constrain("balance", {t: net_inflow == 0 for t, net_inflow in self.net_inflow.items()})

    def facts(self) -> Facts:
        yield from self._argument_facts()
        yield from self._node_facts()
