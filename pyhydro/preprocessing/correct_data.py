"""`pyhydro.correct_data`: relax each constraint by the worst error in its data (Sahraoui et al., equation 39)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core import Constraint, Var, quicksum, value
from pyomo.core.base import BlockData, ConstraintData, NumericValue, VarData
from pyomo.core.base.component import ComponentData

from pyhydro.blocks.block import Block
from pyhydro.blocks.declared import called, notes
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reserve import Reserve
from pyhydro.blocks.reserve_room import limits_of
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.roles import Node
from pyhydro.blocks.spillway import Spillway
from pyhydro.blocks.target import TargetVolume
from pyhydro.blocks.unit import Unit
from pyhydro.blocks.waterway import Waterway
from pyhydro.core.errors import InputError, suggestion
from pyhydro.core.values import number
from pyhydro.preprocessing.changes import Change, Record, record_of
from pyhydro.preprocessing.tighten_bounds import tightened_anew
from pyhydro.preprocessing.transformation import HydroTransformation, widen
from pyhydro.solvers.matrix.pyomo_scaling import SCALE_LAST, factor_map

FAMILIES = ("initial", "volume", "target", "inflow", "flow", "power", "spill", "ramp")


@dataclass(frozen=True)
class _Allowance:
    """How far one row or one variable's bounds were moved: numbers, or expressions in the segments."""

    what: str
    unit: str
    item: ConstraintData | VarData
    below: NumericValue
    above: NumericValue
    largest: float
    store: tuple[Reservoir, int] | None = None  # the reservoir and the period, if the item is a volume

    @property
    def current(self) -> ConstraintData | VarData:
        """Scaling replaces a volume's variable."""
        return self.item if self.store is None else self.store[0].stock_variable[self.store[1]]

    def used(self) -> float:
        item = self.current
        if item.ctype is Constraint:
            size, now = record_of(item.parent_block()).divisors.get(item, 1.0), value(item.body, exception=False)
        else:
            size, now = getattr(item.parent_block(), "stock_factor", 1.0), item.value
        if now is None:
            raise InputError(f"{item.name} has no value; solve the model first")
        below = 0 if item.lb is None else value(self.below) - size * (now - item.lb)
        above = 0 if item.ub is None else value(self.above) - size * (item.ub - now)
        return max(below, above, 0.0)


@dataclass(frozen=True, repr=False)
class Correction(Change):
    _allowances: list[_Allowance] = field(default_factory=list)

    def used(self) -> pd.DataFrame:
        """After a solve: the most that the schedule takes of each kind of relaxation, and where."""
        return _largest(self._allowances, [item.used() for item in self._allowances], "used")


def _largest(allowances: list[_Allowance], amounts: list[float], heading: str) -> pd.DataFrame:
    best: dict[tuple[str, str], tuple[float, ComponentData]] = {}
    for allowance, amount in zip(allowances, amounts, strict=True):
        if amount > best.get(key := (allowance.what, allowance.unit), (-1, None))[0]:
            best[key] = amount, allowance.current
    rows = [(what, amount, unit, item.name) for (what, unit), (amount, item) in best.items()]
    return pd.DataFrame(rows, columns=["relaxed", heading, "unit", "where"]).set_index("relaxed")


class CorrectData(HydroTransformation):
    """Widen the model by the relative `error` of its measured data. No schedule is lost."""

    def transform(self, model: BlockData, *, error: float | Mapping[str, float] = 1e-6) -> Change:
        errors = dict.fromkeys(FAMILIES, 0.0)
        for family, size in error.items() if isinstance(error, Mapping) else dict.fromkeys(FAMILIES, error).items():
            if family not in errors:
                raise InputError(f"error has the unknown family '{family}'; {suggestion(family, FAMILIES)}")
            errors[family] = number("error", size, least=0)
            if errors[family] >= 1:
                raise InputError(f"error is {size:g} for {family}; give a share below 1, such as 1e-6")
        for item, factor in factor_map(model).items():
            if factor != 1 and item.ctype in (Var, Constraint):
                raise InputError(f"{item.name} is no longer in the units of its data; {SCALE_LAST}")
        blocks = self._targets(model, None, Block)
        for block in blocks:
            if "corrected" in notes(block):
                raise InputError(f"{called(block)} is corrected already; correct a fresh copy")
        corrector = _Corrector(errors, record_of(model), [block for block in blocks if isinstance(block, Waterway)])
        with tightened_anew(model):
            for block in blocks:
                corrector.correct(block)
                notes(block)["corrected"] = True
        found = corrector.allowances
        table = _largest(found, [item.largest for item in found], "largest")
        return Correction("pyhydro.correct_data", f"{len(found)} rows and bounds relaxed", table, found)


