"""Tables of scenarios in text files and workbooks."""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pyhydro.core.audience import advice
from pyhydro.core.errors import InputError, located, shown
from pyhydro.core.files import read_bytes
from pyhydro.core.origin import Origin, Stamps
from pyhydro.core.values import Floats, Integers
from pyhydro.tables.cells import is_blank
from pyhydro.tables.headings import find_header, places_named
from pyhydro.tables.series_file import SeriesRequest, TableBody, column_numbers, real_rows, table_body
from pyhydro.tables.sheet import Columns, Sheet, is_units, key, open_sheets
from pyhydro.tables.time_columns import TimeColumns, TimeOptions

_COUNTERS = ("period", "hour", "step", "t", "time")
_TOTALS = ("total", "sum", "grand total")


def no_names() -> InputError:
    example = advice(python='scenarios={"price": table}', command="--scenarios price=FILE")
    cure = f"add one with each row's scenario, or, if every column is a scenario, say what they set: {example}"
    return InputError(f"it has no column 'scenario'; {cure}")


@contextmanager
def _reading(path: Path) -> Iterator[list[Sheet]]:
    with located(str(path)):
        try:
            yield open_sheets(read_bytes(path))
        except InputError as error:
            if not re.search(r"\b(decimal|dates|timezone|labels|sheet|where|time) = ", str(error)):
                raise
            # The cure that the series reader names is an option of its own.
            raise InputError(
                f"{str(error).rpartition(';')[0] or error}; save the scenarios as a single table, with times such as "
                "2025-03-10 06:00 and numbers such as 1020.5"
            ) from None


def read_columns(path: Path) -> dict[str, object]:
    """A file with a row for each time and a column for each scenario."""
    with _reading(path) as sheets:
        sheet, header = find_header(sheets, None, None)
        if header is None:
            header = _numbered_header(sheet)
        body = table_body(sheet, header, SeriesRequest(column=1))
        names = body.table.names
        places = [at for at in range(len(names)) if at not in body.timed]
        if any(key(names[at]) == "scenario" for at in places):
            raise InputError("it has a column 'scenario', so its headings name the parameters; give the file alone")
        rows = [body.table.rows[row] for row in body.rows.tolist()]
        for at in [at for at in places if key(names[at]) in _COUNTERS or (at == 0 and not names[at])]:
            _check_counting(Columns(names, rows), at)
            places.remove(at)
        places = _named(body.table, places)
        numbers = _Numbers(Columns(names, rows), sheet, body.timed)
        found: dict[str, object] = {}
        for at in places:
            values = numbers.read(at, gaps=body.stamps is not None)
            lone = len(rows) == 1 and len(places) == len(names)
            found[names[at]] = values.item() if lone else _series(values, body.stamps, path)
        return found


def _numbered_header(sheet: Sheet) -> int:
    """Scenarios named 1, 2, 3 or by their years make the header look like data."""
    first = sheet.top[0][1][0]
    if key(first) in (*_COUNTERS, "date", ""):
        return 0
    raise InputError("it has no header row; put 'time' or 'period' above the first column, and a name above the others")


def read_rows(path: Path) -> dict[str, dict[str, object]]:
    """A file with a column 'scenario', perhaps times, and a column for each parameter."""
    with _reading(path) as sheets:
        filled = [sheet for sheet in sheets if sheet.top]
        if filled and not any(places_named(cells, "scenario") for sheet in filled for _, cells in sheet.top):
            raise no_names()
        sheet, header = find_header(sheets, "scenario", None)
        assert header is not None
        table = _rows_below(sheet, header)
        names = [unicodedata.normalize("NFC", re.sub(r"\s*[\[(][^\[(]*[\])]$", "", name)) for name in table.names]
        label, *twins = places_named(table.names, "scenario")
        if twins:
            raise InputError("it has two columns 'scenario'; remove one")
        groups = _groups(table, label)
        others = [at for at in range(len(names)) if at != label]
        maybe_times = [at for at in others if "." not in names[at] and key(names[at]) != "price"]
        clock = _RowTimes(table, maybe_times, sheet, header)
        times = {name: clock.read(rows) for name, rows in groups.items()}
        places = _named(Columns(names, table.rows), [at for at in others if at not in clock.places])
        numbers = _Numbers(table, sheet, (label, *clock.places))
        columns = {names[at]: numbers.read(at, gaps=True) for at in places}
        # Only an empty cell asks for the case's own value. "N/A" may be a failed look-up, so it goes on as NaN.
        written = {names[at]: np.array([bool(cell) for _, cell in table.cells(at)]) for at in places}
        scenarios: dict[str, dict[str, object]] = {}
        for name, (rows, stamps) in times.items():
            given = {heading: values[rows] for heading, values in columns.items() if written[heading][rows].any()}
            # A lone row holds throughout, unless it is that of one period and the others are missing.
            lone = len(rows) == 1 and not clock.places
            scenarios[name] = {
                heading: values.item() if lone else _series(values, stamps, path) for heading, values in given.items()
            }
        return scenarios


