"""`pyhydro.simple_model`: the valley as an LP, without its discrete operations (Sahraoui et al., section 4.1)."""

import numpy as np
import pandas as pd
from pyomo.core import Constraint, UnitInterval, Var, value
from pyomo.core.base import BlockData

from pyhydro.blocks.block import Block
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Floats
from pyhydro.preprocessing.changes import Change, record_of
from pyhydro.preprocessing.tighten_bounds import tightened_anew
from pyhydro.preprocessing.transformation import HydroTransformation
from pyhydro.solvers.matrix.pyomo_scaling import factors_of
from pyhydro.solvers.matrix.simple_rows import discrete_rows


class SimpleModel(HydroTransformation):
    """Keep balances, limits, targets and ramps, and let each unit run anywhere on a straight line."""

    def transform(self, model: BlockData) -> Change:
        twins, counts = record_of(model).twins, {}
        for unit in self._targets(model, None, Unit):
            unit.check_as_it_stands()
        with tightened_anew(model):
            for block in self._targets(model, None, Block):
                rows = list(discrete_rows(block))
                binaries = [item for item in block.component_data_objects(Var, descend_into=False) if item.is_binary()]
                if isinstance(block, Reversible):
                    block.deactivate()
                else:
                    for row in rows + [twins[row] for row in rows if row in twins]:
                        row.deactivate()
                for item in binaries:
                    item.domain = UnitInterval
                if isinstance(block, Unit) and block.component("power_line") is None:
                    _straighten(block)
                if rows or binaries:
                    counts[block.name] = len(rows), len(binaries)
        index = pd.Index(counts, name="block")
        table = pd.DataFrame(list(counts.values()), index, ["rows_removed", "binaries_relaxed"])
        summary = f"{table['rows_removed'].sum()} rows removed and {table['binaries_relaxed'].sum()} binaries relaxed"
        return Change("pyhydro.simple_model", summary, table)


def _straighten(unit: Unit) -> None:
    """power_line[t]:  power[t] = the last point's power × (flow[t] + spill[t]) / (its flow + max_spill[t])"""
    checked = unit.checked
    unit.power_line = Constraint(unit.valley.periods)
    tops = [curve.powers[-1] for curve in checked.curves] if checked.machine is None else _top_powers(unit)
    if unit.component("linearised") is not None:
        unit.del_component("linearised")
        unit.head_effect.expr = 0
    for t, curve in enumerate(checked.curves):
        slope = unit.flow_sign * tops[t] / (curve.flows[-1] + float(checked.max_spill[t]) or 1)
        power, flow, spill = unit.power[t], unit.flow[t], unit.spill[t]
        per_power, per_flow, per_spill = factors_of(unit, [power, flow, spill]).tolist()
        unit.power_line[t] = power / per_power == slope * (flow / per_flow + spill / per_spill)
        # The line implies the curve's own limit, which the slope's rounding could otherwise make bind.
        limit = unit.flow_sign * (max(curve.powers) if checked.machine is None else tops[t]) * per_power
        if unit.flow_sign > 0 and power.ub is not None and power.ub >= limit:
            power.setub(None)
        elif unit.flow_sign < 0 and power.lb is not None and power.lb <= limit:
            power.setlb(None)


def _top_powers(unit: Unit) -> list[float]:
    """MW at its largest flow, running alone at the initial elevations, and within its `max_power`."""

    def read(block: Block, name: str) -> Floats:
        if block is unit and name == "flow":
            return unit.largest_flows(name)
        return np.full(unit.horizon.periods, value(block.initial) if name == "volume" else 0.0)

    return np.minimum(np.abs(unit.true_power(read)), unit.checked.max_power).tolist()
