"""The calendar of a seasonal allocation: twelve whole months, one row a day."""

import calendar
import datetime
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np
import pandas as pd

from pyhydro.core.durations import timestamp
from pyhydro.core.errors import InputError, shown
from pyhydro.core.values import Integers, whole_number
from pyhydro.core.wording import MONTHS


def month_number(field: str, value: object) -> int:
    """1 to 12, from that number or from an English name of three letters or more."""
    if not isinstance(value, str):
        return whole_number(field, value, 1, 12)
    text = value.strip().casefold()
    for month, name in enumerate(MONTHS, start=1):
        if text.lstrip("0") == str(month) or (len(text) >= 3 and name.casefold().startswith(text)):
            return month
    raise InputError(f"{field} is {shown(value)}; give a month from 1 to 12, or its name, such as October")


@dataclass(frozen=True, eq=False)
class Year:
    labels: pd.Index  # what the user calls each row: a day's number, or its date
    dates: pd.DatetimeIndex  # for numbered days, those of some year of the same length

    @classmethod
    def numbered(cls, days: int, *, first_day: int = 0, first_month: int = 1) -> Self:
        if days not in (365, 366):
            cure = "sum its hours to days" if days in (8760, 8784) else "give one a day for a whole year, 365 or 366"
            raise InputError(f"it has {days} rows; {cure}")
        february = 2000 if days == 366 else 2002
        start = datetime.date(february - (first_month > 2), first_month, 1)
        return cls(pd.RangeIndex(first_day, first_day + days, name="day"), pd.date_range(start, periods=days))

    @classmethod
    def dated(cls, dates: pd.DatetimeIndex) -> Self:
        """`dates` are midnights in rising order."""
        first = dates[0]
        if dates.has_duplicates:
            raise InputError(f"it has several rows for {dates[dates.duplicated()][0]:%Y-%m-%d}; give one a day, in MWh")
        if first.day != 1:
            raise InputError(f"it begins on {first:%Y-%m-%d}; give twelve whole months, from the first of a month")
        days = 365 + calendar.isleap(first.year + (first.month > 2))
        year = pd.date_range(first, periods=days, name="date")
        span = f"{first:%Y-%m-%d} to {year[-1]:%Y-%m-%d}"
        if len(missing := year.difference(dates)):
            raise InputError(f"it has no row for {missing[0]:%Y-%m-%d}; give every day from {span}")
        if len(dates) > days:
            raise InputError(f"it runs on to {dates[-1]:%Y-%m-%d}; give one year, such as {span}")
        return cls(year, year)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def has_dates(self) -> bool:
        return isinstance(self.labels, pd.DatetimeIndex)

    @property
    def first_month(self) -> int:
        return self.dates[0].month

    def months(self, start: int) -> dict[int, Integers]:
        """The rows of each month, in the order of a hydro year that begins with the month `start`."""
        by_row = self.dates.month.to_numpy()
        order = [(start - 1 + step) % 12 + 1 for step in range(12)]
        return {month: np.flatnonzero(by_row == month) for month in order}

    def name(self, row: int) -> str:
        date = self.dates[row]
        return f"{date:%Y-%m-%d}" if self.has_dates else f"day {self.labels[row]} ({date.day} {MONTHS[date.month - 1]})"

    def row(self, field: str, day: object) -> int:
        """The row of a day's number or date. Numbered days stand for any year, so there a date's year is ignored."""
        if isinstance(day, Real):
            first = 0 if self.has_dates else self.labels[0]
            return whole_number(field, day, first, first + len(self) - 1) - first
        date = timestamp(field, day)
        same = (self.dates.month == date.month) & (self.dates.day == date.day)
        if self.has_dates:
            same &= self.dates.year == date.year
        if not same.any():
            cure = f"choose a day from {self.name(0)} to {self.name(-1)}"
            raise InputError(f"{field} is {date:%Y-%m-%d}, which the allocation lacks; {cure}")
        return int(same.argmax())