def _groups(table: Columns, label: int) -> dict[str, list[int]]:
    """The rows of each scenario."""
    groups: dict[str, list[int]] = {}
    for row, (line, name) in enumerate(table.cells(label)):
        if not name:
            raise InputError(f"line {line} names no scenario; write the name in every row")
        groups.setdefault(unicodedata.normalize("NFC", name), []).append(row)
    spellings: dict[str, str] = {}
    for name, rows in groups.items():
        if (other := spellings.setdefault(key(name), name)) != name:
            cure = "spell them alike, or rename one"
            raise InputError(f"line {table.rows[rows[0]][0]} has {shown(name)} after {shown(other)}; {cure}")
    return groups


def _rows_below(sheet: Sheet, header: int) -> Columns:
    """Not `Sheet.below`, which would take a scenario named "base", "peak" or "mean" for a row of totals."""
    line, names = sheet.top[header]
    rows = [row for row in sheet.rows[header + 1 :] if row[1] != names]
    if rows and is_units(rows[0][1]) and any(rows[0][1][1:]):
        del rows[0]
    while rows and ((len(rows[-1][1]) == 1 and " " in rows[-1][1][0]) or key(rows[-1][1][0]) in _TOTALS):
        last, cells = rows.pop()
        warnings.warn(f"line {last}, {shown(cells[0])}, is taken for a remark and not for a scenario", stacklevel=2)
    if not rows:
        raise InputError(f"there are no scenarios below line {line}; add them")
    table = Columns(list(names), rows)
    table.check_widths()
    for line, cells in rows:
        if sheet.separator and any(names[len(cells) :]):
            raise InputError(f"line {line} has fewer cells than the header; fill it, or leave empty cells in it")
    return table


def _named(table: Columns, places: list[int]) -> list[int]:
    """Those of the columns that are in use. Each must have a heading of its own."""
    for at in places:
        cells = [cell for _, cell in table.cells(at)] if not table.names[at] else []
        row_numbers = at == 0 and all(map(str.isdigit, cells))  # as pandas and R save them
        if not row_numbers and not all(map(is_blank, cells)):
            raise InputError(f"column {at + 1} has no heading; name it")
    places = [at for at in places if table.names[at]]
    for name, count in Counter(table.names[at] for at in places).items():
        if count > 1:
            raise InputError(f"it has {count} columns {shown(name)}; rename or remove all but one")
    if not places:
        raise InputError("it has no column of values; add one")
    return places


def _check_counting(table: Columns, place: int) -> None:
    cells = table.cells(place)
    first = 1 if re.fullmatch(r"0*1([.,]0+)?", cells[0][1]) else 0
    for expected, (line, cell) in enumerate(cells, first):
        if not re.fullmatch(rf"0*{expected}([.,]0+)?", cell):
            raise InputError(
                f"line {line} has {shown(cell)} in column {place + 1}, where period {expected} is due; "
                "give each period once and in order, or give dates and times"
            )


class _Numbers:
    """Reads columns with the decimal mark that the whole table shows, which is looked for only once."""

    def __init__(self, table: Columns, sheet: Sheet, skipped: tuple[int, ...]) -> None:
        self._table, self._sheet = table, sheet
        mark = table.decimal_mark(skipped)
        self._sample = Columns([""], [] if mark is None else [(0, [f"0{mark}5"])])

    def read(self, place: int, *, gaps: bool) -> Floats:
        cells = self._table.cells(place)
        filled = [row for row, (_, cell) in enumerate(cells) if not (gaps and is_blank(cell))]
        values, body = np.full(len(cells), np.nan), TableBody(self._sample, (), np.arange(0), None)
        with located(f"column {shown(self._table.names[place])}"):
            values[filled] = column_numbers([cells[row] for row in filled], body, self._sheet, None)
        return values


class _RowTimes:
    """The times of each scenario's rows. Scenarios mostly share them, so the last ones read are kept."""

    def __init__(self, table: Columns, among: list[int], sheet: Sheet, header: int) -> None:
        self._table, self._among, self._notes = table, among, sheet.notes(header)
        self._timed = TimeColumns(Columns(table.names, table.rows[:2000]), among).found
        self._last: tuple[list[list[str]], Integers, Stamps] | None = None
        self.places = set() if self._timed else {at for at in among if key(table.names[at]) in _COUNTERS}

    def read(self, rows: list[int]) -> tuple[Integers, Stamps | None]:
        part = Columns(self._table.names, [self._table.rows[row] for row in rows])
        if not self._timed:
            for at in self.places:
                _check_counting(part, at)
            return np.array(rows), None
        cells = [[cell for _, cell in part.cells(at)] for at in self._among]
        if self._last is None or self._last[0] != cells:
            columns = TimeColumns(part, self._among)
            if not columns.found:
                raise InputError(f"line {part.rows[0][0]} has no time; give every row one")
            self._last = cells, *columns.read(TimeOptions(), self._notes)
            self.places |= columns.places
        _, kept, stamps = self._last
        return np.array(rows)[kept], replace(stamps, lines=np.array([line for line, _ in part.rows])[kept])


def _series(values: Floats, stamps: Stamps | None, path: Path) -> Floats | pd.Series:
    if stamps is None:
        return values
    kept = real_rows(stamps, values)
    if not np.array_equal(kept, np.arange(len(values))):
        values, stamps = values[kept], stamps.rows(kept)
    return Origin.mark(pd.Series(values, stamps.times), path.name, stamps)
