"""The columns of a table that hold dates: as text, as numbers, in parts, or in the user's own format."""

import contextlib
import datetime
import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias

from pyhydro.core.errors import InputError, shown
from pyhydro.tables.cells import Cells
from pyhydro.tables.dates import dates_from_numbers, looks_like_date, month_number
from pyhydro.tables.request import TimeOptions
from pyhydro.tables.sheet import Columns
from pyhydro.tables.time_words import says

_Test: TypeAlias = Callable[[str], object]

_YEAR = r"(?:1[89]|2[01])\d\d"
_is_year = re.compile(rf"{_YEAR}(?:\.0)?").fullmatch
_is_small = re.compile(r"[0-3]?\d(?:\.0)?").fullmatch
_is_compact = re.compile(rf"{_YEAR}(?:\d\d){{2,5}}").fullmatch
_is_month_of_year = re.compile(rf"{_YEAR}[-/]?(?:0[1-9]|1[0-2])").fullmatch


class Dates(NamedTuple):
    columns: dict[int, Cells]  # by place, with cells that `split_date` reads
    places: list[int]  # all that went into them


def find_dates(table: Columns, among: list[int], options: TimeOptions) -> Dates:
    if options.pattern is not None:
        return _in_format(table, among, options.pattern)
    found = {at: table.cells(at) for at in among if table.mostly(at, looks_like_date)}
    if not found and (parts := _parts(table, among, named=bool(options.columns))):
        return Dates({parts[0]: _joined(table, parts, _date_of_parts)}, parts)
    # Only its heading, the user or its many digits can give away a date that passes for a number.
    for at in [] if found else among:
        is_stamp = not any(table.names) and len(among) > 1 and table.mostly(at, _is_compact)
        named = says(table.names[at], "date") or (at == among[0] and (is_stamp or bool(options.columns)))
        if named and (cells := _from_numbers(table.cells(at))):
            found[at] = cells
    return Dates(found, list(found))


def _from_numbers(cells: Cells) -> Cells | None:
    """Remarks among them stay as they are, and a count of the rows is dropped."""
    rows = [row for row, (_, cell) in enumerate(cells) if re.match(r"\d{4}[-/\d]", cell)]
    if 2 * len(rows) < len(cells) or not (dates := dates_from_numbers([cells[row] for row in rows])):
        return None
    by_row = dict(zip(rows, dates, strict=True))
    found = [by_row.get(row, cell) for row, cell in enumerate(cells)]
    return found if len(cells) - 1 in by_row else [*found[:-1], (found[-1][0], "")]


def _parts(table: Columns, among: list[int], *, named: bool) -> list[int]:
    """The columns of year, month and day, where two may be one. Headings tell them; or else their order does."""

    def is_month(cell: str) -> bool:
        return bool(_is_small(cell) or month_number(cell.casefold()))

    def headed(meaning: str, test: _Test) -> list[int]:
        return [at for at in among if says(table.names[at], meaning) and table.mostly(at, test)][:1]

    year, month, day = headed("year", _is_year), headed("month", is_month), headed("day", _is_small)
    if len({*year, *month, *day}) == 3:
        return year + month + day
    if day and (months := headed("month", _is_month_of_year) or headed("date", _is_month_of_year)):
        return months + day
    if not named and any(table.names):
        # Months that ran across are stacked last but one.
        return year + month if year and month == [len(table.names) - 2] and table.names[-1] == "value" else []
    orders: list[tuple[_Test, ...]] = [(_is_year, is_month, _is_small)]
    orders += [(is_month, is_month, _is_year), (_is_month_of_year, _is_small), (_is_year, is_month)] if named else []
    for tests in orders:
        for first in range(1 if named else len(among) - len(tests)):
            places = among[first : first + len(tests)]
            if len(places) == len(tests) and all(map(table.mostly, places, tests)):
                return places
    return []


def _date_of_parts(parts: list[str]) -> str:
    parts = [part.removesuffix(".0") for part in parts]
    if _is_month_of_year(parts[0]):
        parts[:1] = parts[0][:4], parts[0][-2:]
    return "/".join([*parts, "1"][:3]) if parts[0] else ""


def _joined(table: Columns, places: list[int], join: Callable[[list[str]], str]) -> Cells:
    return [(line, join([cells[at] if at < len(cells) else "" for at in places])) for line, cells in table.rows]


def _in_format(table: Columns, among: list[int], pattern: str) -> Dates:
    """From the first columns that fit the format when a blank joins them."""
    sample = Columns(table.names, table.sampled_rows())
    read = lru_cache(maxsize=1024)(partial(_read_format, pattern))
    runs = [among[first : first + count] for count in range(1, 8) for first in range(min(len(among), 20) - count + 1)]
    for places in runs:
        if 2 * sum(bool(read(text)) for _, text in _joined(sample, places, " ".join)) >= len(sample.rows):
            cells = _joined(table, places, lambda parts: " ".join(parts).strip())
            for line, text in cells:
                if text[:1].isdigit() and not read(text):
                    cure = f"correct it, or add skip = [{line}]"
                    raise InputError(f"line {line} has {shown(text)}, which does not fit time_format; {cure}")
            return Dates({places[0]: [(line, read(text) or text) for line, text in cells]}, places)
    line, text = _joined(sample, among, " ".join)[len(sample.rows) // 2]
    raise InputError(
        f"line {line} has {shown(text)}, where nothing fits time_format {shown(pattern)}; "
        "write it with %Y, %m, %d, %H and %M, and a blank between columns"
    )


def _read_format(pattern: str, text: str) -> str | None:
    with contextlib.suppress(ValueError, re.error):
        return datetime.datetime.strptime(text, pattern).isoformat(" ")
    with contextlib.suppress(ValueError, re.error):  # Python knows no hour 24
        moment = datetime.datetime.strptime(text, pattern.replace("%H", "24"))
        return moment.isoformat(" ").replace(" 00:", " 24:")
    return None