class _Corrector:
    """Only measured numbers move: never the 0/1 logic, nor the coefficients of a balance, nor the user's own rows."""

    def __init__(self, errors: dict[str, float], record: Record, waterways: list[Waterway]) -> None:
        self._errors, self._record, self._waterways = errors, record, waterways
        self.allowances: list[_Allowance] = []

    def correct(self, block: Block) -> None:
        errors = self._errors
        if isinstance(block, Node):
            self._node(block)
        elif isinstance(block, Unit):
            self._unit(block)
        elif isinstance(block, PumpedStorage):
            self._plant(block)
        elif isinstance(block, Spillway):
            self._bounds("flow limits", "m³/s", block.flow, errors["flow"])
            for t, row in _rows(block, "overflow_level"):
                lake = block.upstream.checked
                self._row(
                    "volume limits", "m³", row, errors["volume"] * max(abs(lake.minimum[t]), abs(lake.maximum[t]))
                )
        elif isinstance(block, Reserve):
            for (name, need, t, _), row in _rows(block, "backing"):
                store = block.valley.component(name)
                ends = np.abs(limits_of(store, water=need == "water")[max(t - 1, 0) : t + 1])
                size = errors["volume"] * float(ends[np.isfinite(ends)].max())
                self._row(f"{store.stock_name} limits", store.stock_unit, row, size)
        elif isinstance(block, TargetVolume):
            for name, limit in zip(block.target_rows, block.target_range(), strict=True):
                for _, row in _rows(block, name):
                    self._row("targets", "m³", row, errors["target"] * abs(limit))

    def _row(
        self, what: str, unit: str, row: ConstraintData, amount: NumericValue, largest: float | None = None
    ) -> None:
        """Move each side of a row out by `amount`. An equality becomes two inequalities."""
        if not (amount if largest is None else largest):
            return
        lower, body, upper = row.to_bounded_expression()
        step = amount / self._record.divisors.get(row, 1.0)
        if largest is None:
            widen(row, step)
            self.allowances.append(_Allowance(what, unit, row, amount, amount, amount))
            return
        # The amount holds variables, so each side needs a row of its own.
        sides = [row]
        if lower is not None and upper is not None:
            block, name = row.parent_block(), f"{row.parent_component().local_name}_below"
            if block.component(name) is None:
                block.add_component(name, Constraint(row.parent_component().index_set()))
            block.component(name)[row.index()] = (lower, body + step, None)
            sides.append(block.component(name)[row.index()])
            self._record.twins[row] = sides[1]
        row.set_value((lower, body + step, None) if upper is None else (None, body - step, upper))
        self.allowances += [_Allowance(what, unit, side, amount, amount, largest) for side in sides]

    def _bounds(self, what: str, unit: str, variable: Var, error: float, size: float = 1.0) -> None:
        for item in variable.values():
            below, above = (error * abs(bound or 0) for bound in item.bounds)
            if below or above:
                lower = None if item.lb is None else item.lower - below
                item.bounds = lower, None if item.ub is None else item.upper + above
                store = (item.parent_block(), item.index()) if isinstance(item.parent_block(), Reservoir) else None
                below, above = size * below, size * above
                self.allowances.append(_Allowance(what, unit, item, below, above, max(below, above), store))

    def _node(self, node: Node) -> None:
        errors, stores = self._errors, isinstance(node, Reservoir)
        feeders = [way.checked for way in self._waterways if way.source_and_destination()[1] is node]
        for t, row in _rows(node, "balance"):
            late = ((course, lag, share) for course in feeders for lag, share in course.delay.items() if lag > t)
            past = sum(share * course.past_release.at(t - lag) for course, lag, share in late)
            amount = errors["inflow"] * abs(value(node.inflow[t])) + errors["flow"] * past
            if stores:
                amount = amount * node.horizon.seconds + (t == 0) * errors["initial"] * abs(value(node.initial))
            self._row("balances" if stores else "junctions", "m³" if stores else "m³/s", row, amount)
        if stores:
            self._bounds("volume limits", "m³", node.stock_variable, errors["volume"], node.stock_factor)

    def _unit(self, unit: Unit) -> None:
        errors, checked = self._errors, unit.checked
        for name, family, measure, part in (("flow", "flow", "m³/s", "width"), ("power", "power", "MW", "rise")):
            self._bounds(f"{name} limits", measure, unit.component(name), errors[family])
            for t, row in _rows(unit, f"{name}_curve") if checked.machine is None else ():  # a chart stays exact
                curve = checked.curves[t]
                sizes = {j: errors[family] * abs(getattr(curve, part)(j)) for j in curve.segments}
                amount = quicksum(size * unit.segment[t, j] for j, size in sizes.items())
                self._row(f"{name} at the points", measure, row, amount, sum(sizes.values()))
        for t, row in _rows(unit, "min_power"):
            self._row("power limits", "MW", row, errors["power"] * float(checked.min_power[t]))
        self._bounds("spill limits", "m³/s", unit.spill, errors["spill"])
        for t, row in _rows(unit, "spill_limit"):
            body = row.body
            gated = body is not unit.spill[t]  # then the body is spill - max_spill × gate
            amount = errors["spill"] * (unit.spill[t] - body if gated else float(checked.max_spill[t]))
            self._row("spill limits", "m³/s", row, amount, errors["spill"] * checked.max_spill[t] if gated else None)
        for t, row in _rows(unit, "must_run"):
            first_flow = checked.points[t][0][0] if checked.points[t] else 0
            self._row("flow limits", "m³/s", row, errors["flow"] * first_flow)
        past = errors["flow"] * checked.past_flow.at(-1)
        built = _as_built(unit)
        for name in ("no_peak", "no_dip"):
            for (t, _), row in _rows(unit, name):
                self._row("flow limits", "m³/s", row, past * (t == 0))
        for name, ramps in zip(("ramp_up", "ramp_down"), unit.ramps(), strict=True):
            ramp = np.where(np.isfinite(ramps), ramps, 0).max(axis=0).tolist()
            for (t, cut), row in _rows(unit, name):
                if not cut:
                    self._row("ramps", "m³/s", row, errors["ramp"] * ramp[t] + past * (t == 0))
                elif (errors["ramp"] or errors["flow"] or errors["spill"]) and id(row.expr) in built:
                    row.deactivate()  # the cuts were worked out from the exact numbers

    def _plant(self, plant: PumpedStorage) -> None:
        errors, checked, hours = self._errors, plant.checked, plant.horizon.hours
        self._bounds("level limits", "MWh", plant.level, errors["volume"])
        for t, row in _rows(plant, "balance"):
            initial = (t == 0) * errors["initial"] * abs(value(plant.initial))
            self._row("level balances", "MWh", row, errors["inflow"] * hours * abs(value(plant.inflow[t])) + initial)
        for _, row in _rows(plant, "ends_at"):
            self._row("final levels", "MWh", row, errors["target"] * abs(value(plant.final)))
        for name, switch, drive in (
            ("generation", plant.turbine_on, checked.turbine),
            ("pumping", plant.pump_on, checked.pump),
        ):
            self._bounds("power limits", "MW", plant.component(name), errors["power"])
            for side, limits in (("least", drive.least), ("most", drive.most)):
                for t, row in _rows(plant, f"{name}_{side}"):
                    size = errors["power"] * float(limits[t])
                    self._row("power limits", "MW", row, size * switch[t], size)
            built = _as_built(plant)
            for _, row in _rows(plant, f"{name}_chord"):
                if errors["power"] and id(row.expr) in built:
                    row.deactivate()  # it would hold the power to its old limits
        for name in ("ramp_up", "ramp_down"):
            for _, row in _rows(plant, name):
                # These rows lean on the power limits to switch themselves off, so they take on those errors too.
                amount = errors["ramp"] * checked.ramp + 2 * errors["power"] * float(checked.turbine.most.max())
                self._row("power ramps", "MW", row, amount)


def _rows(block: Block, name: str) -> list[tuple[Any, ConstraintData]]:
    component = block.component(name)
    return [] if component is None else [(index, row) for index, row in component.items() if row.active]


def _as_built(block: Block) -> set[int]:
    """The ids of its rows' expressions. A row that the user has rewritten says something else, and must stay."""
    return {id(expression) for seal in block.seals for expression in seal.contents}
