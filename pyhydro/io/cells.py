"""Numbers and times as they are spelled in a table. A whole column decides its spelling; a doubt is an error."""

import datetime
import math
import re
from typing import TypeAlias

import pandas as pd

from pyhydro.data.durations import timestamp
from pyhydro.data.errors import InputError, shown

Cells: TypeAlias = list[tuple[int, str]]  # each with its line in the file

_BLANKS = {"", "-", "n/a", "n/e", "na", "nan", "null", "#n/a"}
_FLAGS = {"true": "1", "false": "0"}
_SPELLINGS = {
    mark: re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:e[+-]?\d+)?")
    for mark, group in ((".", ","), (",", "."))
}
_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})[-/.](\d{1,4})(?!\d)[ T,]*(.*)")
_NAMED_MONTH = re.compile(r"(?i)(?=.*\d)(?=.*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b).*\d{2}.*")
_CLOCK = re.compile(r"(?i)(\d{1,2})(:\d\d(?::\d\d(?:\.\d+)?)?) ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?")


def _plain(cell: str) -> str:
    cell = cell.lower().replace("−", "-")
    return _FLAGS.get(cell) or re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", cell)


def looks_like_number(cell: str) -> bool:
    return any(spelling.fullmatch(_plain(cell)) for spelling in _SPELLINGS.values())


def looks_like_time(cell: str) -> bool:
    dated = (
        _DATE.match(cell)
        or _CLOCK.match(cell)
        or ((cell[:1].isdigit() or ":" in cell or "," in cell) and _NAMED_MONTH.match(cell))
    )
    return bool(dated) and not looks_like_number(cell)


def read_numbers(cells: Cells, *, gaps: bool) -> list[float]:
    """With `gaps`, a blank is NaN: in a table with times it matters only inside the horizon."""
    texts = [_plain(cell) for _, cell in cells]
    marks = set(_SPELLINGS)
    for (line, cell), text in zip(cells, texts, strict=True):
        if text in _BLANKS and gaps:
            continue
        fitting = {mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)}
        if not fitting:
            raise InputError(f"line {line} has {shown(cell) if cell else 'no value'}; give a plain number there")
        marks &= fitting
        if not marks:
            raise InputError(f"line {line} has {shown(cell)}, with another decimal mark than the lines above; use one")
    if len(marks) > 1:
        # Every mark in the column stands before exactly three digits. A point is then taken as decimal; a comma is not.
        for line, cell in cells:
            if "," in cell:
                raise InputError(
                    f"line {line} has {shown(cell)}, where the comma may mark decimals or thousands; use a point"
                )
    mark = "." if "." in marks else ","
    group = "," if mark == "." else "."
    return [math.nan if text in _BLANKS else float(text.replace(group, "").replace(mark, ".")) for text in texts]


def read_times(columns: list[Cells]) -> pd.DatetimeIndex:
    """The start of each row, from the first column with dates, joined with one of clock times if it has none."""
    dates = next((cells for cells in columns if _DATE.match(cells[0][1])), None)
    if dates is None:
        line, cell = columns[0][0]
        raise InputError(f'line {line} has the time {shown(cell)}; write dates in digits, such as "2025-03-10 06:00"')
    clocks = next((cells for cells in columns if _CLOCK.match(cells[0][1])), None)
    parts = []
    for row, (line, cell) in enumerate(dates):
        if (match := _DATE.match(cell)) is None:
            raise InputError(
                f'line {line} has {shown(cell) if cell else "no time"}; give one such as "2025-03-10 06:00"'
            )
        parts.append((*match.groups()[:4], match[5] or (clocks[row][1] if clocks else "")))
    order = _date_order(dates, parts)
    times = []
    for (line, cell), (first, _, second, third, clock) in zip(dates, parts, strict=True):
        year, month, day = ((first, second, third)[at] for at in order)
        times.append(
            timestamp(f"line {line}, {shown(cell)},", f"{year}-{month:0>2}-{day:0>2} {_iso_clock(clock)}".strip())
        )
    offsets = [time.tzinfo is not None for time in times]
    if any(offsets) and not all(offsets):
        raise InputError(f"line {dates[offsets.index(False)][0]} has no UTC offset while others do; give all or none")
    return pd.DatetimeIndex([time.tz_convert(datetime.UTC) if time.tzinfo else time for time in times])


def _date_order(dates: Cells, parts: list[tuple[str, ...]]) -> tuple[int, int, int]:
    """Where year, month and day stand."""
    if all(len(part[0]) == 4 for part in parts):
        return 0, 1, 2
    day_first = parts[0][1] == "." or any(int(part[0]) > 12 for part in parts)
    month_first = any(int(part[2]) > 12 for part in parts)
    if all(len(part[3]) == 4 for part in parts) and (
        day_first != month_first or all(part[0] == part[2] for part in parts)
    ):
        return (2, 0, 1) if month_first else (2, 1, 0)
    line, cell = dates[0]
    raise InputError(
        f'line {line} has {shown(cell)}, whose day and month could be swapped; write dates as "2025-03-10"'
    )


def _iso_clock(text: str) -> str:
    """The start of a clock time or of an interval such as "06:00 - 07:00"."""
    start = re.split(r"\s+[-–]\s+", text)[0]
    if (match := _CLOCK.fullmatch(start)) is None:
        return start
    hour, rest, half, zone = match.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    return f"{hours:02}{rest}{(zone or '').upper().replace('UTC', 'Z')}"
