"""The Pump block."""

from pyhydro.blocks.unit import Unit


class Pump(Unit, kind="pump"):
    """A unit that consumes power to lift water into `upstream`.

    Components:
        flow[t]: m³/s, positive.
        power[t]: MW, negative.
        spill[t]: Always 0.
        on[t]: 1 if the flow is above 0.
    """

    flow_sign = -1
