"""Water that falls short, and why. Once these checks pass, every allocation problem has a solution.

Minimum generation is blamed only if the water would do without it. Otherwise the cause is negative inflow, or a final
level that the inflow cannot reach.
"""

import math
from dataclasses import dataclass

import numpy as np

from pyhydro.allocation.settings import AllocationSettings, ZoneReservoir
from pyhydro.allocation.water_cover import fullest_path
from pyhydro.allocation.zone import Zone
from pyhydro.core.audience import advice, option
from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats, Integers
from pyhydro.core.wording import MONTHS


class ShortfallError(InputError):
    """The water cannot cover the minimum generation, the negative inflow or the level at the year's end.

    Attributes:
        zone: The zone's name.
        month: The first month that falls short, from 1 to 12.
        shortfall: MWh.
    """

    def __init__(self, message: str, zone: str, month: int, shortfall: float) -> None:
        super().__init__(message)
        self.zone, self.month, self.shortfall = zone, month, shortfall

    def __reduce__(self) -> tuple[type, tuple[str, str, int, float]]:
        return type(self), (str(self), self.zone, self.month, self.shortfall)


def check_cover(name: str, zone: Zone, settings: AllocationSettings, noise: float) -> None:
    """Raise ShortfallError if more than `noise` MWh are missing."""
    cover = _Cover(name, zone, zone.year.months(settings.start_month), noise)
    if settings.reservoir is None:
        cover.check_months()
        return
    cover.check_days(settings.reservoir)
    if settings.monthly_generation is None:
        cover.check_end(settings.reservoir)
    else:
        cover.check_plan(settings.monthly_generation)


@dataclass(frozen=True, eq=False)
class _Cover:
    name: str
    zone: Zone
    months: dict[int, Integers]
    noise: float

    def check_months(self) -> None:
        zone = self.zone
        for month, rows in self.months.items():
            inflow, minimum = zone.inflow[rows].sum(), zone.minimum[rows].sum()
            if minimum - inflow > self.noise:
                dry = inflow < -self.noise
                cure = f"raise {zone.called('inflow')}" if dry else f"lower {zone.called('min_gen')}"
                cure += " or give " + advice(python="manage_reservoir=True", command="--manage-reservoir")
                reason = "with no reservoir management a month has only its own inflow"
                raise self._short(month, minimum - inflow, f"{reason}, so {cure}", dry=dry)

    def check_days(self, reservoir: ZoneReservoir) -> None:
        zone, order = self.zone, np.concatenate(list(self.months.values()))

        def missing(gain: Floats, initial: float) -> Floats:
            by_row = np.empty(len(order))
            by_row[order] = fullest_path(gain[order], initial, reservoir.capacity)[1]
            return by_row

        short = missing(zone.inflow - zone.minimum, reservoir.initial)
        for month, rows in self.months.items():
            if short[rows].sum() <= self.noise:
                continue
            lost = missing(zone.inflow, reservoir.initial)[rows]
            cure = f"no more than the minimum is generated, so lower {zone.called('min_gen')}"
            if dry := lost.sum() > self.noise:
                cure = f"nothing is generated, so raise {zone.called('inflow')}"
                if missing(zone.inflow, reservoir.capacity)[rows].sum() <= self.noise:
                    cure += f" or {option('initial')}"
            day = zone.year.name(rows[np.argmax((lost if dry else short[rows]).cumsum() > self.noise)])
            raise self._short(month, short[rows].sum(), f"the reservoir is empty on {day} even if {cure}", dry=dry)

    def check_end(self, reservoir: ZoneReservoir) -> None:
        """Problem M must reach the level at which the year ends."""
        zone, order = self.zone, list(self.months)
        inflows, minimums = (
            np.array([by_day[rows].sum() for rows in self.months.values()]) for by_day in (zone.inflow, zone.minimum)
        )
        levels, _ = fullest_path(inflows - minimums, reservoir.initial, reservoir.capacity)
        if (short := reservoir.end - levels[-1]) <= self.noise:
            return
        reached = np.flatnonzero(levels >= reservoir.end - self.noise)
        month = order[reached[-1] + 1 if reached.size else 0]
        idle_end = fullest_path(inflows, reservoir.initial, reservoir.capacity)[0][-1]
        cause, cure = "too little inflow", f"raise {zone.called('inflow')}"
        if idle_end >= reservoir.end - self.noise:
            cause, cure = "minimum generation", f"lower {zone.called('min_gen')}"
            if (inflows < minimums).any():
                cure += f", which exceeds the inflow most in {MONTHS[order[np.argmin(inflows - minimums)] - 1]}"
        elif idle_end < reservoir.initial - self.noise:
            cause = "negative inflow"
        goal = "initial level, where the year must end" if reservoir.final is None else "final level"
        highest = math.floor(1e4 * (levels[-1] + self.noise / 2) / reservoir.capacity) / 1e4
        message = (
            f"zone '{self.name}': from {MONTHS[month - 1]} on, {cause} keeps the reservoir below its {goal}, and "
            f"{MONTHS[order[-1] - 1]} ends {_energy(short)} short of it; {cure}, or end lower with "
            f"{advice(python='final=', command='--final ')}{highest}"
        )
        raise ShortfallError(message, self.name, month, float(short))

    def check_plan(self, plan: Floats) -> None:
        for month, rows in self.months.items():
            if (short := self.zone.minimum[rows].sum() - plan[month - 1]) > self.noise:
                cure = f"raise that month's {option('monthly_generation')}, or lower {self.zone.called('min_gen')}"
                raise self._short(month, short, cure, dry=False)

    def _short(self, month: int, shortfall: float, cure: str, *, dry: bool) -> ShortfallError:
        need = "of water, since inflow is negative" if dry else "of its minimum generation"
        message = f"zone '{self.name}': {MONTHS[month - 1]} is {_energy(shortfall)} short {need}; {cure}"
        return ShortfallError(message, self.name, month, float(shortfall))


def _energy(amount: float) -> str:
    return f"{amount:,.0f} MWh" if amount >= 1000 else f"{amount:.4g} MWh"
