"""Reservoir limits when water takes time to arrive.

A reservoir sees the cumulated flow less what is still on its way. If one whole delay applies to all flow, that is
just an earlier cumulated flow, and the window moves in time. Otherwise, as for a station whose turbine alone has a
delay, the limit depends on the last few choices. It then gives wider windows, and the search checks the rest on a
history of choices, which it keeps only near the limit.
"""

from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.lattice import Lattice
from pyhydro.solvers.unit.problem import FlowLimit


class Transit(NamedTuple):
    """The limits that need a history, for the kernels, in lattice steps. Without any, `lower` has no rows.

    A history holds the last `depth` - 1 choices as digits, the newest first.
    """

    lower: Floats  # [limit, period]
    upper: Floats
    pending: Floats  # [limit, (turbine, pump), lag < depth]
    flows: Floats  # [period, choice]
    safe_low: Floats  # [period]: between these, no history can break a limit before it is forgotten
    safe_high: Floats
    newest_digit: int


def _trimmed(weights: Floats) -> Floats:
    return weights[:, : np.flatnonzero(weights.any(axis=0)).max(initial=-1) + 1]


def _extremes(weights: Floats, flows: Floats) -> tuple[Floats, Floats]:
    """The least and the most that Σ weights[sign of the flow, lag] × flow[t - lag] can be, by period t."""
    periods = len(flows)
    generated, pumped = np.maximum(flows, 0).max(axis=1), np.minimum(flows, 0).min(axis=1)
    least, most = np.zeros(periods), np.zeros(periods)
    for lag, (turbine, pump) in enumerate(_trimmed(weights).T):
        one, other = turbine * generated[: periods - lag], pump * pumped[: periods - lag]
        least[lag:] += np.minimum(np.minimum(one, other), 0)
        most[lag:] += np.maximum(np.maximum(one, other), 0)
    return least, most


def windows_of(limits: list[FlowLimit], flows: Floats) -> tuple[Floats, Floats, list[FlowLimit]]:
    """Windows on cumulated flow that the limits imply, and the limits that those do not state in full."""
    periods = len(flows)
    # Entry 0 is for the moment before the first period, when nothing has flowed.
    lower, upper = np.full(periods + 1, -np.inf), np.full(periods + 1, np.inf)
    inexact = []
    in_use = np.array([[(flows > 0).any()], [(flows < 0).any()]])
    for limit in limits:
        exact = False
        for shift in {0, _trimmed(limit.pending * in_use).shape[1]}:
            # What is pending, apart from all flow of the last `shift` periods.
            least, most = _extremes((limit.pending - (np.arange(periods) < shift)) * in_use, flows)
            moments = np.maximum(np.arange(1, periods + 1) - shift, 0)
            np.maximum.at(lower, moments, limit.lower + least)
            np.minimum.at(upper, moments, limit.upper + most)
            exact |= not (most - least).any()
        if not exact:
            inexact.append(FlowLimit(limit.lower, limit.upper, _trimmed(limit.pending * in_use)))
    return lower, upper, inexact


def can_bind(limit: FlowLimit, flows: Floats, lattice: Lattice, low: Integers, high: Integers) -> bool:
    """Whether a schedule inside the windows `low` and `high` could still break the limit."""
    least, most = _extremes(limit.pending, flows)
    lower, upper = lattice.position(limit.lower + most), lattice.position(limit.upper + least)
    return bool((low < lower).any() | (high > upper).any())


def breaks(limit: FlowLimit, flows: Floats, tolerance: float) -> bool:
    """Whether the schedule `flows` breaks the limit."""
    parts = np.maximum(flows, 0), np.minimum(flows, 0)
    pending = sum(np.convolve(part, shares)[: len(flows)] for part, shares in zip(parts, limit.pending, strict=True))
    seen = np.cumsum(flows) - pending
    return bool((seen < limit.lower - tolerance).any() | (seen > limit.upper + tolerance).any())


def history_fits(limit: FlowLimit, choices: int) -> bool:
    return limit.pending.shape[1] * np.log2(max(choices, 2)) < 62


def transit_of(limits: list[FlowLimit], flows: Floats, lattice: Lattice) -> Transit:
    periods, choices = flows.shape
    depth = max((limit.pending.shape[1] for limit in limits), default=1)
    lower, upper = np.empty((2, len(limits), periods))
    pending = np.zeros((len(limits), 2, depth))
    safe_low, safe_high = np.full(periods, -np.inf), np.full(periods, np.inf)
    reach = np.cumsum(lattice.steps.max(axis=1))
    for row, limit in enumerate(limits):
        lower[row] = lattice.position(limit.lower) - lattice.tolerance
        upper[row] = lattice.position(limit.upper) + lattice.tolerance
        pending[row, :, : limit.pending.shape[1]] = limit.pending
        least, most = _extremes(limit.pending, flows / lattice.size)
        for ahead in range(1, depth):
            now, then = slice(0, periods - ahead), slice(ahead, periods)
            safe_low[now] = np.maximum(safe_low[now], (lower[row] + most)[then])
            safe_high[now] = np.minimum(safe_high[now], (upper[row] + least - reach)[then] + reach[now])
    newest_digit = choices ** (depth - 2) if depth > 1 else 0
    return Transit(lower, upper, pending, np.ascontiguousarray(flows / lattice.size), safe_low, safe_high, newest_digit)
