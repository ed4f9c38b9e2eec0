"""The time-indexed MILP of a pumped-storage plant, after section II of Yang, Pan and Hesamzadeh (2026)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from pyomo.core import Binary, Constraint, Expression, Var, quicksum
from pyomo.core.base import NumericValue
from pyomo.core.expr import RelationalExpression

from pyhydro.blocks.component_values import bounded_variable
from pyhydro.blocks.roles import build_final_value

if TYPE_CHECKING:
    from pyhydro.blocks.pumped_storage import PumpedStorage
    from pyhydro.blocks.storage_drive import DriveData


def build_storage(plant: PumpedStorage) -> None:
    """
    balance[t]:  level[t] = level[t-1] + hours × (stored[t] + inflow[t]),
                 where stored[t] = pumping[t] × its efficiency - generation[t] / its efficiency - spill[t]
    ends_at:     last level = final
    revenue = hours × Σ (price × (generation - pumping) + water_value × stored - costs) - starts and stops + final_value
    """
    checked, periods, hours = plant.checked, plant.valley.periods, plant.horizon.hours
    initial, water_value, inflow = plant.initial, plant.water_value, plant.inflow
    costs = _build_drive(plant, "generation", "turbine_on", checked.turbine)
    costs = costs + _build_drive(plant, "pumping", "pump_on", checked.pump)
    plant.level = Var(periods, doc="MWh at the end of the period")
    available = {t: (0, int(checked.available[t])) for t in periods}
    plant.on = Var(periods, domain=Binary, bounds=available, doc="1 if online")
    plant.constrain("online", _online_rows(plant))
    plant.constrain("ramp_up", _ramp_up_rows(plant))
    plant.constrain("ramp_down", _ramp_down_rows(plant))

    generation, pumping, levels = (list(item.values()) for item in (plant.generation, plant.pumping, plant.level))
    stored, drawn = hours * checked.pump.efficiency, hours / checked.turbine.efficiency
    before = [initial, *levels]
    after = {t: before[t] + stored * pumping[t] - drawn * generation[t] + hours * inflow[t] for t in periods}
    kept = stored * quicksum(pumping) - drawn * quicksum(generation)
    if checked.max_spill is not None:
        plant.spill = bounded_variable(periods, np.zeros(len(periods)), checked.max_spill, "MW")
        after = {t: level - hours * plant.spill[t] for t, level in after.items()}
        kept = kept - hours * quicksum(plant.spill.values())
    plant.power = Expression(periods, initialize={t: generation[t] - pumping[t] for t in periods}, doc="MW")
    plant.constrain("balance", {t: levels[t] == after[t] for t in periods})
    if checked.final is not None:
        plant.ends_at = Constraint(expr=levels[-1] == plant.final)

    switches = plant.build_commitment()
    prices = list(plant.valley.price.values())
    sales = quicksum(prices[t] * generation[t] for t in periods) - quicksum(prices[t] * pumping[t] for t in periods)
    worth = water_value * kept + build_final_value(plant, [plant], checked.water_value_curve.cuts)
    plant.earn(hours * sales)
    plant.earn(worth, "water_value")
    plant.earn(-hours * costs - switches, "costs")


def _build_drive(plant: PumpedStorage, name: str, switch: str, drive: DriveData) -> NumericValue:
    """Add the turbine or the pump, and return the sum of its hourly costs. For the turbine:

    generation_least[t]:       generation[t] ≥ least[t] × turbine_on[t]
    generation_most[t]:        generation[t] ≤ most[t] × turbine_on[t]
    generation_lines[t, i]:    generation_cost[t] ≥ slope[i] × generation[t] + fixed[i] × turbine_on[t]
    generation_chord[t]:       generation_cost[t] ≤ the line through the cost at least[t] and at most[t]

    The chord keeps the model bounded under any objective. A single line needs no variable.
    """
    periods = plant.valley.periods
    least, most = drive.least.tolist(), drive.most.tolist()
    power = bounded_variable(periods, np.zeros(len(most)), most, "MW")
    on = Var(periods, domain=Binary, doc=f"1 in a mode with {name}")
    plant.add_component(name, power)
    plant.add_component(switch, on)
    plant.constrain(f"{name}_least", {t: power[t] >= least[t] * on[t] for t in periods if least[t]})
    plant.constrain(f"{name}_most", {t: power[t] <= most[t] * on[t] for t in periods})
    lines = drive.cost.lines
    if len(lines) <= 1:
        return sum(slope * quicksum(power.values()) + fixed * quicksum(on.values()) for slope, fixed in lines)
    cost = Var(periods, doc="money per hour")
    plant.add_component(f"{name}_cost", cost)
    costs = {(t, i): slope * power[t] + fixed * on[t] for t in periods for i, (slope, fixed) in enumerate(lines)}
    plant.constrain(f"{name}_lines", {(t, i): cost[t] >= line for (t, i), line in costs.items()})
    slopes, fixed_parts = (part.tolist() for part in drive.cost.chord(drive.least, drive.most))
    plant.constrain(f"{name}_chord", {t: cost[t] <= slopes[t] * power[t] + fixed_parts[t] * on[t] for t in periods})
    return quicksum(cost.values())


def _online_rows(plant: PumpedStorage) -> Iterator[tuple[tuple[int, int], RelationalExpression]]:
    """
    online[t, 0]:  on[t] = turbine_on[t] + pump_on[t]; with short circuit, on[t] ≤ that sum
    online[t, 1], online[t, 2]:  on[t] ≥ each of the two, with short circuit
    """
    for t, on in plant.on.items():
        generating, pumping = plant.turbine_on[t], plant.pump_on[t]
        if plant.checked.short_circuit:
            rows = on <= generating + pumping, on >= generating, on >= pumping
            yield from (((t, i), row) for i, row in enumerate(rows))
        else:
            yield (t, 0), on == generating + pumping


def _ramp_up_rows(plant: PumpedStorage) -> Iterator[tuple[tuple[int, int], RelationalExpression]]:
    """
    ramp_up[t, 0]:  generation[t] - generation[t-1] ≤ ramp × turbine_on[t]
    ramp_up[t, 1]:  the same rise ≤ (ramp + least[t-1]) × turbine_on[t] - least[t-1] × turbine_on[t-1]
    ramp_up[t, 2]:  generation[t] ≤ ramp × turbine_on[t] + (most[t] - ramp) × turbine_on[t-1]

    The first states the rule. The other two cut off fractional modes. In period 0, generation[t-1] stands for
    past_generation × turbine_on[0].
    """
    ramp, power, on = plant.checked.ramp, plant.generation, plant.turbine_on
    least, most = plant.checked.turbine.least.tolist(), plant.checked.turbine.most.tolist()
    for t in plant.valley.periods:
        if most[t] <= ramp:
            continue
        rise = power[t] - power[t - 1] if t else power[t] - plant.checked.past.generation * on[t]
        yield (t, 0), rise <= ramp * on[t]
        if t and least[t - 1]:
            yield (t, 1), rise <= (ramp + least[t - 1]) * on[t] - least[t - 1] * on[t - 1]
        if t:
            yield (t, 2), power[t] <= ramp * on[t] + (most[t] - ramp) * on[t - 1]


def _ramp_down_rows(plant: PumpedStorage) -> Iterator[tuple[int, RelationalExpression]]:
    """
    ramp_down[t]:  generation[t-1] - generation[t]
                   ≤ ramp × (turbine_on[t-1] + turbine_on[t] - 1)
                     + most[t-1] × (1 - turbine_on[t]) - least[t] × (1 - turbine_on[t-1])
    ramp_down[0]:  generation[0] ≥ (past_generation - ramp) × turbine_on[0]
    """
    ramp, power, on = plant.checked.ramp, plant.generation, plant.turbine_on
    least, most = plant.checked.turbine.least.tolist(), plant.checked.turbine.most.tolist()
    if (lowest := plant.checked.past.generation - ramp) > least[0]:
        yield 0, power[0] >= lowest * on[0]
    for t in range(1, len(most)):
        if (slack := most[t - 1] - least[t] - ramp) > 0:
            yield t, power[t - 1] - power[t] <= slack + (ramp + least[t]) * on[t - 1] + (ramp - most[t - 1]) * on[t]
