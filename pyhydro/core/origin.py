"""What a file says about a series beyond its times and values."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyhydro.core.clocks import localized
from pyhydro.core.values import Booleans, Floats, Integers

_KEY = "source"


@dataclass(frozen=True, eq=False)
class Stamps:
    """The times of a table's rows. A length of time is in seconds, and NaN where the file does not give it."""

    times: pd.DatetimeIndex  # the start of each row
    lines: Integers
    lengths: NDArray[np.float64]  # of the intervals
    counted: NDArray[np.float64]  # since midnight, on a day of 23 or 25 numbered hours
    moved: float = 0  # how far the times were moved back because the file labels the ends of its intervals
    local: bool = False  # the file gives clock times and no offsets, so they also serve a valley without a timezone

    def rows(self, picked: Integers | Booleans | slice) -> "Stamps":
        arrays = (self.times[picked], self.lines[picked], self.lengths[picked], self.counted[picked])
        return Stamps(*arrays, self.moved, self.local)

    def in_zone(self, zone: datetime.tzinfo) -> pd.DatetimeIndex:
        """These local times in a zone, with NaT for those that it skips."""
        times = localized(self.times, zone)
        if self.moved:
            # An interval that ends as the clocks change may be labelled by the old clock or by the new one.
            back = pd.Timedelta(seconds=self.moved)
            other = localized(self.times + back, zone) - back
            times = max(times, other, key=lambda found: found.nunique())
        counted = ~np.isnan(self.counted)
        if counted.any():
            summer = np.ones(len(times), bool)
            midnights = self.times.normalize().tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
            times = times.where(~counted, midnights + pd.to_timedelta(np.nan_to_num(self.counted), unit="s"))
        return pd.DatetimeIndex(times)


class Origin(str):
    """The name of a series' file, which carries what else is known of its rows.

    It travels in `Series.attrs`, which pandas copies at every step and writes out as JSON. Hence text, never copied.
    """

    stamps: Stamps | None = None
    blanks: Mapping[int, str] = {}  # by row, what stands in place of a value, and the cure
    unit: str | None = None  # of the `values` as they were read, if the user stated one
    values: Floats = np.empty(0)
    amended = False  # whether its numbers were converted or blanked, or its times moved without an option

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def mark(self, series: pd.Series) -> pd.Series:
        series.attrs[_KEY] = self
        return series

    @classmethod
    def of(cls, series: object) -> Self | None:
        origin = series.attrs.get(_KEY) if isinstance(series, pd.Series) else None
        return origin if isinstance(origin, cls) else None
