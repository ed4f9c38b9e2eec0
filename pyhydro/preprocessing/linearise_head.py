"""`pyhydro.linearise_head`: a MILP in place of the physics of head, for any solver."""

import numpy as np
import pandas as pd
from pyomo.core import Binary, Block, Constraint, Expression, UnitInterval, Var, is_constant, quicksum, value
from pyomo.core.base import BlockData

from pyhydro.blocks.declared import called
from pyhydro.blocks.unit import Unit
from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats
from pyhydro.core.wording import counted
from pyhydro.preprocessing.changes import Change
from pyhydro.preprocessing.tighten_bounds import tightened_anew
from pyhydro.preprocessing.transformation import HydroTransformation
from pyhydro.solvers.head.drives import Drive
from pyhydro.solvers.head.linearised import sample_flows
from pyhydro.solvers.matrix.inventory import Inventory
from pyhydro.solvers.matrix.reader import read_variables


class LineariseHead(HydroTransformation):
    """Give each unit a curve of its own for each period, at the heads of the present schedule.

    Without a schedule, the reservoirs stand at their initial elevations. Apply it again to move to a newer schedule.
    """

    def transform(self, model: BlockData) -> Change:
        units = [unit for unit in self._targets(model, None, Unit) if unit.checked.machine is not None]
        units = [unit for unit in units if unit.component("power_line") is None]  # as the simple model's are linear
        for unit in units:
            unit.check_as_it_stands()
            if unit.component("linearised") is None and not unit.has_own_physics():
                raise InputError(f"{called(unit)}: its physics is changed or deactivated; restore it first")
        columns = read_variables(Inventory(model.model()))
        drives = [Drive(columns, unit) for unit in units]
        x = columns.unit * np.array([variable.value for variable in columns.variables], dtype=float)
        if not (is_solved := not any(np.isnan(drive.power_at(x, x[drive.flow])).any() for drive in drives)):
            x = columns.origin
        with tightened_anew(model):
            for drive in drives:
                _replace_physics(drive, x)
        heads = [drive.head(drive.gauged(x)) for drive in drives]
        index = pd.Index([unit.name for unit in units], name="unit")
        table = pd.DataFrame([(min(head), max(head)) for head in heads], index, ["least_head", "most_head"])
        place = "the present schedule" if is_solved else "the initial elevations"
        summary = f"{counted(len(units), 'unit')} linearised at {place}; the optimum is now an approximation"
        return Change("pyhydro.linearise_head", summary, table)


def _replace_physics(drive: Drive, x: Floats) -> None:
    """
    flow_curve[t]:   flow[t] = first flow × on[t] + Σ width[j] × used[t, j]
    power_curve[t]:  power[t] = first power × on[t] + Σ rise[t, j] × used[t, j]
    in_order[t, j]:  used[t, j] ≤ full[t, j-1] ≤ used[t, j-1]

    The unit also earns `head_effect`: price × what the change in head from `x` does to the power that it had there,
    averaged with the effect of the last time.
    """
    unit, periods, flows = drive.unit, drive.unit.valley.periods, sample_flows(drive, most=1000)
    powers = drive.power_at(x, flows[:, None] + np.zeros(len(periods))).T
    widths, rises, pieces = np.diff(flows).tolist(), np.diff(powers).tolist(), range(len(flows) - 1)
    if unit.component("linearised") is None:
        unit.head_effect = Expression(expr=0, doc="money")
        unit.earn(unit.head_effect)
    unit.physics.deactivate()
    unit.del_component("linearised")
    unit.linearised = block = Block()
    block.used = used = Var(periods, pieces, domain=UnitInterval)
    block.full = full = Var(periods, pieces[:-1], domain=Binary)
    block.flow_curve, block.power_curve = Constraint(periods), Constraint(periods)
    block.in_order, block.filled = Constraint(periods, pieces), Constraint(periods, pieces[:-1])
    for t in periods:
        on = unit.on[t]
        block.flow_curve[t] = unit.flow[t] == flows[0] * on + quicksum(widths[j] * used[t, j] for j in pieces)
        block.power_curve[t] = unit.power[t] == powers[t, 0] * on + quicksum(rises[t][j] * used[t, j] for j in pieces)
        for j in pieces:
            block.in_order[t, j] = used[t, j] <= (full[t, j - 1] if j else on)
        for j in pieces[:-1]:
            block.filled[t, j] = full[t, j] <= used[t, j]
    model, gradient = drive.model, drive.gradient(x)
    price = unit.valley.price if unit.checked.price is None else unit.price
    entries = zip(gradient.row.tolist(), gradient.column.tolist(), gradient.coefficient.tolist(), strict=True)
    changes = (price[t] * slope * (model.unit[at] * model.variables[at] - x[at]) for t, at, slope in entries)
    effect, earlier = unit.horizon.hours * quicksum(changes), unit.head_effect.expr
    # With the newest slopes alone, repeated solves swing between two schedules.
    if not is_constant(earlier) and (now := value(earlier, exception=False)) is not None:
        effect = (effect + earlier - now) / 2
    unit.head_effect.expr = effect
