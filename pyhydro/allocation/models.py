"""Stage 2 of the seasonal allocation: the linear problems of Antares' hydro heuristic, in MWh.

Each stays as close to a target as the water allows. Periods are months in M and days in D, and run from 0. A level is
that at the period's end.
"""

from dataclasses import dataclass

from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Objective, RangeSet, Var, quicksum
from pyomo.core.base import BlockData, NumericValue
from pyomo.core.expr import RelationalExpression

from pyhydro.allocation.settings import Costs, ZoneReservoir
from pyhydro.blocks.component_values import bounded_variable
from pyhydro.core.values import Floats


@dataclass(frozen=True, eq=False)
class PeriodData:
    """One value a period. The rule curves are levels at its end."""

    target: Floats
    minimum: Floats
    maximum: Floats
    inflow: Floats
    lower_curve: Floats
    upper_curve: Floats


def monthly_model(months: PeriodData, reservoir: ZoneReservoir, costs: Costs) -> ConcreteModel:
    """Problem M: a year that ends at a set level, which is not held against the rule curves.

    cycle:           level[last] = final, or else initial
    upper_curve[t]:  level[t] - above_curve[t] ≤ upper rule curve
    """
    model = _generation_near_target("M", months)
    *checked, last = model.periods
    _add_reservoir(model, months, reservoir)
    _add_lower_curve(model, months, checked)
    model.cycle = Constraint(expr=model.level[last] == reservoir.end)
    model.above_curve = Var(checked, within=NonNegativeReals)
    model.upper_curve = _rows({t: model.level[t] - model.above_curve[t] <= months.upper_curve[t] for t in checked})
    model.penalty = Objective(
        expr=costs.monthly_deviation * _total(model.deviation)
        + costs.monthly_largest_deviation * model.largest_deviation
        + costs.monthly_below_curve * _total(model.below_curve)
        + costs.monthly_above_curve * _total(model.above_curve)
        + costs.monthly_largest_below_curve * model.largest_below_curve
        + costs.monthly_overflow * _total(model.overflow)
    )
    return model


def daily_model(
    name: str, days: PeriodData, energy: float, reservoir: ZoneReservoir, reserve: float, costs: Costs
) -> ConcreteModel:
    """Problem D(m): generate a month's `energy`, or leave a deficit to the next month.

    total:    Σ generation[t] + deficit = energy
    reserve:  level[last] ≥ what the minimum generation of later months needs

    Antares has no `reserve`. It binds only where a later month would otherwise have no solution.
    """
    model = _generation_near_target(name, days)
    _add_reservoir(model, days, reservoir)
    _add_lower_curve(model, days, list(model.periods))
    model.deficit = Var(within=NonNegativeReals)
    model.total = Constraint(expr=_total(model.generation) + model.deficit == energy)
    model.reserve = Constraint(expr=model.level[model.periods.last()] >= reserve)
    model.penalty = Objective(
        expr=costs.daily_deviation * _total(model.deviation)
        + costs.daily_largest_deviation * model.largest_deviation
        + costs.daily_below_curve * _total(model.below_curve)
        + costs.daily_largest_below_curve * model.largest_below_curve
        + costs.daily_overflow * _total(model.overflow)
        + costs.daily_deficit * model.deficit
        + costs.daily_level * _total(model.level)
    )
    return model


def simplified_daily_model(name: str, days: PeriodData, energy: float, costs: Costs) -> ConcreteModel:
    """Problem D without levels, for a zone whose reservoir is not managed.

    total:  Σ generation[t] = energy
    """
    model = _generation_near_target(name, days)
    model.total = Constraint(expr=_total(model.generation) == energy)
    model.penalty = Objective(
        expr=costs.daily_deviation * _total(model.deviation) + costs.daily_largest_deviation * model.largest_deviation
    )
    return model


def _generation_near_target(name: str, data: PeriodData) -> ConcreteModel:
    """
    minimum[t] ≤ generation[t] ≤ maximum[t]
    over_target[t]:      generation[t] - deviation[t] ≤ target[t]
    under_target[t]:     generation[t] + deviation[t] ≥ target[t]
    worst_deviation[t]:  deviation[t] ≤ largest_deviation
    """
    model = ConcreteModel(name)
    model.periods = periods = RangeSet(0, len(data.target) - 1)
    model.generation = generation = bounded_variable(periods, data.minimum, data.maximum, "MWh")
    model.deviation = deviation = Var(periods, within=NonNegativeReals)
    model.largest_deviation = Var(within=NonNegativeReals)
    target = data.target.tolist()
    model.over_target = _rows({t: generation[t] - deviation[t] <= target[t] for t in periods})
    model.under_target = _rows({t: generation[t] + deviation[t] >= target[t] for t in periods})
    model.worst_deviation = _rows({t: deviation[t] <= model.largest_deviation for t in periods})
    return model


def _add_reservoir(model: BlockData, data: PeriodData, reservoir: ZoneReservoir) -> None:
    """
    0 ≤ level[t] ≤ capacity
    balance[t]:  level[t] + generation[t] + overflow[t] = level[t-1] + inflow[t]
    """
    model.level = level = Var(model.periods, bounds=(0, reservoir.capacity), doc="MWh")
    model.overflow = overflow = Var(model.periods, within=NonNegativeReals)
    before, inflow, generation = [reservoir.initial, *level.values()], data.inflow.tolist(), model.generation
    model.balance = _rows({t: level[t] + generation[t] + overflow[t] == before[t] + inflow[t] for t in model.periods})


def _add_lower_curve(model: BlockData, data: PeriodData, checked: list[int]) -> None:
    """
    lower_curve[t]:        level[t] + below_curve[t] ≥ lower rule curve
    worst_below_curve[t]:  below_curve[t] ≤ largest_below_curve
    """
    model.below_curve = below = Var(checked, within=NonNegativeReals)
    model.largest_below_curve = Var(within=NonNegativeReals)
    curve = data.lower_curve.tolist()
    model.lower_curve = _rows({t: model.level[t] + below[t] >= curve[t] for t in checked})
    model.worst_below_curve = _rows({t: below[t] <= model.largest_below_curve for t in checked})


def _rows(by_period: dict[int, RelationalExpression]) -> Constraint:
    """Unlike a constraint built from a nested function, this one can be pickled."""
    return Constraint(list(by_period), rule=by_period)


def _total(variable: Var) -> NumericValue:
    return quicksum(variable.values())
