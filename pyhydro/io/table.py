"""One column of a delimited text file, as a series."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from typing import TypeAlias

import pandas as pd

from pyhydro.data.errors import InputError, shown, suggestion
from pyhydro.io.cells import Cells, looks_like_number, looks_like_time, read_numbers, read_times

Row: TypeAlias = tuple[int, list[str]]  # its line in the file, and its cells

_SEPARATORS = ("\t", ";", "|", ",")  # the comma last, since it may be a decimal mark
_TITLE_ROWS = 50


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _is_data(cells: list[str]) -> bool:
    return any(looks_like_number(cell) or looks_like_time(cell) for cell in cells)


class Table:
    def __init__(self, text: str) -> None:
        self._text = re.sub(r'\A"?sep=.?"?\n', "\n", text)  # Excel's hint; the separator is found anyway

    def _rows(self, separator: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(self._text), delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                if any(cells := [cell.strip() for cell in cells]) and not cells[0].startswith("# "):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} cannot be read ({error}); check its quotes") from None

    def _find_header(self, column: str | None) -> tuple[str, Row]:
        """The separator, and the last row above the data that names the column."""
        headers = []
        for separator in _SEPARATORS:
            header = None
            for _, row in zip(range(_TITLE_ROWS), self._rows(separator), strict=False):
                if column is not None and _key(column) in map(_key, row[1]):
                    header = row
                elif _is_data(row[1]) and header is not None:
                    break
                elif column is None and not _is_data(row[1]):
                    header = row
            if header is not None:
                headers.append((separator, header))
        if headers:
            return max(headers, key=lambda found: len(found[1][1]) > 1)
        if column is None:
            raise InputError("it has no header row; put the column's name above its values")
        names = [cell for cell in self._find_header(None)[1][1] if cell]
        raise InputError(f"it has no column '{column}'; {suggestion(column, names)}")

    def series(self, column: str | None) -> list[float] | pd.Series:
        """A Series if the table has times, and otherwise a list. `column` may be left out if there is only one."""
        separator, (header_line, names) = self._find_header(column)
        rows = [row for row in self._rows(separator) if row[0] > header_line]
        if not rows:
            raise InputError(f"there are no values below line {header_line}; add them")
        for line, cells in rows:
            if any(cells[len(names) :]):
                raise InputError(
                    f"line {line} has more cells than the header; with a decimal comma, separate cells by semicolons"
                )

        def cells_of(at: int) -> Cells:
            return [(line, cells[at] if at < len(cells) else "") for line, cells in rows]

        timed = [at for at in range(len(names)) if any(looks_like_time(cell) for _, cell in cells_of(at)[:5])]
        if column is None:
            found = [at for at, name in enumerate(names) if name and at not in timed]
            if len(found) != 1:
                raise InputError(f'its columns are {shown(", ".join(names))}; say which one with column = "…"')
        else:
            found = [at for at, name in enumerate(names) if name == column]
            found = found or [at for at, name in enumerate(names) if _key(name) == _key(column)]
            if len(found) > 1:
                raise InputError(f"it has {len(found)} columns '{column}'; rename all but one")
        values = read_numbers(cells_of(found[0]), gaps=bool(timed))
        return pd.Series(values, index=read_times([cells_of(at) for at in timed])) if timed else values
