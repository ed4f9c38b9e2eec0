"""One discrete unit or station of a valley, planned by HA* while the rest is held, or priced."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from pyhydro.blocks.block import Block
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.matrix.balances import coefficients_by_lag
from pyhydro.solvers.matrix.derived_models import with_bounds
from pyhydro.solvers.matrix.edits import Additions, additions
from pyhydro.solvers.matrix.parts import Declined, Part
from pyhydro.solvers.unit.problem import UnitProblem
from pyhydro.solvers.unit.route import UnitRoute
from pyhydro.solvers.unit.volumes import VolumeResponse

# How a station sees a reservoir. "held": the others' flows stay, so its limits bind and its water has its own worth.
# "priced": the others will adapt, and the LP's duals stand in for it. "both": the duals, within the limits.
View: TypeAlias = Literal["held", "priced", "both"]


@dataclass(frozen=True)
class _Neighbour:
    rows: Integers  # its balances
    volumes: Integers  # none for a junction
    effects: dict[int, Floats]  # by the unit's direction: the balances' coefficients on its flow, negated, by lag
    per_volume: float  # and theirs on the volume
    per_flow: float


class Station(UnitRoute):
    """A UnitRoute without reservoirs, to which each plan adds the windows and prices of the moment."""

    def __init__(self, valley: Part, blocks: list[Block], limits: Additions) -> None:
        model = valley.model
        owners = [at for at, block in enumerate(model.blocks) if block in blocks]
        units = [block for block in blocks if isinstance(block, Unit)]
        # Spill is left to the LP.
        dry = with_bounds(model, [(column, 0, 0) for unit in units for column in model.span(unit.component("spill"))])
        columns, rows = (np.flatnonzero(np.isin(owner, owners)) for owner in (model.column_owner, model.row_owner))
        super().__init__(Part(dry, blocks, columns, rows), "hastar")
        self.binaries = columns[(model.integer & ~model.fixed)[columns]]
        self._alone = self._planned = super()._problem_with([], [])
        self._reservoir_limits = limits
        self.nodes = self.units[0].upstream, self.units[0].downstream
        self._neighbours = [self._neighbour(valley, node, sign) for node, sign in zip(self.nodes, (-1, 1), strict=True)]

    def _problem_with(self, slopes: Sequence[float], windows: Sequence[tuple[float, float]]) -> UnitProblem:
        return self._planned

    def _neighbour(self, valley: Part, node: Block | None, sign: int) -> _Neighbour | None:
        model, horizon = valley.model, self.units[0].horizon
        numbers = model.span(None if node is None else node.component("balance"))
        if node is None or len(numbers) != horizon.periods:
            return None
        rows = model.rows.select(numbers)
        volumes = model.span(node.component("volume") if isinstance(node, Reservoir) else None)
        spans = [*self._flow_columns.values(), *[volumes] * bool(len(volumes))]
        found = [coefficients_by_lag(rows, span) for span in spans]
        by_lag = [coefficients for coefficients in found if coefficients is not None]
        if len(by_lag) < len(found):
            return None
        effects = {direction: -lagged for direction, lagged in zip(self._flow_columns, by_lag, strict=False)}
        return _Neighbour(numbers, volumes, effects, by_lag[-1][0], sign * horizon.seconds)

    def plan(self, x: Floats, duals: Floats, views: tuple[View, View], noise: Floats, budget: Budget) -> Floats | None:
        """Values for `binaries`, given the valley's schedule `x` and a view of the upper and the lower reservoir.

        `noise` is added to what full flow earns in each period, to lead the search somewhere new.
        """
        cost, limits = self.part.model.cost, []
        values = self._alone.values + noise[:, None] * self._table.flows / np.abs(self._table.flows).max()
        flows = {direction: x[columns] for direction, columns in self._flow_columns.items()}
        for neighbour, view in zip(self._neighbours, views, strict=True):
            if neighbour is None:
                continue
            backward, count = duals[neighbour.rows][::-1], len(values)
            prices = {side: np.convolve(backward, effect)[:count][::-1] for side, effect in neighbour.effects.items()}
            if view != "priced" and len(neighbour.volumes):
                effects = {direction: effect / neighbour.per_volume for direction, effect in neighbour.effects.items()}
                own = VolumeResponse(neighbour.volumes, np.zeros(len(values)), effects)
                response = replace(own, natural=x[neighbour.volumes] - own.volumes(flows))
                limits.append(response.limit(self._reservoir_limits, neighbour.per_flow))
                if view == "held":
                    prices = {direction: response.flow_values(cost, direction) for direction in flows}
            for direction, price in prices.items():
                values += price[:, None] * np.maximum(direction * self._table.flows, 0)
        self._planned = self._alone.with_windows(values, limits)
        found = self.solve(budget).x
        return None if found is None else found[self.binaries]


def stations_of(valley: Part) -> list[Station]:
    """Those that HA* can plan. Other units are left to the MILPs."""
    limits = additions(valley, np.empty(0, np.int64))
    stations = [block for block in valley.blocks if isinstance(block, Reversible)]
    groups: list[list[Block]] = [[station.turbine, station.pump, station] for station in stations]
    paired = {id(block) for group in groups for block in group}
    groups += [[block] for block in valley.blocks if isinstance(block, Unit) and id(block) not in paired]
    found = []
    for blocks in groups:
        with contextlib.suppress(Declined):
            found.append(Station(valley, blocks, limits))
    return [station for station in found if len(station.binaries)]
