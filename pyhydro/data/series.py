"""One value per period, from a number, a list or a pandas Series."""

import datetime
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyhydro.data.errors import InputError, shown
from pyhydro.data.horizon import Horizon
from pyhydro.data.values import Booleans, Floats, Integers, flag, is_list, number, require

Series: TypeAlias = float | Sequence[float] | NDArray[Any] | pd.Series
# How finer data becomes one value: a rate is averaged, while a limit must hold throughout the period.
Summary: TypeAlias = Literal["mean", "min", "max"]


def series(
    field: str,
    value: Any,
    horizon: Horizon,
    *,
    least: float = -math.inf,
    unlimited: bool = False,
    summary: Summary = "mean",
) -> Floats:
    """A series of numbers; with `unlimited`, None and infinity mean no limit."""
    if not unlimited:
        require(field, value, "a number or one value per period")

    def check(place: str, item: object) -> float:
        return number(place, item, least=least, unlimited=unlimited)

    return _by_period(field, value, horizon, check, summary)


def flags(field: str, value: Any, horizon: Horizon, *, summary: Summary) -> Booleans:
    """A series of true and false, or 1 and 0."""
    return _by_period(field, value, horizon, flag, summary) > 0


def _by_period(
    field: str, value: Any, horizon: Horizon, check: Callable[[str, Any], float], summary: Summary
) -> Floats:
    if isinstance(value, pd.DataFrame):
        raise InputError(f"{field} is a whole table; pick one column of it")
    if not is_list(value):
        return np.full(horizon.periods, check(field, value), dtype=float)
    if isinstance(value, pd.Series) and (times := _times(field, value.index)) is not None:
        return _aligned(field, value.to_numpy(), times, horizon, check, summary)
    items = list(value)
    if len(items) != horizon.periods:
        raise InputError(
            f"{field} has {len(items)} values for {horizon.periods} periods; give one per period, or a single number"
        )
    return np.array([check(f"{field} in period {period}", item) for period, item in enumerate(items)], dtype=float)


def _times(field: str, index: pd.Index) -> pd.DatetimeIndex | None:
    """The index as times, or None if it holds none."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if len(index) and all(isinstance(label, datetime.date) for label in index):
        return pd.to_datetime(index, utc=getattr(index[0], "tzinfo", None) is not None)
    if len(index) and isinstance(index[0], str) and sum(index[0].count(mark) for mark in "-/.:") >= 2:
        raise InputError(
            f"{field} has text such as {shown(index[0])} as its index; convert it with pandas.to_datetime, "
            "or pass .to_numpy() to read it row by row"
        )
    return None


def _nanoseconds(field: str, times: pd.DatetimeIndex, horizon: Horizon) -> Integers:
    """Time since the horizon's start."""
    if times.hasnans:
        raise InputError(f"{field} has a row without a time; remove it")
    if horizon.start.tzinfo is None and times.tz is not None:
        raise InputError(f"{field} has times with a UTC offset but the valley has no timezone; give the valley one")
    if horizon.start.tzinfo is not None and times.tz is None:
        # In a repeated autumn hour, the first row with a given time is the one in summer time.
        times = times.tz_localize(horizon.start.tzinfo, ambiguous=~times.duplicated(), nonexistent="NaT")
    elapsed = (times - horizon.start).to_numpy()
    # A skipped spring hour is moved far outside any horizon, where it is ignored.
    far = np.timedelta64(100_000, "D")
    return np.where(np.isnat(elapsed), -far, elapsed.clip(-far, far)).astype("timedelta64[ns]").astype(np.int64)


def _aligned(
    field: str,
    values: NDArray[Any],
    times: pd.DatetimeIndex,
    horizon: Horizon,
    check: Callable[[str, Any], float],
    summary: Summary,
) -> Floats:
    """Each value holds from its time for the series' own spacing; the horizon must be covered without a gap."""
    step = pd.Timedelta(horizon.step).value
    end = step * horizon.periods
    elapsed = _nanoseconds(field, times, horizon)
    order = np.argsort(elapsed, kind="stable")
    elapsed = elapsed[order]

    def label(offset: int) -> str:
        return f"{horizon.start + pd.Timedelta(int(offset)):%Y-%m-%d %H:%M}"

    def gap(offset: int) -> InputError:
        span = f" (it runs from {times.min():%Y-%m-%d %H:%M} to {times.max():%Y-%m-%d %H:%M})" if len(times) else ""
        return InputError(f"{field} has no value for {label(offset)}{span}; fill the gap or move the horizon")

    first = int(np.searchsorted(elapsed, 0, side="right")) - 1
    if first < 0:
        raise gap(0)
    first = int(np.searchsorted(elapsed, elapsed[first]))
    last = int(np.searchsorted(elapsed, end))
    starts = elapsed[first:last]
    distances = np.diff(starts)
    if (distances == 0).any():
        raise InputError(
            f"{field} has two values for {label(starts[np.argmin(distances)])}; remove one, "
            "or give the valley its timezone if the clocks change then"
        )
    # The rows on either side count too, or a gap in a short horizon would pass for a wide spacing.
    distances = np.diff(np.unique(elapsed[max(first - 1, 0) : last + 1]))
    spacing = int(distances.min()) if distances.size else step
    holes = np.flatnonzero(np.append(starts[1:], end) > starts + spacing)
    if holes.size:
        raise gap(max(starts[holes[0]] + spacing, 0))

    used = np.array([check(f"{field} at {times[row]:%Y-%m-%d %H:%M}", values[row]) for row in order[first:last]], float)
    edges = np.arange(horizon.periods) * step
    cuts = np.union1d(edges, starts[starts > 0])
    pieces = used[np.searchsorted(starts, cuts, side="right") - 1]
    firsts = np.searchsorted(cuts, edges)
    if summary == "mean":
        return np.add.reduceat(pieces * (np.diff(cuts, append=end) / step), firsts)
    return (np.minimum if summary == "min" else np.maximum).reduceat(pieces, firsts)
