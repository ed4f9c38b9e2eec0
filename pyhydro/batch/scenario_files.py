"""Tables of scenarios in text files and workbooks."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyhydro.batch.parameters import Measured
from pyhydro.core.audience import advice
from pyhydro.core.errors import InputError, located, shown, warn_of_slip
from pyhydro.core.files import read_bytes
from pyhydro.core.origin import Origin, Stamps
from pyhydro.core.values import Integers
from pyhydro.tables.blanks import warn_of_codes
from pyhydro.tables.body import table_body
from pyhydro.tables.cells import is_blank
from pyhydro.tables.headings import chosen_sheets, find_header, places_named
from pyhydro.tables.named_units import NamedUnit, named_unit, unit_in
from pyhydro.tables.opening import open_sheets
from pyhydro.tables.request import SeriesRequest, TimeOptions, without_options
from pyhydro.tables.sheet import Columns, Sheet, is_number, is_units, key
from pyhydro.tables.time_columns import TimeColumns
from pyhydro.tables.value_column import NumberReader, marked_series

_COUNTERS = ("period", "hour", "step", "t", "time")
_KEEP_CODE = "change its last digit"
_QUANTITY = re.compile(r"([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?+) ?((?:[^\W\d]|[%°€$£]).*)")
_TOTALS = ("total", "sum", "grand total")


def no_names() -> InputError:
    example = advice(python='scenarios={"price": table}', command="--scenarios price=FILE")
    cure = f"add one with each row's scenario, or, if every column is a scenario, say what they set: {example}"
    return InputError(f"it has no column 'scenario'; {cure}")


@contextmanager
def _reading(path: Path) -> Iterator[list[Sheet]]:
    cure = "save the scenarios as a single table, with times such as 2025-03-10 06:00 and numbers such as 1020.5"
    with located(str(path)), without_options(cure):
        yield chosen_sheets(open_sheets(read_bytes(path)), None)


def read_columns(path: Path, parameter: str) -> dict[str, object]:
    """A file with a row for each time and a column for each scenario of this parameter."""
    with _reading(path) as sheets:
        sheet, header = find_header(sheets, None)
        if header is None:
            header = _numbered_header(sheet)
        body = table_body(sheet, header, SeriesRequest())
        names = body.table.names
        places = [at for at in range(len(names)) if at not in body.timed]
        if any(key(names[at]) == "scenario" for at in places):
            raise InputError("it has a column 'scenario', so its headings name the parameters; give the file alone")
        rows = [body.table.rows[row] for row in body.rows.tolist()]
        for at in [at for at in places if key(names[at]) in _COUNTERS or (at == 0 and not names[at])]:
            _check_counting(Columns(names, rows), at)
            places.remove(at)
        places = _without_remarks(body.table, _named(body.table, places), path)
        table = Columns(names, rows)
        reader = NumberReader(sheet.separator, body.decimal_mark, body.notes, keep_code=_KEEP_CODE)
        lone, timed = len(rows) == 1 and len(places) == len(names), body.stamps is not None
        columns = {
            names[at]: _Column(table, at, body.under, reader, path, parameter, gaps=timed, flags=timed) for at in places
        }
        return {name: column.of(np.arange(len(rows)), body.stamps, lone=lone) for name, column in columns.items()}


def _numbered_header(sheet: Sheet) -> int:
    """Scenarios named 1, 2, 3 or by their years make the header look like data."""
    first = sheet.top[0][1][0]
    if key(first) in (*_COUNTERS, "date", ""):
        return 0
    raise InputError("it has no header row; put 'time' or 'period' above the first column, and a name above the others")


def read_rows(path: Path) -> dict[str, dict[str, object]]:
    """A file with a column 'scenario', perhaps times, and a column for each parameter."""
    with _reading(path) as sheets:
        if not any(places_named(cells, "scenario") for sheet in sheets for _, cells in sheet.top):
            raise no_names()
        sheet, header = find_header(sheets, "scenario")
        assert header is not None
        table, under = _rows_below(sheet, header)
        names = [unicodedata.normalize("NFC", re.sub(r"\s*[\[(（][^\[(（]*[\])）]$", "", name)) for name in table.names]
        label, *twins = places_named(table.names, "scenario")
        if twins:
            raise InputError("it has two columns 'scenario'; remove one")
        groups = _groups(table, label)
        others = [at for at in range(len(names)) if at != label]
        maybe_times = [at for at in others if "." not in names[at] and key(names[at]) != "price"]
        clock = _RowTimes(table, maybe_times, sheet, header)
        times = {name: clock.read(rows) for name, rows in groups.items()}
        places = _named(Columns(names, table.rows), [at for at in others if at not in clock.places])
        places = _without_remarks(Columns(names, table.rows), places, path)
        reader = NumberReader(
            sheet.separator, table.decimal_mark((label, *clock.places)), sheet.notes(header), keep_code=_KEEP_CODE
        )
        columns = {
            names[at]: _Column(table, at, under, reader, path, names[at], gaps=True, flags=clock.timed) for at in places
        }
        return {
            name: {
                # A lone row holds throughout, unless it is that of one period and the others are missing.
                heading: column.of(rows, stamps, lone=len(rows) == 1 and not clock.places)
                for heading, column in columns.items()
                if column.written[rows].any()
            }
            for name, (rows, stamps) in times.items()
        }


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


def _rows_below(sheet: Sheet, header: int) -> tuple[Columns, list[list[str]]]:
    """With its row of units, if any. `Sheet.below` would take a scenario named "base" or "mean" for a row of totals."""
    line, names = sheet.top[header]
    rows = [row for row in sheet.rows[header + 1 :] if row[1] != names]
    under = [rows.pop(0)[1]] if rows and is_units(rows[0][1]) and any(rows[0][1][1:]) else []
    while rows and ((len(rows[-1][1]) == 1 and " " in rows[-1][1][0]) or key(rows[-1][1][0]) in _TOTALS):
        last, cells = rows.pop()
        warn_of_slip(f"line {last}, {shown(cells[0])}, is taken for a remark and not for a scenario")
    if not rows:
        raise InputError(f"there are no scenarios below line {line}; add them")
    table = Columns(list(names), rows)
    table.check_widths(sheet.separator)
    for line, cells in rows:
        if sheet.separator and any(names[len(cells) :]):
            raise InputError(f"line {line} has fewer cells than the header; fill it, or leave empty cells in it")
    return table, under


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


def _without_remarks(table: Columns, places: list[int], path: Path) -> list[int]:
    """A column that is mostly text is one of remarks, unless it is named as a parameter is, or is the only one."""
    kept = []
    for at in places:
        cells = [cell for _, cell in table.cells(at) if not is_blank(cell)]
        is_parameter = re.search(r"\w\.\w|^price$", key(table.names[at]))
        if not cells or is_parameter or len(places) == 1 or 2 * sum(map(_is_value, cells)) >= len(cells):
            kept.append(at)
        else:
            warn_of_slip(f"{path}: column {shown(table.names[at])} holds text, and is left out as remarks")
    return kept or places


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_QUANTITY.fullmatch(cell))


class _Column:
    """The values of one column. A cell with a unit stays text, which the parameter's field converts."""

    def __init__(
        self,
        table: Columns,
        place: int,
        under: list[list[str]],
        reader: NumberReader,
        path: Path,
        parameter: str,
        *,
        gaps: bool,
        flags: bool,
    ) -> None:
        cells, name = table.cells(place), table.names[place]
        # Only an empty cell asks for the case's own value. "N/A" may be a failed look-up, so it goes on as NaN.
        self.written = np.array([bool(cell) for _, cell in cells])
        # A block of the user's may have any unit, and not only one that tables are searched for.
        other = {row: found for row, (_, cell) in enumerate(cells) if (found := _QUANTITY.fullmatch(cell))}
        other = {row: found for row, found in other.items() if not is_number(cells[row][1])}
        bare = [(line, other[row][1] if row in other else cell) for row, (line, cell) in enumerate(cells)]
        with located(f"column {shown(name)}"):
            price = key(parameter).rpartition(".")[2] == "price"
            self._numbers = reader.read(bare, gaps=gaps, flags=flags, price=price)
        if price:
            warn_of_codes(cells, self._numbers.values, f"correct it in {path.name} if it stands for no value")
        cell_units = [other[row][2] if row in other else unit for row, unit in enumerate(self._numbers.units)]
        self._file = path.name
        in_cells = sorted(set(cell_units) - {""})
        heading = " ".join([name, *(f"({cell})" for row in under for cell in row[place : place + 1])])
        self._values, self._unit = self._numbers.values, None
        if other or not all(NamedUnit(unit, "").is_standard for unit in in_cells):
            usual = unit_in(heading)
            pairs = zip(self._values.tolist(), [unit or usual for unit in cell_units], strict=True)
            texts = [f"{value} {unit}" if unit and not np.isnan(value) else value for value, unit in pairs]
            self._values = np.array(texts, object)
        else:
            self._unit = named_unit(f"column {shown(name)} of {path.name}", heading, in_cells, [], only_series=False)

    def of(self, rows: Integers, stamps: Stamps | None, *, lone: bool) -> object:
        """What it sets in the scenario of these rows."""
        values: object = self._values[rows].item() if lone else self._values[rows]
        if stamps is not None and not lone:
            flagged = self._numbers.blanks
            blanks = {at: flagged[row] for at, row in enumerate(rows.tolist()) if row in flagged} if flagged else {}
            values = marked_series(self._values[rows], blanks, stamps, Origin(self._file))
        return values if self._unit is None else Measured(values, self._unit)


