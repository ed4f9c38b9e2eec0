"""What a solve may spend, and how it reports on its way."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Literal, Self, TypeAlias

DEFAULT_MEMORY_LIMIT = 500.0  # MB
_OVERTIME = 0.4  # seconds

# Why a search ended. "converged" means within the gap that was asked for. Where the parts of one model end
# differently, the first in this list is the model's ending.
Ending: TypeAlias = Literal[
    "infeasible",
    "infeasible_or_unbounded",
    "error",
    "interrupted",
    "time_limit",
    "size_limit",
    "unbounded",
    "converged",
]


class Clock:
    """The wall-clock seconds that a solve has used."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self.interrupt = Event()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started


def _ignore(value: float, bound: float) -> None:
    """The default for `Budget.report`."""


@dataclass(frozen=True)
class Budget:
    """Limits for a maximisation. `offset` is what the objective holds besides it, which a relative gap must include."""

    time_limit: float = math.inf
    memory_limit: float = DEFAULT_MEMORY_LIMIT
    relative_gap: float = 0.0
    absolute_gap: float = 0.0
    offset: float = 0.0
    report: Callable[[float, float], None] = _ignore  # takes the best value so far and the bound
    clock: Clock = field(default_factory=Clock)
    is_cut_short: Callable[[], bool] | None = None  # once it is, the time counts as used up

    @property
    def seconds_left(self) -> float:
        return max(self.time_limit - self.clock.elapsed, 0.0)

    @property
    def bytes(self) -> int:
        return int(min(self.memory_limit * 1e6, 2**62))

    def spent(self) -> Ending | None:
        """Why the search must stop now, if it must."""
        if self.clock.interrupt.is_set():
            return "interrupted"
        cut_short = self.is_cut_short is not None and self.is_cut_short()
        return "time_limit" if cut_short or self.seconds_left == 0 else None

    def gap_at(self, value: float) -> float:
        """How far the bound may lie above a schedule of this value."""
        if not math.isfinite(value):
            return 0.0
        return max(self.absolute_gap, self.relative_gap * abs(value + self.offset))

    def shifted(self, constant: float) -> Self:
        """The same, for a solver that leaves `constant` out of the values it works with."""
        report = self.report
        return replace(
            self, offset=self.offset + constant, report=lambda value, bound: report(value + constant, bound + constant)
        )

    def at_most(self, seconds: float) -> Self:
        """The same, ending within so many seconds from now."""
        return replace(self, time_limit=min(self.time_limit, self.clock.elapsed + seconds))

    def until(self, happened: Callable[[], bool]) -> Self:
        """The same, ending as soon as something has happened. Any thread may ask, and often."""
        earlier = self.is_cut_short
        return replace(self, is_cut_short=happened if earlier is None else lambda: earlier() or happened())

    def with_overtime(self) -> Self:
        """A little more, also after Ctrl-C, to finish off a schedule that is found."""
        if self.clock.interrupt.is_set():
            return replace(self, time_limit=_OVERTIME / 2, clock=Clock(), is_cut_short=None)
        return replace(self, time_limit=self.time_limit + _OVERTIME, is_cut_short=None)

    def share(self, fraction: float) -> Self:
        """The same, with only a fraction of the time that is left."""
        return replace(self, time_limit=self.clock.elapsed + fraction * self.seconds_left)
