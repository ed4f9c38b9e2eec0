"""The single-unit problem as arrays, and its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from pyhydro.core.errors import InputError, located
from pyhydro.core.past_flow import PastFlow
from pyhydro.core.values import Floats, Integers, flag, number
from pyhydro.numerics.budget import Ending


@dataclass(frozen=True, kw_only=True)
class UnitRules:
    """What links a turbine's, or a pump's, periods. Flows are positive here, and times are counted in periods.

    `start_cost` and `stop_cost` are a number or one per period, of any sign; infinity forbids the switch.
    """

    ramp_up: float = math.inf
    ramp_down: float = math.inf
    forbid_spikes: bool = False
    start_cost: ArrayLike = 0.0
    stop_cost: ArrayLike = 0.0
    min_up: int = 1
    min_down: int = 1
    past_flow: float | Sequence[float] = 0.0


@dataclass(frozen=True, kw_only=True)
class DelayedLimit:
    """A range of cumulated flow as a reservoir sees it when the water takes time to arrive.

    Of a turbine's flow, the share `turbine_shares[lag]` counts from `lag` periods later; likewise for a pump's.
    """

    lower: ArrayLike = -math.inf
    upper: ArrayLike = math.inf
    turbine_shares: ArrayLike = (1.0,)
    pump_shares: ArrayLike = (1.0,)


@dataclass(frozen=True)
class SearchResult:
    """The best schedule found, and a bound that no schedule exceeds.

    Attributes:
        status: "optimal" (proved), "feasible", "infeasible" (proved) or "unknown".
        ending: Why the search stopped: "converged", "infeasible", "time_limit", "size_limit" or "interrupted".
        choices: The column chosen in each period, or None.
        flows: Its flow, or None.
        value: The schedule's value, or -inf.
        bound: Equal to `value` when optimal.
        nodes: Partial schedules created.
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    ending: Ending
    choices: Integers | None
    flows: Floats | None
    value: float
    bound: float
    nodes: int


@dataclass(frozen=True)
class Machine:
    """UnitRules, checked, for the choices whose flow has the sign `direction`."""

    direction: int
    rules: UnitRules
    past: PastFlow
    switch_values: Floats  # [period, (no switch, start, stop)]


@dataclass(frozen=True)
class FlowLimit:
    """DelayedLimit, checked. Cumulated flow less what is `pending` must lie in the window."""

    lower: Floats
    upper: Floats
    pending: Floats  # [(turbine, pump), lag]: the share of a flow that has not counted yet, `lag` periods later


@dataclass(frozen=True)
class UnitProblem:
    """Choose one column in each period to maximise the sum of `values`. A value of -inf rules a choice out."""

    flows: Floats  # [period, choice]; negative for pumping
    values: Floats
    limits: list[FlowLimit]
    machines: tuple[Machine, Machine]  # turbine, pump
    changeover: int

    @classmethod
    def parse(
        cls,
        flows: ArrayLike,
        values: ArrayLike,
        limits: Sequence[DelayedLimit],
        turbine: UnitRules | None,
        pump: UnitRules | None,
        changeover: int,
    ) -> Self:
        table = _array("values", values, None)
        if table.ndim != 2 or not table.size or table.shape[1] > np.iinfo(np.int16).max:
            raise InputError(f"values has shape {table.shape}; give a row per period and a column per choice")
        flow_table = _array("flows", flows, table.shape)
        if np.isinf(flow_table).any() or np.isposinf(table).any():
            raise InputError("flows or values holds infinity; only a value of -inf has a meaning, to rule a choice out")
        periods = len(table)
        with located("turbine"):
            generating = _machine(1, turbine or UnitRules(), periods)
        with located("pump"):
            pumping = _machine(-1, pump or UnitRules(), periods)
        checked = [_limit(limit, periods) for limit in limits]
        return cls(flow_table, table, checked, (generating, pumping), _count("changeover", changeover))

    def with_windows(self, values: Floats, limits: Sequence[DelayedLimit]) -> Self:
        """The same unit with other values and limits."""
        return replace(self, values=values, limits=[_limit(limit, len(values)) for limit in limits])


def _array(name: str, value: ArrayLike, shape: tuple[int, ...] | None) -> Floats:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers; give rows of equal length") from None
    if np.isnan(array).any():
        raise InputError(f"{name} holds NaN; give numbers only")
    try:
        return array if shape is None else np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}; give one that fits {shape}") from None


def _count(name: str, value: object) -> int:
    count = number(name, value, least=0)
    if count % 1:
        raise InputError(f"{name} is {count:g}; give a whole number of periods")
    return int(count)


def _machine(direction: int, rules: UnitRules, periods: int) -> Machine:
    costs = [_array(name, getattr(rules, name), (periods,)) for name in ("start_cost", "stop_cost")]
    if np.isneginf(costs).any():
        raise InputError("start_cost or stop_cost is -inf; give a finite cost, or inf to forbid the switch")
    checked = UnitRules(
        ramp_up=number("ramp_up", rules.ramp_up, least=0, unlimited=True),
        ramp_down=number("ramp_down", rules.ramp_down, least=0, unlimited=True),
        forbid_spikes=flag("forbid_spikes", rules.forbid_spikes),
        min_up=max(_count("min_up", rules.min_up), 1),
        min_down=max(_count("min_down", rules.min_down), 1),
    )
    return Machine(direction, checked, PastFlow.parse(rules.past_flow), -np.column_stack([np.zeros(periods), *costs]))


def _limit(limit: DelayedLimit, periods: int) -> FlowLimit:
    pending = np.ones((2, periods))
    for row, name in zip(pending, ("turbine_shares", "pump_shares"), strict=True):
        shares = _array(name, getattr(limit, name), None).ravel()[:periods]
        row -= np.cumsum(np.pad(shares, (0, periods - len(shares))))
    pending[np.abs(pending) < 1e-12] = 0
    return FlowLimit(_array("lower", limit.lower, (periods,)), _array("upper", limit.upper, (periods,)), pending)
