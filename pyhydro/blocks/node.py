"""A place where water gathers."""

from pyomo.core import Expression

from pyhydro.blocks.block import Member
from pyhydro.core.values import Floats


class Node(Member):
    """Base of Reservoir and Junction."""

    def _build_inflow(self, inflow: Floats) -> None:
        """net_inflow[t] = inflow[t] + arrivals - releases, to which each waterway adds its own term."""
        periods = self._valley.periods
        self._parameter("inflow", periods, inflow, "natural inflow, m³/s")
        self.net_inflow = Expression(periods, initialize=dict(self.inflow.items()), doc="m³/s")
