"""The tables of a seasonal allocation: daily series, and the allocation matrix."""

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from pyhydro.allocation.zone import MOST_ZONES, QUANTITIES, column_name, find_columns
from pyhydro.core.errors import InputError, shown
from pyhydro.core.files import decode, read_bytes
from pyhydro.core.values import Floats
from pyhydro.tables.blanks import coded
from pyhydro.tables.cells import Cells, Exact, looks_like_number, read_numbers
from pyhydro.tables.dates import dated_times, dates_from_numbers, looks_like_date
from pyhydro.tables.opening import open_sheets
from pyhydro.tables.sheet import Columns, is_data

_MOST_ROWS = 366 * MOST_ZONES
_UNITS = {"", "-", "mwh", "share", "p.u."}  # a row of any other units is refused, as text among the numbers


class _DailyTable:
    """A table whose header is the row that `score` rates highest."""

    def __init__(self, path: Path, score: Callable[[list[str]], int], cure: str) -> None:
        self.content = read_bytes(path)
        sheets = open_sheets(self.content)
        tops = [(score(row), sheet, at, len(row)) for sheet in sheets for at, (_, row) in enumerate(sheet.top)]
        best = max(tops, key=lambda top: (top[0], top[3]), default=None)
        if best is None or not best[0]:
            raise InputError(f"it has no header row; {cure}")
        most, self._sheet, header, _ = best
        if len(titles := {sheet.name for points, sheet, *_ in tops if points == most}) > 1:
            raise InputError(f"its sheets {shown(', '.join(sorted(titles)))} would each do; keep one in a file")
        table = self._sheet.below(header)
        rows = table.rows
        if all(cell.strip("[]()").casefold() in _UNITS for cell in rows[0][1]):
            del rows[0]
        while rows and len(table.names) > 1 and not any(rows[-1][1][1:]) and not is_data(rows[-1][1]):
            del rows[-1]  # a remark under the data
        if not rows:
            raise InputError(f"there are no values below line {self._sheet.top[header][0]}; add them")
        if len(rows) > _MOST_ROWS:
            raise InputError(f"it has more than {_MOST_ROWS:,} rows; give one a day for one year")
        table = Columns(table.names, rows)
        table.check_widths(self._sheet.separator)
        self.names, self.rows, self.cells = table.names, rows, table.cells

    def zones(self, place: int) -> list[str]:
        """Unlike numbers, names beyond ASCII cannot be taken from an unknown code page."""
        names = [str(cell) for _, cell in self.cells(place)]
        if self._sheet.separator and not "".join(names).isascii():
            decode(self.content, legacy=False)
        return names

    def numbers(self, places: list[int], *, gaps: bool) -> list[Floats]:
        """The columns are read as one, since a decimal comma in one of them settles what 1.234 means in another."""
        columns = [[(line, _without_mwh(cell)) for line, cell in self.cells(place)] for place in places]
        for place, cells in zip(places, columns, strict=True):
            for line, cell in cells:
                if not looks_like_number(cell) and (cell or not gaps):
                    raise InputError(
                        f"line {line} has {shown(cell) if cell else 'no value'} under {shown(self.names[place])}; "
                        "give a plain number there"
                    )
        values = read_numbers([cell for cells in columns for cell in cells], gaps=gaps)
        found = list(np.reshape(values, (len(places), len(self.rows))))
        for place, cells, numbers in zip(places, columns, found, strict=True):
            for row in np.flatnonzero(coded(numbers, None))[:1]:
                problem = f"line {cells[row][0]} has {shown(cells[row][1])} under {shown(self.names[place])}"
                raise InputError(f"{problem}, a code for a missing value; fill it in")
        return found


def _without_mwh(cell: str) -> str:
    return cell if isinstance(cell, Exact) else re.sub(r"(?i)(?<=\d)\s?mwh$", "", cell)


def _dates(cells: Cells) -> pd.DatetimeIndex:
    """Without its clock time and UTC offset, a local midnight stays on its own day."""
    days, _ = dated_times(dates_from_numbers(cells) or cells, None, 'write dates as "2025-03-10"')
    return pd.DatetimeIndex(days.astype("M8[D]"))


def read_daily(path: Path) -> pd.DataFrame:
    """The columns that an allocation uses, under their standard names."""
    cure = "name the columns, such as day,net_load,inflow,max_gen"
    table = _DailyTable(path, lambda cells: sum(column_name(cell) is not None for cell in cells), cure)
    # Dates may stand under any heading, or under none, as pandas writes its index.
    if "date" not in map(column_name, table.names):
        for place, name in enumerate(table.names):
            cells = table.cells(place)
            serial = column_name(name) == "day" and dates_from_numbers(cells)
            if serial or (column_name(name) in (None, "day") and looks_like_date(cells[0][1])):
                table.names[place] = "date"
                break
    places = find_columns(table.names)
    numeric = [name for name in places if name in QUANTITIES or (name == "day" and "date" not in places)]
    # With several zones, one that only lends its load leaves the other columns blank.
    numbers = table.numbers([places[name] for name in numeric], gaps="zone" in places)
    columns: dict[str, object] = dict(zip(numeric, numbers, strict=True))
    if "date" in places:
        columns["date"] = _dates(table.cells(places["date"]))
    if "zone" in places:
        columns["zone"] = [name or None for name in table.zones(places["zone"])]
    return pd.DataFrame(columns)


def read_matrix(path: Path) -> pd.DataFrame:
    """A row for each zone whose load counts, named in a column of text, and a column for each that follows it."""
    cure = "name the zones above the columns and in front of the rows"
    table = _DailyTable(path, lambda row: 0 if any(map(looks_like_number, row[1:])) else sum(map(bool, row[1:])), cure)
    filled = {place: [cell for _, cell in table.cells(place) if cell] for place in range(len(table.names))}
    texts = [place for place, cells in filled.items() if cells and not any(map(looks_like_number, cells))]
    zones = texts[0] if texts else 0
    listed = {cell.casefold() for cell in filled[zones]}
    remarks = [place for place in texts if table.names[place].casefold() not in listed]
    places = [place for place, name in enumerate(table.names) if name and place not in (zones, *remarks)]
    weights = [[0 if math.isnan(weight) else weight for weight in row] for row in table.numbers(places, gaps=True)]
    return pd.DataFrame(weights, [table.names[place] for place in places], table.zones(zones)).T
