"""What a pumped-storage plant was doing before the start."""

import math
from dataclasses import dataclass
from typing import Self

from pyhydro.core.durations import Duration, duration, duration_text
from pyhydro.core.errors import InputError, shown
from pyhydro.core.horizon import Horizon
from pyhydro.fields import Field

MODES = ("offline", "generating", "pumping", "short_circuit")  # by turbine_on + 2 × pump_on


@dataclass(frozen=True)
class PlantPast:
    mode: str
    generation: float  # MW in period -1
    periods: int | None  # since the last start or stop; None for long enough

    @classmethod
    def of(cls, mode: str | None, generation: float | None, periods: int | None, ramp: float) -> Self:
        mode = mode or ("generating" if generation else "offline")
        generated = mode in ("generating", "short_circuit")
        if generation and not generated:
            raise InputError(f"past_generation is {generation:g} but past_mode is '{mode}'; leave one of them out")
        if generated and generation is None and math.isfinite(ramp):
            raise InputError("past_generation is missing; give the MW from which the ramp starts")
        return cls(mode, generation or 0.0, periods)

    @property
    def on(self) -> bool:
        return self.mode != "offline"

    def held_for(self, min_up: int, min_down: int) -> int:
        """How many first periods the plant must stay online, or offline, to complete its minimum time."""
        return 0 if self.periods is None else max((min_up if self.on else min_down) - self.periods, 0)


class PastDuration(Field[Duration, int]):
    """Checked into whole periods, rounded down."""

    def parse(self, given: object, horizon: Horizon) -> int:
        if (periods := duration(self.name, given) // horizon.step) < 1:
            raise InputError(f"{self.name} is {shown(given)}; give at least one period, {duration_text(horizon.step)}")
        return periods

    def argument(self, checked: int, horizon: Horizon) -> str:
        return duration_text(checked * horizon.step)
