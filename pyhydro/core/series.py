"""One value per period, from a number, a list, a pandas Series or rules by the calendar."""

import datetime
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyhydro.core.alignment import Alignment, Summary
from pyhydro.core.calendar_rules import by_calendar, is_by_calendar
from pyhydro.core.errors import InputError, shown, warn_of_slip
from pyhydro.core.horizon import Horizon
from pyhydro.core.origin import Origin
from pyhydro.core.units import Conversion, conversion, mismatch
from pyhydro.core.values import Booleans, Floats, flag, is_list, number, require

Series: TypeAlias = float | str | Sequence[float | str] | NDArray[Any] | pd.Series | Mapping[str, Any]


def series(
    field: str,
    value: object,
    horizon: Horizon,
    *,
    least: float = -math.inf,
    unlimited: bool = False,
    summary: Summary = "mean",
    unit: str = "",
) -> Floats:
    """A series of numbers; with `unlimited`, None and infinity mean no limit."""
    if is_by_calendar(value):
        parse = partial(series, horizon=horizon, least=least, unlimited=unlimited, summary=summary, unit=unit)
        return by_calendar(field, value, horizon, parse)
    if not unlimited:
        require(field, value, "a number or one value per period")

    def check(place: str, item: object) -> float:
        return number(place, item, least=least, unlimited=unlimited, unit=unit)

    return _by_period(field, _in_unit(field, value, unit), horizon, check, summary)


def _in_unit(field: str, value: object, unit: str) -> object:
    """A Series that was read with a unit knows what it measures, until the user computes other values from it."""
    origin = Origin.of(value)
    if origin is None or origin.unit is None or not unit or not isinstance(value, pd.Series):
        return value
    found = conversion(origin.unit, unit)
    if found == Conversion():
        return value
    if not value.isin(origin.values).all():
        if found is not None:
            message = f"{field} was read from {origin} in {origin.unit} and changed since; it is now taken for {unit}"
            warn_of_slip(message)
        return value
    if found is None:
        raise InputError(f"{field} is read from {origin}, but {mismatch(origin.unit or '%', unit)}")
    return value * found.scale + found.offset


def flags(field: str, value: object, horizon: Horizon, *, summary: Summary) -> Booleans:
    """A series of true and false, or 1 and 0."""

    def parse(name: str, part: object) -> Floats:
        return flags(name, part, horizon, summary=summary).astype(float)

    if is_by_calendar(value):
        return by_calendar(field, value, horizon, parse) > 0
    require(field, value, "true or false, or one of them per period")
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
            cure = (
                f"{origin} has no dates that are recognised, so give it one row per period, "
                'or say where they are, as with time = [1, 2, 3] or time_format = "%d%m%Y %H"'
            )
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
