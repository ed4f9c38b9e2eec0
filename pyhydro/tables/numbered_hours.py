"""Days whose hours, half hours or quarter hours are numbered instead of timed."""

import re

import numpy as np
import pandas as pd

from pyhydro.core.clocks import maybe_short
from pyhydro.core.errors import InputError, shown
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.tables.cells import Cells
from pyhydro.tables.dates import DAY

# 3, 3.0, H3, "Hour 3B", HE03, 2*, H3Q2
_NUMBER = re.compile(
    r"(?i)(?:h|he|hr|std|hour|hora|ora|stunde|heure|period|sp|q|p)?"
    r"[ ._]?(\d{1,3})(?:[.,]0+)? ?[abx*h時时시]?(?:q([1-4]))?"
)
_PER_DAY = (24, 48, 96, 288)


def period_number(cell: str) -> int | None:
    if (found := _NUMBER.fullmatch(cell)) is None:
        return None
    return 4 * (int(found[1]) - 1) + int(found[2]) if found[2] else int(found[1])


def period_numbers(cells: Cells) -> Integers:
    numbers = {cell: period_number(cell) for cell in {cell for _, cell in cells}}
    for line, cell in cells:
        if numbers[cell] is None:
            raise InputError(f"line {line} has {shown(cell) if cell else 'nothing'} as its hour; give a whole number")
    return np.array([numbers[cell] for _, cell in cells])


def parts_of_hours(hours: Integers, parts: Integers, *, minutes: bool, ending: bool | None, line: int) -> Integers:
    """The numbers of a day's periods, from hours and their minutes or quarters. They count from 0 if the hours do."""
    kinds = np.unique(parts)
    count, first = len(kinds), int(hours.min() > 0 and ending is not False)
    even = np.arange(count) * 60 // count if minutes else np.arange(1, count + 1)
    if count not in (2, 4, 12) or not np.array_equal(kinds, even):
        cure = "name other columns with time = […], or say how they are written with time_format = …"
        raise InputError(f"from line {line}, its hours have uneven parts; {cure}")
    if first and ending is None and hours.max() < 23:
        raise InputError('its hours may count from 0 or from 1; add labels = "start" or labels = "end"')
    return (hours - first) * count + np.searchsorted(kinds, parts) + first


def numbered_times(
    days: Integers, numbers: Integers, filled: Booleans, *, hours: bool, ending: bool | None, line: int
) -> tuple[Floats, Floats, float]:
    """For each row its clock time and, on a day of 23 or 25 periods, the time since midnight; then their length.

    All in seconds. The clock time is NaN for a blank row that only pads its day.

    Args:
        hours: Whether the heading says that they are hours.
        ending: Whether they count from 1, if that is stated.
        line: For errors.
    """
    low, high = int(numbers.min()), int(numbers[filled].max(initial=0))
    per_day = next((count for count in _PER_DAY if count - count // 24 - 1 <= high <= count + count // 24), None)
    if per_day is None and not (hours and high < 24):
        raise InputError(
            f"from line {line}, the periods of a day are numbered up to {high}, which does not show their length; "
            'give whole days, or times such as "06:15", or name other columns with time = […]'
        )
    per_day = per_day or 24
    if ending is False and low > 0 and high >= per_day:
        raise InputError(
            f'from line {line}, the periods of a day run from {low} to {high}, so labels = "start" cannot hold; '
            f"leave labels out, and period {low} begins at midnight"
        )
    length, hour = DAY / per_day, per_day // 24
    if ending is None and low > 0 and high < per_day and not (low == 1 and all(map(_is_short, np.unique(days)))):
        raise InputError(
            f"from line {line}, the hours run from {low} to {high}, so they may count from 0 or from 1; "
            'add labels = "start" if hour 1 begins at 01:00, or labels = "end" if it ends then'
        )
    places = numbers - (low > 0 and ending is not False)
    clocks, counted = places * length, np.full(len(places), np.nan)
    order = np.argsort(days, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        used = places[rows[filled[rows]]]
        last = used.max(initial=-1)
        extra = np.flatnonzero(places[rows] >= per_day)
        if last == per_day and extra[0] < len(rows) - 1 and places[rows[0]] == 0:  # hour 25 stands where it happens
            clocks[rows[extra[0]]] = clocks[rows[extra[0] - 1]]
        elif last >= per_day or (last == per_day - hour - 1 == len(used) - 1 and _is_short(days[rows[0]])):
            # Until the zone is known, the change is shown where most of Europe has it.
            counted[rows] = clocks[rows]
            clocks[rows] += -3600 * (places[rows] >= 3 * hour) if last >= per_day else 3600 * (places[rows] >= 2 * hour)
    return np.where(clocks < DAY, clocks, np.nan), counted, length


def _is_short(day: int) -> bool:
    return maybe_short(pd.Timestamp(int(day), unit="D"))
