"""A series from a table in a text file or a workbook."""

import datetime
import os
import re
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pyhydro.core.clocks import maybe_skipped, runs_backwards
from pyhydro.core.errors import InputError, located, shown, suggestion
from pyhydro.core.files import code_page, read_bytes
from pyhydro.core.horizon import time_zone
from pyhydro.core.origin import Origin, Stamps
from pyhydro.core.values import Floats, Integers
from pyhydro.tables.cells import Cells, Exact, decimal_mark, is_blank, looks_like_number, read_numbers, without_unit
from pyhydro.tables.dates import DATE_ORDERS
from pyhydro.tables.headings import find_header, places_named, short_names, unknown_column
from pyhydro.tables.hours_across import stacked
from pyhydro.tables.sheet import Columns, Sheet, is_data, is_units, key, open_sheets, text_sheets
from pyhydro.tables.time_columns import TimeColumns, TimeOptions


def read_series(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    sheet: str | None = None,
    where: Mapping[str, str] | None = None,
    time: str | Sequence[str] | Literal[False] | None = None,
    timezone: str | datetime.tzinfo | None = None,
    dates: Literal["day-first", "month-first", "year-first"] | None = None,
    labels: Literal["start", "end"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> pd.Series:
    """Read a column of a CSV, TSV or xlsx file, to give to a block as any of its series.

    The layout is found from the file. Where that would take a guess, the error names the option that settles it.

    Args:
        path: The file.
        column: Its heading, in any letter case and with or without its unit, or its place counted from 1.
            Default: the only column of numbers.
        sheet: Of a workbook. Default: the only one with that column.
        where: Keeps the rows with these cells under these headings, such as {"Area": "NO2"}.
        time: The heading or headings of the columns that tell the time, or False to read row by row.
        timezone: Of the file's clock times. Default: the one that the file names, or else the valley's.
        dates: The order of a date such as 01/02/2025.
        labels: Whether a row's time is the start or the end of its interval.
        decimal: The decimal mark.

    Returns:
        The values on the start times of their rows, with NaN for a blank. Without times, on 0, 1, 2, ...

    Raises:
        InputError: Naming the file, the line and the cure.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {shown(path)}; give the name of a file")
    with located(str(path)):
        request = SeriesRequest.parse(
            column, sheet=sheet, where=where, time=time, timezone=timezone, dates=dates, labels=labels, decimal=decimal
        )
        return Table(Path(path)).read(request)


@dataclass(frozen=True)
class SeriesRequest:
    """The checked arguments of `read_series`."""

    column: str | int | None
    sheet: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    time: tuple[str, ...] | None = None
    decimal: str | None = None
    times: TimeOptions = TimeOptions()  # noqa: RUF009  (it is frozen)

    @classmethod
    def parse(cls, column: Any = None, **given: Any) -> "SeriesRequest":
        for option, value in (("column", column), ("sheet", given.get("sheet"))):
            if value is not None and type(value) is not int and not isinstance(value, str):
                raise InputError(f"{option} is {shown(value)}; give its name in quotes")
        for option, known in (("dates", list(DATE_ORDERS)), ("labels", ["start", "end"]), ("decimal", [".", ","])):
            if given.get(option) not in [None, *known]:
                raise InputError(
                    f"{option} is {shown(given[option])}; give " + " or ".join(f'"{word}"' for word in known)
                )
        sheet, where, time, zone, labels = map(given.get, ("sheet", "where", "time", "timezone", "labels"))
        if where is not None and not isinstance(where, Mapping):
            raise InputError(f'where is {shown(where)}; give headings with their cells, such as {{ Area = "NO2" }}')
        time = [] if time is False else [time] if isinstance(time, str) else time
        if time is not None and not (isinstance(time, list | tuple) and all(isinstance(name, str) for name in time)):
            raise InputError(f"time is {shown(time)}; give a heading, a list of them, or false")
        return cls(
            column,
            None if sheet is None else str(sheet),
            tuple((str(name), str(cell)) for name, cell in (where or {}).items()),
            None if time is None else tuple(time),
            given.get("decimal"),
            TimeOptions(None if zone is None else time_zone(zone), given.get("dates"), labels and labels == "end"),
        )


@dataclass(frozen=True)
class TableBody:
    """A table's rows of data, and their times if they have any."""

    table: Columns
    timed: tuple[int, ...]
    rows: Integers
    stamps: Stamps | None


class Table:
    """A file, or a text. However many series are taken from it, its rows and times are read once."""

    def __init__(self, source: Path | str) -> None:
        self._name = source.name if isinstance(source, Path) else "the file"
        self.content = read_bytes(source) if isinstance(source, Path) else source
        self._sheets: dict[str, list[Sheet]] = {}
        self._bodies: dict[Hashable, TableBody] = {}

    def series(self, column: str) -> list[float] | pd.Series:
        """A Series if the table has times, and otherwise a list."""
        series = self.read(SeriesRequest(column))
        return series if isinstance(series.index, pd.DatetimeIndex) else series.tolist()

    def read(self, request: SeriesRequest) -> pd.Series:
        sheet, header = find_header(self._open(request), request.column, request.sheet)
        options = (sheet, header, request.column is None, request.where, request.time, request.times)
        if options not in self._bodies:
            self._bodies[options] = table_body(sheet, header, request)
        body = self._bodies[options]
        place = _value_place(body, request.column)
        column = body.table.cells(place)
        values = np.array(column_numbers([column[row] for row in body.rows.tolist()], body, sheet, request.decimal))
        name = body.table.names[place] or None
        if body.stamps is None:
            return Origin.mark(pd.Series(values, name=name), self._name, None)
        kept = real_rows(body.stamps, values)
        stamps = body.stamps.rows(kept)
        return Origin.mark(pd.Series(values[kept], stamps.times.rename("time"), name=name), self._name, stamps)

    def _open(self, request: SeriesRequest) -> list[Sheet]:
        content = self.content
        names = [str(request.column), *(request.time or ()), *(text for pair in request.where for text in pair)]
        page = "" if isinstance(content, str) else code_page(content, names)
        if page not in self._sheets:
            self._sheets[page] = text_sheets(content) if isinstance(content, str) else open_sheets(content, page)
        return self._sheets[page]


def table_body(sheet: Sheet, header: int | None, request: SeriesRequest) -> TableBody:
    table = sheet.below(header)
    table = _selected(table, request.where)
    long = stacked(table) if request.column is None and request.time is None else None
    table = long or table
    among = list(range(len(table.names)))
    if request.time is not None:
        among = [_one_place(table.names, name) for name in request.time]
    rows = table.rows
    # Further rows of the header, and remarks under the data.
    first = next((at for at, (_, cells) in enumerate(rows[:4]) if is_data(cells)), 0)
    last = next((at for at in range(len(rows), max(len(rows) - 50, 0), -1) if is_data(rows[at - 1][1])), len(rows))
    core = Columns(table.names, rows[first:last])
    # A heading may run over several rows, with the zone of a time in any of them.
    above = sheet.top[header - 1][1] if header and long is None else []
    under = [] if header is None else [cells for _, cells in rows[:first]]
    headings = [
        " ".join([name or "".join(above[at : at + 1]), *("".join(cells[at : at + 1]) for cells in under)])
        for at, name in enumerate(table.names)
    ]
    columns = TimeColumns(Columns([heading.strip() for heading in headings], core.rows), among)
    if not columns.found:
        if request.time:
            raise InputError(
                f"time names {shown(', '.join(request.time))}, where there are no dates; name their column"
            )
        # Without times to show a gap, only what cannot be a spoilt value may be passed over.
        first = next(
            (at for at, (_, cells) in enumerate(rows[:first]) if not is_units(cells) or all(map(is_blank, cells))),
            first,
        )
        remarks = len(table.names) > 1 and all(not any(cells[1:]) for _, cells in rows[last:])
        core = Columns(table.names, rows[first : last if remarks else None])
        core.check_widths()
        return TableBody(core, (), np.arange(len(core.rows)), None)
    core.check_widths()
    kept, stamps = columns.read(request.times, sheet.notes(header))
    body = TableBody(core, tuple(columns.places), kept, stamps)
    _refuse_several_series(body, stamps)
    return body


def _one_place(names: list[str], name: str) -> int:
    found = places_named(names, name)
    if not found:
        raise unknown_column(name, names)
    if len(found) > 1:
        choices = ", ".join(f"{at + 1} is {shown(names[at])}" for at in found[:4])
        raise InputError(f"it has {len(found)} columns '{name}'; give the whole heading, or its place: {choices}")
    return found[0]


def _selected(table: Columns, where: tuple[tuple[str, str], ...]) -> Columns:
    for name, wanted in where:
        cells = [cell for _, cell in table.cells(_one_place(table.names, name))]
        fitting = {cell for cell in set(cells) if key(cell) == key(wanted)}
        if not fitting:
            raise InputError(
                f"no row has '{wanted}' under '{name}'; {suggestion(wanted, list(dict.fromkeys(cells))[:500])}"
            )
        table = Columns(table.names, [row for row, cell in zip(table.rows, cells, strict=True) if cell in fitting])
    return table


def _refuse_several_series(body: TableBody, stamps: Stamps) -> None:
    """Areas or sequences one under another would show as doubled times, whose cure is another."""
    times = stamps.times
    doubled = np.flatnonzero(times.duplicated() & np.array(times.notna()))
    if len(doubled) < max(len(times) / 3, 13):
        return
    one, other = (body.table.rows[row] for row in body.rows[times == times[doubled[0]]][:2])
    differing = [
        (name, cell)
        for at, (name, cell, twin) in enumerate(zip(body.table.names, one[1], other[1], strict=False))
        if cell != twin and at not in body.timed and not looks_like_number(cell)
    ]
    cure = "add a column of hours, or name the columns that tell the time with time = […]"
    for name, cell in differing[:1]:
        cure = f'pick one series, as with where = {{ "{name}" = "{cell}" }}'
    raise InputError(f"lines {one[0]} and {other[0]} are for the same time, as are many more; {cure}")


def _value_place(body: TableBody, column: str | int | None) -> int:
    table, names = body.table, body.table.names
    others = [at for at in range(len(names)) if at not in body.timed]

    def numeric() -> list[int]:
        found = [at for at in others if table.mostly(at, lambda cell: looks_like_number(without_unit(cell)))]
        return [at for at in found if names[at]] or found or [at for at in others if names[at]]

    def choices() -> str:
        short = short_names(names)
        listed = [f'"{short[at]}"' if names[at] else str(at + 1) for at in numeric()]
        return ", ".join(listed[:6]) + (", …" if len(listed) > 6 else "")

    if column is None:
        if not (found := numeric()):
            raise InputError("it has no column of values; add one")
        if len(found) > 1:
            raise InputError(f"it has {len(found)} columns of numbers; say which one with column = one of {choices()}")
        place = found[0]
    elif isinstance(column, int) and str(column) not in names:
        if not 1 <= column <= len(names):
            raise InputError(f"column is {column}; give a heading, or a place from 1 to {len(names)}")
        place = column - 1
    else:
        place = _one_place(names, str(column))
    if place in body.timed or not (table.sample(place) or any(not is_blank(cell) for _, cell in table.cells(place))):
        cure = f"the columns with numbers are {choices()}" if numeric() not in ([], [place]) else "fill it in"
        raise InputError(
            f"column {shown(names[place])} holds {'times' if place in body.timed else 'no values'}; {cure}"
        )
    return place


def column_numbers(cells: Cells, body: TableBody, sheet: Sheet, decimal: str | None) -> list[float]:
    bare = [(line, cell if isinstance(cell, Exact) else without_unit(cell)) for line, cell in cells]
    units = {
        re.sub(r"[-+−\d.,()\s]", "", cell).casefold(): line
        for (line, cell), (_, plain) in zip(cells, bare, strict=True)
        if cell != plain
    }
    units.pop("", None)
    if len(units) > 1:
        raise InputError(f"line {min(units.values())} and line {max(units.values())} have different units; use one")
    usual = body.table.decimal_mark(body.timed)
    cure = 'add decimal = "," or decimal = "."'
    values = read_numbers(bare, gaps=body.stamps is not None, decimal=decimal, usual=usual, cure=cure)
    if sheet.separator == ";" and not (decimal or usual or decimal_mark(cell for _, cell in bare)):
        for line, cell in [(line, cell) for line, cell in bare if "." in cell and not is_blank(cell)][:1]:
            warnings.warn(f"line {line} has {shown(cell)}, whose point is read as a decimal mark; {cure}", stacklevel=4)
    return values


def real_rows(stamps: Stamps, values: Floats) -> Integers:
    """The rows from the earliest on, without the blanks that stand for a skipped spring hour."""
    blank, skipped = np.isnan(values), np.array(stamps.times.isna())
    for line in stamps.lines[skipped & ~blank][:1]:
        warnings.warn(
            f"line {line} has a value for a time that {stamps.times.tz} skips, so it is left out; if the file keeps "
            'one time all year, give its offset, such as timezone = "UTC+01:00"',
            stacklevel=4,
        )
    if stamps.times.tz is None and blank.any():
        skipped[blank] = maybe_skipped(stamps.times[blank])
    rows = np.flatnonzero(~skipped)
    return rows[::-1] if runs_backwards(stamps.times[rows]) else rows
