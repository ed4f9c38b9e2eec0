"""The Turbine block."""

from pyhydro.blocks.unit import Unit


class Turbine(Unit, kind="turbine"):
    """A unit that releases water from `upstream` and generates.

    Components:
        flow[t], spill[t]: m³/s.
        power[t]: MW.
        on[t]: 1 if the flow is above 0.
    """
