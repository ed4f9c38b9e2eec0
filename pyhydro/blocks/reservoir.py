"""The Reservoir block."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core import Expression, Param, Var, quicksum
from pyomo.core.base.block import BlockData

from pyhydro.blocks.declared import bounded_variable
from pyhydro.blocks.final_value import build_final_value
from pyhydro.blocks.node import Node
from pyhydro.blocks.water_value import ValueCurve
from pyhydro.core.series import Series, series
from pyhydro.core.values import Floats, check_order, number


@dataclass(frozen=True)
class ReservoirSpec:
    initial: float
    minimum: Floats
    maximum: Floats
    inflow: Floats
    water_value: float
    curve: ValueCurve


class Reservoir(Node):
    """A store of water.

    Args:
        initial: Volume at the start, m³.
        minimum: Series, m³.
        maximum: Series, m³. Default: no limit.
        inflow: Series of natural inflow, m³/s; negative for evaporation or withdrawal.
        water_value: Money per m³ left at the end.
        water_value_curve: Concave (m³, money) points: what the final volume is worth, on top of `water_value`.

    Components:
        volume[t]: m³ at the end of period t, bounded by `minimum` and `maximum`.
        initial, inflow[t], water_value: Mutable.
        final_value: Money, with a curve.
    """

    _kind = "reservoir"
    _reported = ("volume",)
    _spec: ReservoirSpec
    _factor = 1.0
    volume: Var

    def __init__(
        self,
        *,
        initial: float | None = None,
        minimum: Series = 0,
        maximum: Series | None = None,
        inflow: Series = 0,
        water_value: float = 0,
        water_value_curve: Sequence[Sequence[float]] | None = None,
        **unknown: Any,
    ) -> None:
        super().__init__(
            unknown,
            initial=initial,
            minimum=minimum,
            maximum=maximum,
            inflow=inflow,
            water_value=water_value,
            water_value_curve=water_value_curve,
        )

    def _parse(self, parent: BlockData | None, **given: Any) -> ReservoirSpec:
        spec = ReservoirSpec(
            initial=number("initial", given["initial"]),
            minimum=series("minimum", given["minimum"], self._horizon, summary="max"),
            maximum=series("maximum", given["maximum"], self._horizon, unlimited=True, summary="min"),
            inflow=series("inflow", given["inflow"], self._horizon),
            water_value=number("water_value", given["water_value"]),
            curve=ValueCurve.parse(given["water_value_curve"], "volume"),
        )
        check_order(spec.minimum, spec.maximum)
        return spec

    def _build(self) -> None:
        """
        balance[t]:  volume[t] = volume[t-1] + seconds × net_inflow[t]
        revenue = water_value × (last volume + in_transit - initial - seconds × Σ inflow[t]) + final_value
        """
        spec, periods, seconds = self._spec, self._valley.periods, self._horizon.seconds
        self.initial = Param(initialize=spec.initial, mutable=True, doc="m³")
        self.water_value = Param(initialize=spec.water_value, mutable=True, doc="money per m³")
        self.volume = bounded_variable(periods, spec.minimum, spec.maximum, "m³ at the end of the period")
        self._build_inflow(spec.inflow)
        before = [self.initial, *self.volume.values()]
        self._constrain("balance", {t: self.volume[t] == before[t] + seconds * self.net_inflow[t] for t in periods})
        self.in_transit = Expression(expr=0, doc="m³ still travelling here at the end")
        gain = self._left_over() - self.initial - seconds * quicksum(self.inflow.values())
        worth = build_final_value(self, [self], spec.curve.cuts)
        self.revenue = Expression(expr=self.water_value * gain + worth, doc="money")

    def _left_over(self) -> Any:
        """The m³ that have a value at the end."""
        last = self.volume[self._horizon.periods - 1]
        return last + self.in_transit if self._valley._spec.value_in_transit else last

    def _terms(self) -> Iterator[tuple[Any, int, Any]]:
        yield self._valley.revenue, 1, self.revenue

    @property
    def _stock(self) -> Any:
        """The Var behind `volume`. After `pyhydro.scale`, `volume` is an Expression: this times `_factor`."""
        return self.component("scaled_volume" if "scaled_volume" in self.__dict__ else "volume")

    def _values(self, name: str) -> list[Any]:
        return [None if item.value is None else item.value * self._factor for item in self._stock.values()]
