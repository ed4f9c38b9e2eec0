"""One value per period, from a number, a list or a pandas Series."""

import datetime
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyhydro.core.alignment import Alignment, Summary
from pyhydro.core.errors import InputError, shown
from pyhydro.core.horizon import Horizon
from pyhydro.core.origin import Origin
from pyhydro.core.values import Booleans, Floats, flag, is_list, number, require

Series: TypeAlias = float | Sequence[float] | NDArray[Any] | pd.Series


def series(
    field: str,
    value: object,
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


def flags(field: str, value: object, horizon: Horizon, *, summary: Summary) -> Booleans:
    """A series of true and false, or 1 and 0."""
    return _by_period(field, value, horizon, flag, summary) > 0


def _by_period(
    field: str, value: object, horizon: Horizon, check: Callable[[str, object], float], summary: Summary
) -> Floats:
    if isinstance(value, pd.DataFrame):
        raise InputError(f"{field} is a whole table; pick one column of it")
    if not is_list(value):
        return np.full(horizon.periods, check(field, value), dtype=float)
    if isinstance(value, pd.Series) and (times := _times(field, value.index)) is not None:
        return Alignment(field, value, times, horizon).by_period(check, summary)
    items = list(value)
    if len(items) != horizon.periods:
        cure = "give one per period, or a single number"
        if (origin := Origin.of(value)) is not None:
            cure = f"{origin} has no dates, so give it one row per period, or add a column of dates and times"
        raise InputError(f"{field} has {len(items)} values for {horizon.periods} periods; {cure}")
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
        cure = "convert it with pandas.to_datetime, or pass .to_numpy() to read it row by row"
        raise InputError(f"{field} has text such as {shown(index[0])} as its index; {cure}")
    return None


def shortest(values: Floats | Booleans) -> float | list[float]:
    """A constant series as one value."""
    return values[0].item() if (values == values[0]).all() else values.tolist()
