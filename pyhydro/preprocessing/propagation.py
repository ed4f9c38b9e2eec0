"""The windows α* and β* of a single unit, carried through a whole valley.

Each *link* (units and spillways that act alike) has a window on its cumulated flow, and each *store* one on its volume:

    volume[t] = natural[t] + Σ over links and lags of effect[lag] × cumulated[t - lag]

Any term of that equation is bounded by the others. A sweep visits each store once and is linear in the horizon.
"""

from dataclasses import dataclass, field
from typing import Self, TypeAlias

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.flow_windows import reachable_windows, tighten_windows

Term: TypeAlias = tuple[int, int, float]  # (link, lag, effect)
_MOST_SWEEPS = 200


class EmptyWindow(Exception):
    def __init__(self, store: int, period: int) -> None:
        self.store, self.period = store, period


@dataclass
class Corridor:
    """On a sum from period 0. With a `grain`, the sum is a whole multiple of it."""

    least: Floats  # per period
    most: Floats
    grain: float = 0.0
    low: Floats = field(init=False)
    high: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.low, self.high = np.cumsum(self.least), np.cumsum(self.most)

    def narrow(self, low: Floats, high: Floats, tolerance: float) -> int | None:
        """Intersect with these limits. Returns the first period whose window is empty, if there is one."""
        low, high = np.maximum(low, self.low), np.minimum(high, self.high)
        if self.grain:
            low = np.ceil((low - tolerance) / self.grain) * self.grain
            high = np.floor((high + tolerance) / self.grain) * self.grain
        ahead = reachable_windows(low, high, self.least, self.most)
        for period in np.flatnonzero(ahead[0] > ahead[1] + 2 * tolerance)[:1]:
            return int(period)
        low, high = tighten_windows(low, high, self.least, self.most)
        self.low, self.high = np.minimum(low, high), np.maximum(low, high)
        return None

    def times(self, factor: float, lag: int) -> Floats:
        """[(low, high), period] of factor × the sum `lag` periods earlier."""
        ends = factor * np.array([self.low, self.high])[:: 1 if factor > 0 else -1]
        return np.pad(ends, ((0, 0), (lag, 0)))[:, : len(self.low)]


@dataclass
class StoreBalance:
    natural: Floats  # [(low, high), period]
    lower: Floats  # its own limits
    upper: Floats
    terms: list[Term]
    moved: Corridor  # on the sum of the terms
    tolerance: float

    @classmethod
    def of(
        cls, natural: Floats, limits: Floats, terms: list[Term], links: list[Corridor], grain: float, tolerance: float
    ) -> Self:
        steps = np.zeros_like(natural)
        for link, lag, effect in terms:
            ends = effect * np.array([links[link].least, links[link].most])[:: 1 if effect > 0 else -1]
            steps[:, lag:] += ends[:, : natural.shape[1] - lag]
        return cls(natural, limits[0], limits[1], terms, Corridor(steps[0], steps[1], grain), tolerance)

    @property
    def window(self) -> tuple[Floats, Floats]:
        low, high = self.natural[0] + self.moved.low, self.natural[1] + self.moved.high
        return np.clip(low, self.lower, self.upper), np.clip(high, self.lower, self.upper)


def propagate(stores: list[StoreBalance], links: list[Corridor]) -> int:
    """Narrow all windows to a fixed point, and return the number of sweeps. Raises EmptyWindow."""
    for sweep in range(1, _MOST_SWEEPS + 1):
        before = [(store.moved.low, store.moved.high) for store in stores]
        for number, store in list(enumerate(stores))[:: 1 if sweep % 2 else -1]:
            if (period := _visit(store, links)) is not None:
                raise EmptyWindow(number, period)
        now = [(store.moved.low, store.moved.high) for store in stores]
        settled = (np.allclose(now[at], before[at], rtol=0, atol=store.tolerance) for at, store in enumerate(stores))
        if sweep > 1 and all(settled):
            break
    return sweep


def _visit(store: StoreBalance, links: list[Corridor]) -> int | None:
    nothing = np.zeros((1, *store.natural.shape))
    terms = np.concatenate([nothing, *([links[link].times(effect, lag)] for link, lag, effect in store.terms), nothing])
    # Sums from both ends give "all the others" without subtracting infinities.
    earlier, later = np.cumsum(terms, axis=0), np.cumsum(terms[::-1], axis=0)[::-1]
    low = np.maximum(store.lower - store.natural[1], earlier[-1, 0])
    high = np.minimum(store.upper - store.natural[0], earlier[-1, 1])
    if (period := store.moved.narrow(low, high, store.tolerance)) is not None:
        return period
    for at, (link, lag, effect) in enumerate(store.terms):
        others = earlier[at] + later[at + 2]
        rest = np.array([store.moved.low - others[1], store.moved.high - others[0]])
        ends = rest[:: 1 if effect > 0 else -1] / effect
        low, high = np.append(ends[0, lag:], np.full(lag, -np.inf)), np.append(ends[1, lag:], np.full(lag, np.inf))
        if (period := links[link].narrow(low, high, store.tolerance / abs(effect))) is not None:
            return min(period + lag, len(low) - 1)
    return None
