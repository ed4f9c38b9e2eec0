"""The TargetVolume block."""

import math

import numpy as np
from pyomo.core import Constraint, value

from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.roles import Rule, Store, Target
from pyhydro.blocks.summaries import Facts
from pyhydro.core.durations import Duration, Time, duration_text
from pyhydro.core.errors import InputError
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import check_order
from pyhydro.core.wording import between, fixed, period_end
from pyhydro.fields import Field, Link, Number


class PeriodEnd(Field[Duration | Time, int]):
    def parse(self, given: object, horizon: Horizon) -> int:
        return horizon.period_ending(self.name, given)

    def argument(self, checked: int, horizon: Horizon) -> str:
        return "end" if checked == horizon.periods - 1 else duration_text((checked + 1) * horizon.step)


class TargetVolume(Rule, Target, kind="target"):
    """A volume that mid-term planning asks for. Unlike a reservoir's own limits, it is a wish and not physics."""

    reservoir: Link[Reservoir] = Link(Reservoir, doc="The reservoir.")
    at: PeriodEnd = PeriodEnd(
        default="end",
        doc='"end", "mid" (after half the periods, rounded down), a duration from the start, or a time. '
        "It must be a period's end.",
    )
    minimum: Number = Number(unit="m³", default=None, mutable=True, doc="Give this, `maximum`, or both.")
    maximum: Number = Number(unit="m³", unlimited=True, mutable=True, doc="The most that it may hold then.")

    target_rows = ("at_least", "at_most")

    @property
    def period(self) -> int:
        """The period at whose end the target holds."""
        return self.checked.at

    def check(self) -> None:
        checked = self.checked
        if checked.minimum is not None:
            check_order(np.array([checked.minimum]), np.array([checked.maximum]))
        elif math.isinf(checked.maximum):
            raise InputError("minimum and maximum are both missing; give at least one, in m³")

    def build(self) -> None:
        """
        at_least:  volume[period] ≥ minimum
        at_most:   volume[period] ≤ maximum
        """
        volume = self.reservoir.volume[self.period]
        if self.checked.minimum is not None:
            self.at_least = Constraint(expr=volume >= self.minimum)
        if math.isfinite(self.checked.maximum):
            self.at_most = Constraint(expr=volume <= self.maximum)

    def target_place(self) -> tuple[Store, int]:
        return self.reservoir, self.period

    def target_range(self) -> tuple[float, float]:
        minimum, maximum = self.component("minimum"), self.component("maximum")
        return -math.inf if minimum is None else value(minimum), math.inf if maximum is None else value(maximum)

    def facts(self) -> Facts:
        low, high = self.target_range()
        yield from self._argument_facts("at", "minimum", "maximum")
        yield "at", f"{period_end(self.horizon, self.period)}, the end of period {self.period}"
        yield "wanted", f"{between(low, high)} m³"
        if (volume := self.reservoir.reported("volume")[self.period]) is not None:
            missed = round(max(low - volume, volume - high, 0))
            verdict = f", {missed:,} too {'low' if volume < low else 'high'}" if missed else ""
            yield "reached", f"{fixed(volume)} m³{verdict}"
