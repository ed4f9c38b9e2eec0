"""Antares' files of numbers: a row for each month, day or hour of a year, and no header."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pyhydro.allocation.antares.ini import read_lines
from pyhydro.core.errors import InputError, located
from pyhydro.core.values import Floats
from pyhydro.tables.cells import read_numbers

MONTHS, DAYS, HOURS = 12, 365, 8760
_ROW = {MONTHS: "a month", DAYS: "a day", HOURS: "an hour"}


def by_day(values: Floats) -> Floats:
    return values.reshape(DAYS, -1).sum(axis=1)


def rounded(values: Floats) -> Floats:
    """To whole numbers as Antares does it, with halves away from zero."""
    return np.trunc(values + np.copysign(0.5, values))


class Matrix:
    """An empty file stands for zeros, and so does an absent one unless it is `required`."""

    def __init__(self, path: Path, rows: int, *, required: bool) -> None:
        self.path, self._rows = path, rows
        if not os.path.exists(path) and os.path.exists(f"{path}.link"):
            raise InputError(f"{path}: it is only a link to a matrix on a server; export the study with its matrices")
        lines = read_lines(path) if required or os.path.exists(path) else []
        if len(lines) > 10 * HOURS:
            raise InputError(f"{path}: it has far more than {rows} rows; cut it down to one year")
        self._lines = [(line, text.rstrip().rstrip(",")) for line, text in enumerate(lines, start=1) if text.strip()]
        if len(self._lines) not in (0, rows):
            raise InputError(f"{path}: it has {len(self._lines)} rows; give {rows}, one {_ROW[rows]}, no header")
        self.width = len(_cells(self._lines[0][1])) if self._lines else 1

    def columns(self, places: Sequence[int]) -> Floats:
        if not self._lines:
            return np.zeros((self._rows, len(places)))
        with located(str(self.path)):
            with contextlib.suppress(ValueError):
                values = np.array([np.array(self._row(line, text, places), float) for line, text in self._lines])
                if np.isfinite(values).all():
                    return values
            # Slower, but it knows other spellings, and names the line of any fault.
            cells = [(line, cell.strip(' "')) for line, text in self._lines for cell in self._row(line, text, places)]
            return np.reshape(read_numbers(cells, gaps=False), (self._rows, len(places)))

    def _row(self, line: int, text: str, places: Sequence[int]) -> list[str]:
        if len(cells := _cells(text)) != (width := max(self.width, places[-1] + 1)):
            raise InputError(f"line {line} needs {width} values and has {len(cells)}; separate them by tabs")
        if width == 1 and "," in text:
            raise InputError(f"line {line} has a comma, which may mark decimals or part columns; use a point, or tabs")
        return [cells[place] for place in places]


def _cells(line: str) -> list[str]:
    return line.split("\t") if "\t" in line else line.replace(";", " ").split()
