"""The Penstock and Tailrace blocks."""

from typing import Any, ClassVar

import numpy as np

from pyhydro.blocks.curve_fields import ElevationCurveField
from pyhydro.blocks.gauge import Gauge, Reader
from pyhydro.blocks.spillway import Spillway
from pyhydro.blocks.unit import Unit
from pyhydro.blocks.waterway import Waterway
from pyhydro.core.curves import Amounts
from pyhydro.core.values import Floats
from pyhydro.fields import Link, Number


class Conduit(Gauge):
    """A way that several blocks' water shares, and that costs their units head."""

    only_follows = True
    with_spill: ClassVar[bool]

    def ways(self) -> list[Waterway]:
        return [block for _, block in self.links()]

    def _charted(self) -> list[Unit]:
        return [way for way in self.ways() if isinstance(way, Unit) and way.checked.machine is not None]

    def check(self) -> None:
        for unit in self._charted():
            unit.require_head(self)
        if not self._charted():
            self.warn("it has no effect, as no unit in it depends on head; give those efficiency, or points by head")

    def build(self) -> None:
        self._keep_counting()

    def counts(self, block: object) -> bool:
        return any(block is way for way in self.ways())

    def recount(self) -> None:
        self.state_metres()
        for unit in self._charted():
            if self.is_present and unit.is_present:
                unit.renew_limits()

    def terms(self) -> list[tuple[Waterway, str]]:
        """The variables that add up to its flow. A pump's counts negative."""
        ways = [way for way in self.ways() if way.is_present]
        return [(way, name) for way in ways for name in way.released_names[: None if self.with_spill else 1]]

    def gauged(self, read: Reader) -> Amounts:
        return sum((way.flow_sign * read(way, name) for way, name in self.terms()), np.zeros(self.horizon.periods))

    def metres_by_period(self) -> Floats:
        flows = np.zeros((3, self.horizon.periods))  # none, the most down, and the most up
        for way, name in self.terms():
            flows[way.flow_sign] += way.flow_sign * way.largest_flows(name)
        return np.sort(self.metres(flows), axis=0)[[0, -1]]


class Penstock(Conduit, kind="penstock"):
    """A pipe or tunnel, whose friction takes head from the units in it.

    Components:
        head_loss[t]: m.
    """

    units: Link[Any] = Link(
        Unit,
        many=True,
        needed=False,
        doc="The turbines and pumps whose water passes through it. A unit may be in several penstocks.",
    )
    loss: Number = Number(
        unit="s²/m⁵",
        least=0,
        doc="The loss factor. The head that is lost is this factor times the square of the total flow.",
    )

    reports = ("head_loss",)
    metres_name, is_level, with_spill = "head_loss", False, False

    def metres(self, gauged: Amounts) -> Amounts:
        return self.checked.loss * gauged**2


class Tailrace(Conduit, kind="tailrace"):
    """The channel below a plant, whose level rises with the flow in it.

    Components:
        elevation[t]: m.
    """

    of: Link[Any] = Link(Unit, Spillway, many=True, needed=False, doc="The units and spillways that flow into it.")
    elevation_curve: ElevationCurveField = ElevationCurveField(
        "flow",
        "m³/s",
        doc="Points of their total flow and the water level that it causes. Beyond the first and the last point, the "
        "level stays the same.",
    )

    reports = ("elevation",)
    metres_name, with_spill = "elevation", True

    def metres(self, gauged: Amounts) -> Amounts:
        return self.checked.elevation_curve(gauged)
