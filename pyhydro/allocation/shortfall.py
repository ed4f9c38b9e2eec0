"""Minimum generation that the water cannot cover. Once these checks pass, every allocation problem has a solution."""

import numpy as np

from pyhydro.allocation.settings import AllocationSettings, ZoneReservoir
from pyhydro.allocation.water_cover import fullest_path
from pyhydro.allocation.zone import Zone
from pyhydro.core.errors import InputError
from pyhydro.core.values import Integers
from pyhydro.core.wording import MONTHS


class ShortfallError(InputError):
    """The water cannot cover the minimum generation.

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
    months = zone.year.months(settings.start_month)
    gains = {month: float((zone.inflow - zone.minimum)[rows].sum()) for month, rows in months.items()}
    if settings.reservoir is None:
        cure = "with no reservoir management a month has only its own inflow, so lower min_gen or manage the reservoir"
        for month, gain in gains.items():
            if gain < -noise:
                raise _short(name, month, -gain, cure)
        return
    _check_days(name, zone, months, settings.reservoir, noise)
    if settings.monthly_generation is None:
        _check_cycle(name, gains, settings.reservoir, noise)
        return
    for month, rows in months.items():
        if (short := zone.minimum[rows].sum() - settings.monthly_generation[month - 1]) > noise:
            raise _short(name, month, short, "raise that month's monthly_generation, or lower min_gen")


def _check_days(name: str, zone: Zone, months: dict[int, Integers], reservoir: ZoneReservoir, noise: float) -> None:
    level = reservoir.initial
    for month, rows in months.items():
        levels, missing = fullest_path(zone.inflow[rows] - zone.minimum[rows], level, reservoir.capacity)
        if missing.sum() > noise:
            day = zone.year.name(rows[np.argmax(missing.cumsum() > noise)])
            cure = f"the reservoir is empty on {day} even if no more than the minimum is generated, so lower min_gen"
            raise _short(name, month, missing.sum(), cure)
        level = levels[-1]


def _check_cycle(name: str, gains: dict[int, float], reservoir: ZoneReservoir, noise: float) -> None:
    """Problem M must give back the water that it began with."""
    levels, _ = fullest_path(np.array(list(gains.values())), reservoir.initial, reservoir.capacity)
    if (short := reservoir.initial - levels[-1]) <= noise:
        return
    order = list(gains)
    recovered = np.flatnonzero(levels >= reservoir.initial - noise)
    month = order[recovered[-1] + 1 if recovered.size else 0]
    message = (
        f"zone '{name}': from {MONTHS[month - 1]} on, minimum generation keeps the reservoir below its initial level, "
        f"where the year must end, and {MONTHS[order[-1] - 1]} ends {_energy(short)} short of it; lower min_gen, which "
        f"exceeds the inflow most in {MONTHS[min(gains, key=gains.__getitem__) - 1]}"
    )
    raise ShortfallError(message, name, month, float(short))


def _short(name: str, month: int, shortfall: float, cure: str) -> ShortfallError:
    message = f"zone '{name}': {MONTHS[month - 1]} is {_energy(shortfall)} short of its minimum generation; {cure}"
    return ShortfallError(message, name, month, float(shortfall))


def _energy(amount: float) -> str:
    return f"{amount:,.0f} MWh" if amount >= 1000 else f"{amount:.4g} MWh"
