"""The LoadDistribution block: the MILP in the appendix of Liu et al."""

from dataclasses import dataclass

import numpy as np
from pyomo.core import Binary, Constraint, Expression, NonNegativeReals, Set, UnitInterval, Var, quicksum, value
from pyomo.core.base import BlockData, NumericValue, VarData

from pyhydro.blocks.declared import Declared
from pyhydro.blocks.summaries import Facts
from pyhydro.core.errors import InputError, located
from pyhydro.core.horizon import Horizon
from pyhydro.core.wording import amount, listed
from pyhydro.fields import Field, Number
from pyhydro.load_distribution.generating_unit import GeneratingUnit
from pyhydro.load_distribution.plant import Plant, checked_plant


@dataclass(frozen=True)
class _DischargeCurve:
    loads: list[float]
    discharges: list[float]
    pieces: list[list[int]]  # the two points of each, or one for a load that stands alone
    must_run: bool


class LoadDistribution(Declared, kind="load distribution"):
    """One plant at one moment, with piecewise linear curves. Minimise `discharge` to share a load.

    Components:
        units: The names of the units.
        unit_power[u], unit_discharge[u]: MW and m³/s.
        on[u]: 1 if the unit runs.
        power, discharge: Their sums.
        load: MW, mutable. It is absent, with `meet_load`, if no load was given.
    """

    plant: Field[Plant, Plant] = Field(doc="The units.")
    load: Number = Number(
        unit="MW",
        default=None,
        least=0,
        mutable=True,
        doc="By default it is free, so that a constraint or objective of your own can settle `power`.",
    )

    def _place(self, parent: BlockData | None) -> Horizon:
        return Horizon.parse("2000-01-01", "1h", 1)  # any moment will do

    def check(self) -> None:
        self._curves = {}
        for name, unit in checked_plant(self._checked.plant).units.items():
            with located(f"unit '{name}'"):
                self._curves[name] = _curve(unit)
        self._checked.plant = None  # its functions need not pickle

    def facts(self) -> Facts:
        yield "units", listed(list(self.units))
        yield "load", "free" if self.component("load") is None else f"{amount(value(self.load))} MW"
        if (discharge := value(self.discharge, exception=False)) is not None:
            yield "split", listed([f"{amount(value(power))} MW" for power in self.unit_power.values()])
            yield "discharge", f"{amount(discharge)} m³/s"

    def build(self) -> None:
        """
        power_curve[u]:      unit_power[u] = Σ weight[u, k] × the load of point k
        discharge_curve[u]:  unit_discharge[u] = Σ weight[u, k] × the discharge of point k
        weights[u]:          Σ weight[u, k] = on[u]
        one_piece[u]:        Σ piece[u, j] = on[u]
        neighbours[u, j]:    the weights at the ends of piece j add up to at least piece[u, j]
        in_piece[u, k]:      weight[u, k] ≤ Σ piece[u, j] over the pieces that end at point k
        must_run[u]:         on[u] = 1
        meet_load:           power = load

        No piece spans a vibration zone, so a unit cannot run in one. `in_piece` is not in the paper: it cuts off no
        split, but lets a solver rule a point out sooner.
        """
        curves = self._curves
        points = [(u, k) for u, curve in curves.items() for k in range(len(curve.loads))]
        pieces = {(u, j): ends for u, curve in curves.items() for j, ends in enumerate(curve.pieces)}
        self.units = Set(initialize=list(curves))
        self.unit_power = Var(self.units, domain=NonNegativeReals, doc="MW")
        self.unit_discharge = Var(self.units, domain=NonNegativeReals, doc="m³/s")
        self.on = Var(self.units, domain=Binary, doc="1 if the unit runs")
        self.weight = Var(points, domain=UnitInterval, doc="λ, the share of a point of the curve")
        self.piece = Var(list(pieces), domain=Binary, doc="y, 1 for the piece in use")
        self.power = Expression(expr=quicksum(self.unit_power.values()), doc="MW")
        self.discharge = Expression(expr=quicksum(self.unit_discharge.values()), doc="m³/s")

        def weighted(u: str, values: list[float]) -> NumericValue:
            return quicksum(figure * self.weight[u, k] for k, figure in enumerate(values))

        units = curves.items()
        self.constrain("power_curve", {u: self.unit_power[u] == weighted(u, curve.loads) for u, curve in units})
        discharges = {u: weighted(u, curve.discharges) for u, curve in units}
        self.constrain("discharge_curve", {u: self.unit_discharge[u] == discharges[u] for u in curves})
        self.constrain("weights", {u: self.on[u] == weighted(u, [1] * len(curve.loads)) for u, curve in units})
        in_use = {u: quicksum(self.piece[u, j] for j in range(len(curve.pieces))) for u, curve in units}
        self.constrain("one_piece", {u: self.on[u] == in_use[u] for u in curves})
        at_ends = {(u, j): quicksum(self.weight[u, k] for k in ends) for (u, j), ends in pieces.items()}
        self.constrain("neighbours", {piece: weight >= self.piece[piece] for piece, weight in at_ends.items()})
        touching: dict[tuple[str, int], list[VarData]] = {point: [] for point in points}
        for (u, j), ends in pieces.items():
            for k in ends:
                touching[u, k].append(self.piece[u, j])
        self.constrain("in_piece", {point: self.weight[point] <= quicksum(touching[point]) for point in points})
        self.constrain("must_run", {u: self.on[u] == 1 for u, curve in units if curve.must_run})
        if self._checked.load is not None:
            self.load.domain = NonNegativeReals
            self.meet_load = Constraint(expr=self.power == self.load)


def _curve(unit: GeneratingUnit) -> _DischargeCurve:
    if not unit.is_linear:
        raise InputError("a MILP needs straight pieces; give its curve as pairs joined linearly, or use dispatch")
    loads = unit.corners
    place = {load: k for k, load in enumerate(loads)}
    pieces = [sorted({place[piece.low], place[piece.high]}) for piece in unit.pieces]
    return _DischargeCurve(loads, unit.running_discharge(np.array(loads)).tolist(), pieces, unit.must_run)
