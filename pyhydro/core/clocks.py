"""Local times around a clock change."""

import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pyhydro.core.values import Booleans

# One zone for each rule by which the larger power markets change their clocks.
_CHANGING_ZONES = (
    "Europe/London Europe/Berlin Europe/Helsinki America/New_York America/Santiago Australia/Sydney Pacific/Auckland"
)


def runs_backwards(times: pd.DatetimeIndex) -> bool:
    steps = np.diff(times.to_numpy("M8[us]"))
    return bool((steps < np.timedelta64(0, "s")).sum() > (steps > np.timedelta64(0, "s")).sum())


def localized(times: pd.DatetimeIndex, zone: datetime.tzinfo) -> pd.DatetimeIndex:
    """NaT in a skipped spring hour. In a repeated autumn hour, the earlier of two rows is the one in summer time."""
    summer = ~times.duplicated(keep="last" if runs_backwards(times) else "first")
    return times.tz_localize(zone, ambiguous=summer, nonexistent="NaT")


def maybe_skipped(times: pd.DatetimeIndex) -> Booleans:
    """Which of these local times a spring clock change skips, in some market or other."""
    zones = map(ZoneInfo, _CHANGING_ZONES.split())
    return np.any([localized(times, zone).isna() for zone in zones], axis=0)


@lru_cache(maxsize=1024)
def maybe_short(day: pd.Timestamp) -> bool:
    """Whether this day has 23 hours, in some market or other."""
    return bool(maybe_skipped(pd.date_range(day, periods=5, freq="h")).any())
