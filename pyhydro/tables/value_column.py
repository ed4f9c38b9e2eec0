"""A table's column of values: which it is, its numbers, and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyhydro.core.clocks import maybe_skipped, runs_backwards
from pyhydro.core.errors import InputError, shown, warn_of_slip
from pyhydro.core.origin import Origin, Stamps
from pyhydro.core.units import standard_unit
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.tables.blanks import coded
from pyhydro.tables.body import TableBody
from pyhydro.tables.cells import Cells, decimal_mark, is_blank, looks_like_number, read_numbers, split_unit
from pyhydro.tables.headings import one_place, short_names
from pyhydro.tables.named_units import NamedUnit, named_unit
from pyhydro.tables.request import Column
from pyhydro.tables.sheet import key

_DECIMAL_CURE = 'add decimal = "," or decimal = "."'
_UNIT_COLUMN = re.compile(r"(?:parameter.?)?(?:units?|einheit)(?:.?name|.of.measure)?|uom|unité|unidad|enhet")
# An estimated, approved, provisional or ice-affected value is a value all the same.
_QUALIFIER = re.compile(r"(?<=\d) ?(?:\*+|[ABEPe]|\([A-Za-z]\))$")
_PRICE = re.compile(r"(?i)price|preis|pris|prix|precio|prezzo|preço|/ ?[km]wh|(?<![a-z])(?:lb?mp|rrp)(?![a-z])")


def is_price(heading: str, unit: str | None) -> bool:
    """By the unit that the values have or are wanted in, and without one by their heading."""
    return standard_unit(unit) == "money per MWh" if unit else bool(_PRICE.search(heading))


def value_place(body: TableBody, column: Column | None) -> int:
    table, names = body.table, body.table.names

    def choices() -> str:
        short = short_names(names)
        listed = [f'"{short[at]}"' if names[at] else str(at + 1) for at in body.numeric]
        return ", ".join(listed[:6]) + (", …" if len(listed) > 6 else "")

    if column is not None:
        place = one_place(names, column, "column")
    elif len(found := body.numeric) == 1:
        place = found[0]
    elif found:
        across = ", or add across = true if its times run across" if len(found) > 6 else ""
        raise InputError(
            f"it has {len(found)} columns of numbers; say which one with column = one of {choices()}{across}"
        )
    else:
        line, cells = table.rows[0]
        cure = "add one, or give the sign between its cells as separator = …"
        raise InputError(f"it has no column of values, only rows such as line {line}, {shown(' '.join(cells))}; {cure}")
    if place in body.timed or all(is_blank(cell) for _, cell in table.cells(place)):
        cure = f"the columns with numbers are {choices()}" if body.numeric not in ([], [place]) else "fill it in"
        holds = "times, unless time = […] names others" if place in body.timed else "no values"
        raise InputError(f"column {shown(names[place] or place + 1)} holds {holds}; {cure}")
    return place


def column_unit(body: TableBody, place: int, file: str, in_cells: str) -> NamedUnit | None:
    table, name = body.table, body.table.names[place]
    cells = [in_cells, *(cell for row in body.under for cell in row[place : place + 1])]
    only_series = key(name) in ("value", "wert") or body.numeric == [place]
    for at in [at for at, heading in enumerate(table.names) if _UNIT_COLUMN.fullmatch(key(heading))]:
        if only_series or abs(at - place) == 1:
            cells += sorted({cell for _, cell in table.cells(at)})[:5]
    label = f"column {shown(name or place + 1)} of {file}"
    return named_unit(label, name, filter(None, cells), body.notes, only_series=only_series)


@dataclass(frozen=True)
class Numbers:
    values: Floats
    blanks: dict[int, str]  # as in an Origin
    units: list[str]  # written in each cell


@dataclass(frozen=True)
class NumberReader:
    """`decimal` and `missing` are the user's options, and `usual` is the decimal mark that the whole table shows."""

    separator: str
    usual: str | None
    notes: Sequence[str] = ()
    decimal: str | None = None
    missing: Sequence[str] | None = None
    keep_code: str = "add missing = []"  # how to say that a code is a true value

    def read(self, cells: Cells, *, gaps: bool, flags: bool, price: bool = False) -> Numbers:
        """With `gaps`, a blank or a code is NaN, and with `flags` so is any text. Otherwise they are errors."""
        parts = [split_unit(cell) for _, cell in cells]
        bare = [(line, number) for (line, _), (number, _) in zip(cells, parts, strict=True)]
        blanks: dict[int, str] = {}
        for row in [row for row, (_, cell) in enumerate(bare) if flags and not looks_like_number(cell)]:
            line, cell = bare[row]
            readable = looks_like_number(plain := _QUALIFIER.sub("", cell))
            bare[row] = line, plain if readable else ""
            blanks |= {} if readable or is_blank(cell) else {row: f"{shown(cell)} there is no number, so fill it in"}
        if blanks and all(is_blank(cell) for _, cell in bare):
            line, cell = cells[min(blanks)]
            raise InputError(f"line {line} has {shown(cell)}, and no line has a number there; choose another column")
        values = np.array(read_numbers(bare, gaps=gaps, decimal=self.decimal, usual=self.usual, cure=_DECIMAL_CURE))
        self._warn_of_point(bare)
        for row in np.flatnonzero(coded(values, self.missing, self.notes, price=price)).tolist():
            (line, cell), values[row] = cells[row], np.nan
            cure = f"so fill it in, or {self.keep_code} if it is true"
            blanks[row] = f"{shown(cell)} there is a code for a missing value, {cure}"
            if not gaps:
                raise InputError(f"line {line} has no value; {blanks[row]}")
        return Numbers(values, blanks, [unit for _, unit in parts])

    def _warn_of_point(self, cells: Cells) -> None:
        if self.separator == ";" and not (self.decimal or self.usual or decimal_mark(cell for _, cell in cells)):
            doubtful = (row for row in cells if "." in row[1] and not is_blank(row[1]) and type(row[1]) is str)
            for line, cell in list(doubtful)[:1]:
                message = f"line {line} has {shown(cell)}, whose point is read as a decimal mark; {_DECIMAL_CURE}"
                warn_of_slip(message)


def marked_series(values: Floats, blanks: dict[int, str], stamps: Stamps | None, origin: Origin) -> pd.Series:
    """The values on their times, with the origin that lets an error name their lines."""
    if stamps is None:
        return origin.mark(pd.Series(values))
    kept = _real_rows(stamps, pd.isna(values))
    origin.stamps = stamps if np.array_equal(kept, np.arange(len(values))) else stamps.rows(kept)
    origin.blanks = {at: blanks[row] for at, row in enumerate(kept.tolist()) if row in blanks} if blanks else {}
    return origin.mark(pd.Series(values[kept], origin.stamps.times))


def _real_rows(stamps: Stamps, blank: Booleans) -> Integers:
    """The rows from the earliest on, without the blanks that stand for a skipped spring hour."""
    skipped = np.array(stamps.times.isna())
    for line in stamps.lines[skipped & ~blank][:1]:
        warn_of_slip(
            f"line {line} has a value for a time that {stamps.times.tz} skips, so it is left out; if the file keeps "
            'one time all year, give its offset, such as timezone = "UTC+01:00"'
        )
    if stamps.times.tz is None and blank.any():
        skipped[blank] = maybe_skipped(stamps.times[blank])
    rows = np.flatnonzero(~skipped)
    return rows[::-1] if runs_backwards(stamps.times[rows]) else rows
