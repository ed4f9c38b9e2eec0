"""The Turbine block."""

from pyhydro.blocks.unit import Unit


class Turbine(Unit):
    """A unit that releases water from `upstream` and generates. `__init__` lists the arguments.

    Components:
        flow[t], spill[t]: m³/s.
        power[t]: MW.
        on[t]: 1 if the flow is above 0.
    """

    _kind = "turbine"
