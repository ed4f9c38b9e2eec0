"""The Reservoir block."""

import math
from collections.abc import Mapping
from typing import ClassVar

from pyomo.core import Expression, Var, quicksum, value
from pyomo.core.base import NumericValue

from pyhydro.blocks.declared import Arguments, checked_of
from pyhydro.blocks.roles import Node, Store, build_final_value
from pyhydro.blocks.summaries import Facts
from pyhydro.blocks.water_value import ValueCurveField
from pyhydro.core.values import Floats, check_order
from pyhydro.core.wording import amount, listed
from pyhydro.fields import Number, Series

# A real pond holds more of its flow. Typed in millions, even a store for half a year holds less.
_LEAST_SECONDS = 20


class Reservoir(Node, Store, kind="reservoir"):
    """A store of water.

    Components:
        volume[t]: m³ at the end of period t.
        final_value: Money, with a curve.
    """

    initial: Number = Number(unit="m³", mutable=True, doc="The volume at the start.")
    minimum: Series = Series(unit="m³", default=0, limit="lower", of="volume", doc="The least `volume[t]`.")
    maximum: Series = Series(unit="m³", unlimited=True, limit="upper", of="volume", doc="The most `volume[t]`.")
    inflow: Series = Series(
        unit="m³/s", default=0, mutable=True, doc="Natural inflow; negative for evaporation or withdrawal."
    )
    water_value: Number = Number(
        unit="money per m³", default=0, mutable=True, doc="The worth of what is left at the end."
    )
    water_value_curve: ValueCurveField = ValueCurveField("volume", "m³")
    seems_too_small: ClassVar[bool]  # among the checked values, so that only the first flow warns

    reports = ("volume",)
    stock_name, stock_unit = "volume", "m³"

    def check(self) -> None:
        checked = self.checked
        check_order(checked.minimum, checked.maximum)
        checked.seems_too_small = False
        self.check_size(abs(checked.inflow).mean(), "its inflow")

    def check_size(self, flow: float, carrier: str) -> None:
        checked, seconds = self.checked, self.horizon.seconds
        size, tiny = max(checked.initial, checked.maximum.max()), abs(flow) * min(_LEAST_SECONDS, seconds / 30)
        is_only_drained = flow < 0 and not (checked.inflow > 0).any()
        if math.isinf(size) and is_only_drained and 0 < checked.initial < tiny and not self.served_by(1):
            size = checked.initial
        if 0 < size < tiny and not checked.seems_too_small:
            passing = f"{carrier} moves {amount(abs(flow) * seconds)} m³ in one period"
            self.warn(f"it holds only {amount(size)} m³, and {passing}; give volumes in m³, not in millions")
            checked.seems_too_small = True

    def build(self) -> None:
        """
        balance[t]:  volume[t] = volume[t-1] + seconds × net_inflow[t]
        revenue = water_value × (last volume + in_transit - initial - seconds × Σ inflow[t]) + final_value
        """
        periods, seconds = self.valley.periods, self.horizon.seconds
        initial, water_value = self.initial, self.water_value
        self.volume = Var(periods, doc="m³ at the end of the period")
        self._build_inflow()
        before = [initial, *self.volume.values()]
        self.constrain("balance", {t: self.volume[t] == before[t] + seconds * self.net_inflow[t] for t in periods})
        self.in_transit = Expression(expr=0, doc="m³ still travelling here at the end")
        gain = self.left_over() - initial - seconds * quicksum(self.inflow.values())
        worth = water_value * gain + build_final_value(self, [self], self.checked.water_value_curve.cuts)
        self.earn(worth, "water_value")

    def left_over(self) -> NumericValue:
        last = super().left_over()
        return last + self.in_transit if checked_of(self.valley).value_in_transit else last

    def values_water(self) -> bool:
        return bool(value(self.water_value) or self.checked.water_value_curve.points)

    def inherit(self, past: Mapping[str, Floats]) -> Arguments:
        return {"initial": past["volume"][-1]}

    def facts(self) -> Facts:
        yield from self._argument_facts()
        yield from self._node_facts()
        if targets := self.targets_in_force():
            yield "targets", listed([target.local_name for target in targets])
        if self.is_solved():
            yield from self._stock_facts()
            yield from self._revenue_facts("water's worth") if self.values_water() else ()
