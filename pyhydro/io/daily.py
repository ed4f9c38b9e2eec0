"""The delimited files of a seasonal allocation: daily series, and the allocation matrix."""

import itertools
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.data.errors import InputError, shown
from pyhydro.data.zone import MOST_ZONES, QUANTITIES, column_name, find_columns
from pyhydro.io.cells import Cells, looks_like_number, looks_like_time, read_numbers, read_times
from pyhydro.io.files import decode, read_bytes
from pyhydro.io.table import _SEPARATORS, _TITLE_ROWS, Row, Table

_MOST_ROWS = 366 * MOST_ZONES
_UNITS = {"", "-", "mwh", "share", "p.u."}  # a row of any other units is refused, as text among the numbers
_CLOCK = re.compile(r"[ T,]+\d{1,2}:\d\d.*")


class _Columns(Table):
    """A table whose header is the row that `score` rates highest."""

    def __init__(self, path: Path, score: Callable[[list[str]], int], cure: str) -> None:
        self._content = read_bytes(path)
        super().__init__(decode(self._content, legacy=True))
        tops = ((mark, row) for mark in _SEPARATORS for row in itertools.islice(self._rows(mark), _TITLE_ROWS))
        best = max(tops, key=lambda found: (score(found[1][1]), len(found[1][1])), default=None)
        if best is None or not score(best[1][1]):
            raise InputError(f"it has no header row; {cure}")
        separator, (header_line, self.names) = best
        below = (row for row in self._rows(separator) if row[0] > header_line and row[1] != self.names)
        self.rows: list[Row] = list(itertools.islice(below, _MOST_ROWS + 1))
        if self.rows and all(cell.strip("[]()").casefold() in _UNITS for cell in self.rows[0][1]):
            del self.rows[0]
        if not self.rows:
            raise InputError(f"there are no values below line {header_line}; add them")
        if len(self.rows) > _MOST_ROWS:
            raise InputError(f"it has more than {_MOST_ROWS:,} rows; give one a day for one year")
        for line, cells in self.rows:
            if any(cells[len(self.names) :]):
                raise InputError(
                    f"line {line} has more cells than the header; with a decimal comma, separate cells by semicolons"
                )

    def cells(self, place: int) -> Cells:
        return [(line, cells[place] if place < len(cells) else "") for line, cells in self.rows]

    def zones(self, place: int) -> list[str]:
        """Unlike numbers, names beyond ASCII cannot be taken from an unknown code page."""
        names = [cell for _, cell in self.cells(place)]
        if not "".join(names).isascii():
            decode(self._content, legacy=False)
        return names

    def numbers(self, places: list[int], *, gaps: bool) -> list[Any]:
        """The columns are read as one, since a decimal comma in one of them settles what 1.234 means in another."""
        columns = [self.cells(place) for place in places]
        for place, cells in zip(places, columns, strict=True):
            for line, cell in cells:
                if not looks_like_number(cell) and (cell or not gaps):
                    raise InputError(
                        f"line {line} has {shown(cell) if cell else 'no value'} under {shown(self.names[place])}; "
                        "give a plain number there"
                    )
        values = read_numbers([cell for cells in columns for cell in cells], gaps=gaps)
        return list(np.reshape(values, (len(places), len(self.rows))))


def read_daily(path: Path) -> pd.DataFrame:
    """The columns that an allocation uses, under their standard names."""
    table = _Columns(
        path,
        score=lambda cells: sum(column_name(cell) is not None for cell in cells),
        cure="name the columns, such as day,net_load,inflow,max_gen",
    )
    # Dates may stand under any heading, or under none, as pandas writes its index.
    if "date" not in map(column_name, table.names):
        for place, name in enumerate(table.names):
            if column_name(name) in (None, "day") and looks_like_time(table.cells(place)[0][1]):
                table.names[place] = "date"
                break
    places = find_columns(table.names)
    numeric = [name for name in places if name in QUANTITIES or (name == "day" and "date" not in places)]
    # With several zones, one that only lends its load leaves the other columns blank.
    numbers = table.numbers([places[name] for name in numeric], gaps="zone" in places)
    columns = dict(zip(numeric, numbers, strict=True))
    if "date" in places:
        # Without its clock time and UTC offset, a local midnight stays on its own day.
        columns["date"] = read_times([[(line, _CLOCK.sub("", cell)) for line, cell in table.cells(places["date"])]])
    if "zone" in places:
        columns["zone"] = [name or None for name in table.zones(places["zone"])]
    return pd.DataFrame(columns)


def read_matrix(path: Path) -> pd.DataFrame:
    """A row for each zone whose load counts, named in the first column, and a column for each zone that follows it."""
    table = _Columns(
        path,
        score=lambda cells: sum(bool(cell) for cell in cells[1:]) * (not any(map(looks_like_number, cells[1:]))),
        cure="name the zones above the columns and in front of the rows",
    )
    places = [place for place, name in enumerate(table.names) if place and name]
    weights = [[0 if math.isnan(weight) else weight for weight in row] for row in table.numbers(places, gaps=True)]
    return pd.DataFrame(weights, [table.names[place] for place in places], table.zones(0)).T