class _RowTimes:
    """The times of each scenario's rows. Scenarios mostly share them, so the last ones read are kept."""

    def __init__(self, table: Columns, among: list[int], sheet: Sheet, header: int) -> None:
        self._table, self._among, self._notes = table, among, sheet.notes(header)
        self.timed = TimeColumns(Columns(table.names, table.rows[:2000]), among, TimeOptions()).found
        self._last: tuple[list[list[str]], Integers, Stamps] | None = None
        self.places = set() if self.timed else {at for at in among if key(table.names[at]) in _COUNTERS}

    def read(self, rows: list[int]) -> tuple[Integers, Stamps | None]:
        part = Columns(self._table.names, [self._table.rows[row] for row in rows])
        if not self.timed:
            for at in self.places:
                _check_counting(part, at)
            return np.array(rows), None
        cells = [[cell for _, cell in part.cells(at)] for at in self._among]
        if self._last is None or self._last[0] != cells:
            columns = TimeColumns(part, self._among, TimeOptions())
            if not columns.found:
                raise InputError(f"line {part.rows[0][0]} has no time; give every row one")
            self._last = cells, *columns.read(self._notes)
            self.places |= columns.places
        _, kept, stamps = self._last
        return np.array(rows)[kept], replace(stamps, lines=np.array([line for line, _ in part.rows])[kept])
