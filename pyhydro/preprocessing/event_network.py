"""`pyhydro.event_network`: put the event network's LP in the place of a PumpedStorage block's binaries."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pyomo.core import Constraint, NonNegativeReals, UnitInterval, Var, quicksum
from pyomo.core.base import BlockData, NumericValue

from pyhydro.blocks.declared import called
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.storage_network import FlowNetwork
from pyhydro.core.durations import Duration
from pyhydro.core.errors import InputError, located
from pyhydro.core.values import number
from pyhydro.numerics.budget import DEFAULT_MEMORY_LIMIT, Budget
from pyhydro.numerics.cold_start import with_kernels
from pyhydro.numerics.linear_program import Form
from pyhydro.preprocessing.changes import Change
from pyhydro.preprocessing.tighten_bounds import tightened_anew
from pyhydro.preprocessing.transformation import HydroTransformation, Targets
from pyhydro.solvers.matrix.inventory import Inventory
from pyhydro.solvers.matrix.parts import Declined, Part
from pyhydro.solvers.matrix.reader import read_model
from pyhydro.solvers.staleness import remember
from pyhydro.solvers.storage.plant_reader import StorageReader
from pyhydro.solvers.storage.route import GridRequest
from pyhydro.solvers.tightening import untightened

if TYPE_CHECKING:
    from pyhydro.solvers.storage.flow_lp import FlowLp

# The plant's variable that each of the LP's quantities sets.
_TIES = {
    "generation": "turbine power",
    "pumping": "pump power",
    "turbine_on": "turbine running",
    "pump_on": "pump running",
    "on": "online",
    "start": "start",
    "stop": "stop",
}
_COSTS = {"generation_cost": "turbine earned", "pumping_cost": "pump earned"}
_KEPT = ("balance", "ends_at", "generation_chord", "pumping_chord", "value_cuts")


class EventNetwork(HydroTransformation):
    """Make each PumpedStorage an LP on a grid, still tied to its generation, pumping and level."""

    def transform(
        self,
        model: BlockData,
        *,
        grid: float | None = None,
        output_grid: float | None = None,
        longest_event: Duration | None = None,
        memory_limit: float = DEFAULT_MEMORY_LIMIT,
        targets: Targets = None,
    ) -> Change:
        plants = self._targets(model, targets, PumpedStorage)
        plants = [plant for plant in plants if not isinstance(plant.component("network"), FlowNetwork)]
        if not plants:
            raise InputError("the model has no PumpedStorage block left to transform; add one")
        budget = Budget(memory_limit=number("memory_limit", memory_limit, least=0))
        request = GridRequest(grid, output_grid, longest_event)
        with untightened(model):  # all that can fail, before any change
            programs = [_program(plant, request, budget) for plant in plants]
        with tightened_anew(model):
            for plant, program in zip(plants, programs, strict=True):
                _install(plant, program, float(request.grid))
        sizes = [(len(program.arcs), len(program.milp.cost), len(program.milp.rows)) for program in programs]
        index = pd.Index([plant.name for plant in plants], name="plant")
        table = pd.DataFrame(sizes, index, ["arcs", "columns", "rows"])
        return Change("pyhydro.event_network", f"{len(plants)} plants put on a grid of {grid:g} MWh", table)


def _program(plant: PumpedStorage, request: GridRequest, budget: Budget) -> "FlowLp":
    from pyhydro.solvers.storage.flow_lp import build_flow_lp  # loads numba
    from pyhydro.solvers.storage.grid import GridNetwork

    with located(called(plant)):
        options = request.parse(plant.horizon)
        model = read_model(Inventory(plant), objective=False)
        # Prices stay in the user's objective. All that the LP must know of money is the operating costs.
        cost = np.zeros(len(model.variables))
        for name in _COSTS:
            cost[model.span(plant.component(name))] = -1
        model = replace(model, cost=cost)
        own = [model.span(seal.component) for seal in plant.seals]
        columns = np.concatenate([model.span(plant.component(name)) for name in (*_TIES, *_COSTS, "level")])
        try:
            network = StorageReader(Part(model, [plant], columns, np.sort(np.concatenate(own))), plant).network
        except Declined as reason:
            raise InputError(f"{reason}; transform the plant first, and edit it afterwards") from None
        if (windows := network.windows()) is None:
            raise InputError("no schedule keeps its level within its limits; check initial, final and inflow")
        grid = GridNetwork(network, windows, options, budget)
        program = with_kernels(lambda: build_flow_lp(grid, budget, embedded=True), budget)
    assert not isinstance(program, str | None), "a budget without a time limit cannot run out"
    return program


def _install(plant: PumpedStorage, program: "FlowLp", grid: float) -> None:
    replaced = [seal.component for seal in plant.seals if seal.name not in _KEPT]
    block = FlowNetwork(grid, tuple(component.local_name for component in replaced))
    rows, arcs = program.milp.rows, len(program.arcs)
    block.flow = Var(range(arcs), domain=NonNegativeReals)
    block.inside = Var(range(len(program.milp.cost) - arcs), domain=NonNegativeReals)
    variables = [*block.flow.values(), *block.inside.values()]

    def total(form: Iterable[tuple[int, float]]) -> NumericValue:
        return quicksum(float(coefficient) * variables[column] for column, coefficient in form if coefficient)

    terms: Form = list(zip(rows.column.tolist(), rows.coefficient.tolist(), strict=True))
    block.rows = Constraint(range(len(rows)))
    for row, (lower, upper) in enumerate(zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)):
        if form := terms[rows.starts[row] : rows.starts[row + 1]]:
            body = total(form)
            block.rows[row] = body == lower if lower == upper else body >= lower if upper == math.inf else body <= upper
    names = [name for name in (*_TIES, *_COSTS) if plant.component(name) is not None]
    block.tie = Constraint(names, plant.valley.periods)
    for name, t in block.tie.index_set():
        variable, form = plant.component(name)[t], total(program.links[(_TIES | _COSTS)[name], t])
        block.tie[name, t] = variable >= -form if name in _COSTS else variable == form
    plant.network = block
    for component in replaced:
        component.deactivate()
    for name in ("turbine_on", "pump_on", "on"):
        plant.component(name).domain = UnitInterval
    model = read_model(Inventory(plant), objective=False)
    relied_on = [model.span(seal.component) for seal in plant.seals]
    remember(plant, "pyhydro.event_network", model, np.sort(np.concatenate(relied_on)))
