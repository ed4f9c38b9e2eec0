"""The route of one PumpedStorage block to the event network."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyomo.common.config import ConfigDict

from pyhydro.blocks.declared import called
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.roles import Producer
from pyhydro.blocks.storage_network import FlowNetwork
from pyhydro.core.audience import advice, option
from pyhydro.core.errors import InputError, located, shown
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import number
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.concave_terms import Trial, best_over_pieces
from pyhydro.solvers.matrix.edits import any_name, coupling
from pyhydro.solvers.matrix.parts import Declined, Outcome, Part
from pyhydro.solvers.storage.network import GridOptions
from pyhydro.solvers.storage.plant_reader import StorageReader


@dataclass(frozen=True)
class GridRequest:
    """The grid options as the user gave them."""

    grid: Any = None
    output_grid: object = None
    longest_event: object = None

    def parse(self, horizon: Horizon) -> GridOptions:
        def step(field: str, unit: str) -> float:
            if (size := number(field, getattr(self, field))) <= 0:
                raise InputError(f"{option(field)} is {shown(size)}; give a step above 0, in {unit}")
            return size

        if self.grid is None:
            example = advice(python="grid=50", command="--grid 50")
            raise InputError(f"grid is missing; give the step between levels in MWh, such as {example}")
        longest = None
        if self.longest_event is not None:
            longest = max(horizon.whole_periods("longest_event", self.longest_event), 1)
        grid, output_grid = step("grid", "MWh"), None if self.output_grid is None else step("output_grid", "MW")
        return GridOptions(grid, output_grid, longest)


class StorageRoute:
    """Making one raises Declined unless the event network would solve exactly the part as it stands."""

    def __init__(self, part: Part, method: str, config: ConfigDict, *, routed: bool = False) -> None:
        self.part, self.method, self._routed = part, method, routed
        machines = [block for block in part.blocks if isinstance(block, Producer)]
        if not any(isinstance(block, PumpedStorage) for block in machines):
            raise Declined(f"{machines[0].name if machines else any_name(part)} is no pumped-storage plant")
        if len(machines) > 1:
            raise Declined(coupling(part, machines))
        self._block = block = machines[0]
        assert isinstance(block, PumpedStorage)
        if isinstance(block.component("network"), FlowNetwork):
            raise Declined(f"{block.name} is transformed into an LP")
        self._reading = StorageReader(part, block)
        self._curves = self._reading.curves()
        self.reason, self._options = "one pumped-storage plant", None
        on_grid = method in ("event_dp", "event_lp")
        if on_grid or (method == "event_bb" and config.grid is not None):
            with located(called(self._block)):
                options = GridRequest(config.grid, config.output_grid, config.longest_event).parse(block.horizon)
            self._options = replace(options, embedded=config.arc_costs == "embedded")
        if on_grid:
            self.reason += f", on a grid of {config.grid:g} MWh"

    def solve(self, budget: Budget) -> Outcome:
        reading = self._reading
        if reading.added.contradictory:
            return Outcome("infeasible")
        with located(called(self._block)):
            found = best_over_pieces(self._curves, self._search, budget.shifted(reading.constant))
        x = None if found.schedule is None else reading.variables(found.schedule)
        return Outcome(found.ending, x, found.bound + reading.constant, note=found.note)

    def _search(self, slopes: Sequence[float], windows: Sequence[tuple[float, float]], budget: Budget) -> Trial:
        from pyhydro.solvers.storage.grid import GridTooCoarse  # loads numba
        from pyhydro.solvers.storage.methods import solve_network

        network = self._reading.network_with(slopes, windows)
        try:
            found = solve_network(network, self.method, budget, self._options, self._routed)
        except GridTooCoarse:
            if all(math.isinf(edge) for window in windows for edge in window):
                raise
            return Trial("converged")  # the grid misses this piece of a curve, and has a schedule on another
        amounts = [] if found.schedule is None or not slopes else [float(self._reading.moved(found.schedule)[-1])]
        return Trial(found.ending, found.bound, found.schedule, found.value, amounts, found.note)
