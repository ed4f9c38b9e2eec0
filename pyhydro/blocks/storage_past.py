"""What a pumped-storage plant was doing before the start."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pyhydro.core.durations import duration, duration_text
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import number

MODES = ("offline", "generating", "pumping", "short_circuit")  # by turbine_on + 2 × pump_on


@dataclass(frozen=True)
class PlantPast:
    mode: str
    generation: float  # MW in period -1
    periods: int | None  # since the last start or stop; None for long enough

    @classmethod
    def parse(cls, given: Mapping[str, Any], horizon: Horizon) -> Self:
        mode, output = given["past_mode"], given["past_generation"]
        generation = 0.0 if output is None else number("past_generation", output, least=0)
        if mode is None:
            mode = "generating" if generation else "offline"
        if not isinstance(mode, str) or mode not in MODES:
            raise InputError(f"past_mode {shown(mode)} is unknown; {suggestion(mode, MODES)}")
        generated = mode in ("generating", "short_circuit")
        if generation and not generated:
            raise InputError(f"past_generation is {generation:g} but past_mode is '{mode}'; leave one of them out")
        if generated and output is None and given["ramp"] is not None:
            raise InputError("past_generation is missing; give the MW from which the ramp starts")
        periods = None
        if given["past_duration"] is not None:
            periods = duration("past_duration", given["past_duration"]) // horizon.step
            if periods < 1:
                raise InputError(
                    f"past_duration is {shown(given['past_duration'])}; "
                    f"give at least one period, {duration_text(horizon.step)}"
                )
        return cls(mode, generation, periods)

    @property
    def on(self) -> bool:
        return self.mode != "offline"

    def held_for(self, min_up: int, min_down: int) -> int:
        """How many first periods the plant must stay online, or offline, to complete its minimum time."""
        return 0 if self.periods is None else max((min_up if self.on else min_down) - self.periods, 0)
