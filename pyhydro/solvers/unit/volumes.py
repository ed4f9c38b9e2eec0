"""A reservoir's volume as a function of one station's flows, taken from the numbers in its balance rows."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pyhydro.blocks.reservoir import Reservoir
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.solvers.matrix.balances import coefficients_by_lag, cumulated, is_difference
from pyhydro.solvers.matrix.edits import Additions, columns_of
from pyhydro.solvers.matrix.parts import Declined, Part
from pyhydro.solvers.unit.problem import DelayedLimit

# m³: a target that is met exactly must survive the rounding of the sums that lead to it.
_VOLUME_TOLERANCE = 1e-6


@dataclass(frozen=True)
class VolumeResponse:
    """volume[t] = natural[t] + Σ over s ≤ t, units and lags of effect[unit][lag] × flow[unit][s - lag]"""

    columns: Integers
    natural: Floats
    effects: dict[int, Floats]  # by the unit's direction

    def volumes(self, flows: dict[int, Floats]) -> Floats:
        moved = sum(np.convolve(flows[side], effect)[: len(self.natural)] for side, effect in self.effects.items())
        return self.natural + np.cumsum(moved)

    def flow_values(self, cost: Floats, direction: int) -> Floats:
        """What one m³/s in each period earns through the objective's terms in these volumes."""
        lasting = np.cumsum(cost[self.columns][::-1])
        return np.convolve(lasting, self.effects[direction])[: len(lasting)][::-1]

    def limit(self, added: Additions, per_flow: float) -> DelayedLimit:
        """The bounds as a window on cumulated flow, of which one unit adds `per_flow` m³ to this reservoir."""
        tolerance = _VOLUME_TOLERANCE + 2e-15 * np.abs(self.natural).max() + 1e-13 * np.ptp(self.natural)
        edges = added.lower[self.columns] - tolerance, added.upper[self.columns] + tolerance
        room = [edge - self.natural for edge in edges]
        lower, upper = (edge / per_flow for edge in room[:: 1 if per_flow > 0 else -1])
        shares = {side: side * effect / per_flow for side, effect in self.effects.items()}
        return DelayedLimit(lower=lower, upper=upper, turbine_shares=shares.get(1, 1), pump_shares=shares.get(-1, 1))


class FinalFlows:
    """The sums of flow that a final volume can depend on, called *measures*.

    Each is the last period of a window on cumulated flow: first that of each reservoir, then one without any delay.
    Their weights are by period of the turbine's flow, and then of the pump's.
    """

    def __init__(
        self,
        limits: list[DelayedLimit],
        responses: list[VolumeResponse],
        flow_columns: dict[int, Integers],
        held: Floats,
    ) -> None:
        """`held` is the value of each column that has no choice, and NaN for the others."""
        self._responses, self._flow_columns, self._held = responses, flow_columns, held
        self._periods = len(next(iter(flow_columns.values())))
        shares = [(limit.turbine_shares, limit.pump_shares) for limit in (*limits, DelayedLimit())]
        self.measures = [self._joined({1: self._by_the_end(down), -1: -self._by_the_end(up)}) for down, up in shares]

    def _by_the_end(self, by_lag: ArrayLike) -> Floats:
        """How much of each period's flow has had its effect when the horizon ends."""
        lagged = np.atleast_1d(np.asarray(by_lag, dtype=float))[: self._periods]
        return np.cumsum(np.pad(lagged, (0, self._periods - len(lagged))))[::-1]

    def _joined(self, weights: dict[int, Floats]) -> Floats:
        idle = np.zeros(self._periods)
        return np.concatenate([weights.get(side, idle) if side in self._flow_columns else idle for side in (1, -1)])

    def response(self, column: int) -> tuple[float, Floats] | None:
        """A column as a constant plus weights on the flows."""
        for store in self._responses:
            if column == store.columns[-1]:
                effects = {side: self._by_the_end(effect) for side, effect in store.effects.items()}
                return store.natural[-1], self._joined(effects)
        for side, columns in self._flow_columns.items():
            if column in columns:
                return 0.0, self._joined({side: (columns == column).astype(float)})
        return None if np.isnan(self._held[column]) else (self._held[column], self._joined({}))

    def amounts(self, measure: int, flows: Floats) -> Floats:
        """What signed flows by [period, choice] add to a measure."""
        turbine, pump = self.measures[measure].reshape(2, -1, 1)
        return np.where(flows > 0, turbine, -pump) * flows

    def confined(self, limits: list[DelayedLimit], measure: int, low: float, high: float) -> list[DelayedLimit]:
        """The limits, with a measure held between `low` and `high` too."""
        if np.isinf([low, high]).all():
            return limits
        limit = limits[measure] if measure < len(self._responses) else DelayedLimit()
        lower, upper = (np.full(self._periods, edge, dtype=float) for edge in (limit.lower, limit.upper))
        # Neighbouring pieces overlap by a hair, so that rounding cannot lose a schedule on their corner.
        lower[-1] = max(lower[-1], low - 1e-9 - 1e-13 * abs(low))
        upper[-1] = min(upper[-1], high + 1e-9 + 1e-13 * abs(high))
        return [*limits[:measure], replace(limit, lower=lower, upper=upper), *limits[measure + 1 :]]


def volume_response(
    part: Part, reservoir: Reservoir, flow_columns: dict[int, Integers], constant: Booleans
) -> VolumeResponse:
    """`constant` marks the columns whose value is their lower bound."""
    model, periods = part.model, reservoir.horizon.periods
    name = f"{reservoir.name}.balance"
    columns, numbers = columns_of(part, reservoir, "volume", periods), model.span(reservoir.component("balance"))
    if len(numbers) != periods:
        raise Declined(f"{name} is deactivated or deleted")
    if model.integer[columns].any():
        raise Declined(f"{reservoir.name}.volume is made integer")
    constant = constant.copy()
    constant[np.concatenate([columns, *flow_columns.values()])] = False
    rows = model.rows.select(numbers).fold(constant, model.lower)
    explained = np.zeros(len(rows.row), dtype=bool)

    def by_lag(span: Integers) -> Floats:
        explained[np.isin(rows.column, span)] = True
        if (found := coefficients_by_lag(rows, span)) is None:
            raise Declined(f"{name} is changed")
        return found

    storage = by_lag(columns)
    if not is_difference(storage, periods) or (rows.lower != rows.upper).any():
        raise Declined(f"{name} is changed")
    effects = {direction: -by_lag(span) / storage[0] for direction, span in flow_columns.items()}
    gains = rows.lower / storage[0]
    for column in rows.column[~explained][:1]:
        raise Declined(f"{model.variables[column].name} also moves water in {name}")
    return VolumeResponse(columns, cumulated(gains), effects)
