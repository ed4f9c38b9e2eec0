"""`pyhydro.scale`: count volumes in larger units (Sahraoui et al., section 4.2)."""

import math
import warnings

import numpy as np
import pandas as pd
from pyomo.core import Block, Constraint, Expression, Objective, Set, SOSConstraint, Var, value
from pyomo.core.base import BlockData
from pyomo.core.expr.visitor import ExpressionReplacementVisitor
from pyomo.gdp import Disjunct

from pyhydro.blocks.declared import notes
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.seals import Seal
from pyhydro.blocks.target import TargetVolume
from pyhydro.blocks.unit import Unit
from pyhydro.core.errors import InputError
from pyhydro.core.values import number
from pyhydro.core.wording import counted
from pyhydro.preprocessing.changes import Change, record_of
from pyhydro.preprocessing.tighten_bounds import tightened_anew
from pyhydro.preprocessing.transformation import HydroTransformation
from pyhydro.solvers.matrix.pyomo_scaling import factor_map
from pyhydro.solvers.tightening import own_bounds

_ROUNDOFF = 2.0**-53
_COMFORTABLE = 1e7  # the largest magnitude that the automatic factor leaves


class Scale(HydroTransformation):
    """Divide volumes and their constraints by a factor. `volume` stays in m³, as an Expression of `scaled_volume`."""

    def transform(self, model: BlockData, *, factor: float | None = None, tolerance: float = 1e-6) -> Change:
        reservoirs = self._targets(model, None, Reservoir)
        for item in (item for reservoir in reservoirs for item in reservoir.stock_variable.values()):
            if not item.is_continuous():
                raise InputError(f"{item.name} is not continuous, which scaling cannot carry over; leave it unscaled")
        largest = np.array([_largest(reservoir) for reservoir in reservoirs])
        tolerance = number("tolerance", tolerance, least=1e-15)
        if factor is None:
            # A period's worth of 1 m³/s, which makes a balance's coefficients alike. A power of 2 rounds nothing.
            lakes = zip(reservoirs, largest, strict=True)
            wanted = [max(lake.horizon.seconds, size / _COMFORTABLE) / lake.stock_factor for lake, size in lakes]
            factor = 2.0 ** round(math.log2(max(wanted, default=1)))
        elif (factor := number("factor", factor)) < 1e-9:
            raise InputError(f"factor is {factor:g}; give the m³ in one new unit of volume, such as 1000")

        factors = factor * np.array([reservoir.stock_factor for reservoir in reservoirs])
        names = pd.Index([reservoir.name for reservoir in reservoirs], name="reservoir")
        table = pd.DataFrame({"factor": factors, "largest_volume": largest, "largest_scaled": largest / factors}, names)
        table["limit"] = tolerance / _ROUNDOFF
        table["within_limit"] = table["largest_scaled"] <= table["limit"]
        table["tolerance_m3"] = tolerance * factors
        if len(table):
            _warn(table, self._least_water(model))
        with tightened_anew(model):
            rows = _rescale(model.model(), reservoirs, factor)
        summary = f"{counted(len(reservoirs), 'volume')} and {counted(rows, 'row')} divided by {factor:g}"
        return Change("pyhydro.scale", summary, table)

    def _least_water(self, model: BlockData) -> float:
        """The least that still matters: a cubic metre, or a hundredth of the narrowest target or of a period's flow."""
        amounts = [float(np.ptp(target.target_range())) for target in self._targets(model, None, TargetVolume)]
        for unit in self._targets(model, None, Unit):
            amounts += [points[0][0] * unit.horizon.seconds for points in set(unit.checked.points) if points]
        return min([1.0, *(amount / 100 for amount in amounts if amount > 0)])


def _largest(reservoir: Reservoir) -> float:
    bounds = own_bounds(reservoir)
    return max(abs(value(reservoir.initial)), np.abs(bounds[np.isfinite(bounds)]).max(initial=0))


def _warn(table: pd.DataFrame, least_water: float) -> None:
    if (swallowed := table["tolerance_m3"].max()) >= least_water:
        message = f"a solver's tolerance now hides {swallowed:.3g} m³ in each row, which is real water"
        warnings.warn(f"pyhydro.scale: {message}; use a smaller factor", stacklevel=6)
    for name, row in table[~table["within_limit"]].head(1).iterrows():
        message = f"{name} still reaches {row['largest_scaled']:.3g}, beyond condition (37); use a larger factor"
        warnings.warn(f"pyhydro.scale: {message}", stacklevel=6)


def _rescale(model: BlockData, reservoirs: list[Reservoir], factor: float) -> int:
    """Returns the number of rows divided. Inactive components change too, as they may be activated later."""
    renewed = {id(lake): _scaled_twin(lake.stock_variable, lake.valley.periods, factor) for lake in reservoirs}
    twins = {id(item): renewed[id(lake)][t] for lake in reservoirs for t, item in lake.stock_variable.items()}
    swaps = {key: factor * twin for key, twin in twins.items()}
    visitor = ExpressionReplacementVisitor(swaps, descend_into_named_expressions=False, remove_named_expressions=False)
    divisors, count = record_of(model).divisors, 0
    sealed = [lake for lake in reservoirs if hasattr(lake, "head_seal") and lake.head_seal.is_intact()]
    for item in list(model.component_data_objects((Expression, Objective, Constraint), descend_into=(Block, Disjunct))):
        if item.expr is None or (swapped := visitor.walk_expression(item.expr)) is item.expr:
            continue
        item.set_value(swapped)
        if item.ctype is Constraint:
            lower, body, upper = (None if part is None else part / factor for part in item.to_bounded_expression())
            item.set_value((body, upper) if item.equality else (lower, body, upper))
            divisors[item] = divisors.get(item, 1.0) * factor
            count += 1
    for lake in sealed:
        lake.head_seal = Seal.of(lake.head_seal.component)
    for ordered in model.component_data_objects(SOSConstraint, descend_into=(Block, Disjunct)):
        pairs = list(ordered.get_items())
        ordered.set_items([twins.get(id(item), item) for item, _ in pairs], [weight for _, weight in pairs])
    if factors := factor_map(model):
        factors.update([(twins[id(item)], size) for item, size in factors.items() if id(item) in twins])
    for reservoir in reservoirs:
        old, first_time = reservoir.stock_variable, reservoir.component("scaled_volume") is None
        reservoir.del_component(old)
        reservoir.scaled_volume = renewed[id(reservoir)]
        reservoir.stock_factor *= factor
        if first_time:
            in_cubic_metres = {t: swaps[id(item)] for t, item in old.items()}
            reservoir.volume = Expression(reservoir.valley.periods, initialize=in_cubic_metres)
        # Whoever still holds the old variable gets an error from any solver, and not a constraint that binds nothing.
        old.name = f"{reservoir.name}.volume, taken before pyhydro.scale,"
        for item in old.values():
            item.fix(None)
        # Its items outlive it in Pyomo's initialisers, and cannot be cloned without it.
        notes(reservoir).setdefault("retired", []).append(old)
    return count


def _scaled_twin(stock: Var, periods: Set, factor: float) -> Var:
    twin = Var(periods, doc="the volume in scaled units")
    twin.construct()
    for t, item in stock.items():
        twin[t].bounds = tuple(None if bound is None else bound / factor for bound in (item.lower, item.upper))
        twin[t].set_value(None if item.value is None else item.value / factor, skip_validation=True)
        twin[t].fixed = item.fixed
    return twin
