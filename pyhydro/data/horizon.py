"""The periods of a schedule."""

import datetime
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from pyhydro.data.durations import duration, duration_text, timestamp
from pyhydro.data.errors import InputError, shown, suggestion
from pyhydro.data.limits import MOST_PERIODS
from pyhydro.data.values import require


@dataclass(frozen=True)
class Horizon:
    """`periods` periods of equal length `step`, counted in elapsed time from `start`."""

    start: pd.Timestamp
    step: datetime.timedelta
    periods: int

    @classmethod
    def parse(cls, start: object, step: object, periods: Any, timezone: object = None) -> Self:
        require("start", start, 'a time such as "2025-03-10 00:00"')
        require("step", step, 'a duration such as "15min"')
        require("periods", periods, "the number of periods")
        length = duration("step", step)
        if length < datetime.timedelta(seconds=1):
            raise InputError(f'step is {shown(step)}; give at least one second, such as "15min"')
        whole = isinstance(periods, Real) and not isinstance(periods, bool) and periods % 1 == 0
        if not whole or not 1 <= periods <= MOST_PERIODS:
            raise InputError(f"periods is {shown(periods)}; give a whole number from 1 to {MOST_PERIODS:,}")
        first = timestamp("start", start)
        if first.year < 1700 or first.year + int(periods) * length.total_seconds() / 31_536_000 > 2250:
            raise InputError("start, step and periods reach outside the years 1700 to 2250; shorten the horizon")
        if timezone is not None:
            first = _in_zone("start", first, _zone(timezone))
        return cls(first, length, int(periods))

    @property
    def seconds(self) -> float:
        """Length of one period."""
        return self.step.total_seconds()

    @property
    def hours(self) -> float:
        """Length of one period."""
        return self.seconds / 3600

    @property
    def index(self) -> pd.DatetimeIndex:
        """The start of each period."""
        return pd.date_range(self.start, periods=self.periods, freq=pd.Timedelta(self.step), name="time")

    def whole_periods(self, field: str, value: object) -> int:
        """A duration, rounded up to whole periods."""
        return -(-duration(field, value) // self.step)

    def period_ending(self, field: str, at: object) -> int:
        """The period that ends at "end", "mid", a duration from the start, or a time."""
        keyword = at.strip().lower() if isinstance(at, str) else None
        if keyword == "end":
            return self.periods - 1
        if keyword == "mid":
            return max(self.periods // 2 - 1, 0)
        elapsed = self._elapsed(field, at)
        count, rest = divmod(elapsed, self.step)
        if not datetime.timedelta(0) < elapsed <= self.periods * self.step:
            raise InputError(
                f"{field} is {shown(at)}, outside the horizon; give a moment after {self.start:%Y-%m-%d %H:%M} "
                f"and at most {duration_text(self.periods * self.step)} later"
            )
        if rest:
            raise InputError(
                f"{field} is {shown(at)}, inside period {count}; volumes are known at the ends of periods, "
                f"so give a multiple of {duration_text(self.step)} from the start"
            )
        return count - 1

    def _elapsed(self, field: str, at: object) -> datetime.timedelta:
        try:
            return duration(field, at)
        except InputError:
            if isinstance(at, Real):
                raise
        try:
            moment = timestamp(field, at)
        except InputError:
            raise InputError(
                f'{field} is {shown(at)}; give "end", "mid", a duration such as "6h", '
                'or a time such as "2025-03-10 06:00"'
            ) from None
        if self.start.tzinfo is not None:
            moment = _in_zone(field, moment, self.start.tzinfo)
        elif moment.tzinfo is not None:
            raise InputError(f"{field} has a UTC offset but the valley has no timezone; give the valley one")
        return (moment - self.start).to_pytimedelta()


def _zone(timezone: object) -> datetime.tzinfo:
    if isinstance(timezone, datetime.tzinfo):
        return timezone
    try:
        return ZoneInfo(str(timezone))
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones(), key=lambda name: not name.startswith("Europe"))
        raise InputError(f"timezone {shown(timezone)} is unknown; {suggestion(timezone, zones)}") from None


def _in_zone(field: str, moment: pd.Timestamp, zone: datetime.tzinfo) -> pd.Timestamp:
    if moment.tzinfo is not None:
        return moment.tz_convert(zone)
    local = moment.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(local):
        raise InputError(
            f"{field} {moment:%Y-%m-%d %H:%M} is skipped or repeated by a clock change in {zone}; "
            'add its UTC offset, such as "+01:00"'
        )
    return local
