"""The Pyomo blocks, one kind a file. Import them from `pyhydro`."""

# A kind registers itself when it is defined. A case is built in this order, which its schedule's columns follow.
# isort: off
from pyhydro.blocks import reservoir, junction, turbine, pump, spillway, reversible, target, pumped_storage, cuts  # noqa: F401
from pyhydro.blocks import limit, market, reserve, conduits  # noqa: F401
