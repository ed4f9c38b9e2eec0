"""Finding a column by its name."""

import re
from collections import Counter

from pyhydro.core.errors import InputError, did_you_mean, shown, suggestion
from pyhydro.tables.sheet import Layout, Sheet, is_data, key

_UNIT = re.compile(r" ?\(|,? (?:in )?\S+/mwh")


def places_named(names: list[str], column: str) -> list[int]:
    """Exactly so; or else in any letter case; or else without the unit in brackets and what follows it.

    A name is never matched by a part of it: "DE/LU" is not "Neighbours of DE/LU".
    """
    brackets = str.maketrans("[]", "()")
    wanted, plain = key(column).translate(brackets), [key(name).translate(brackets) for name in names]
    return (
        [at for at, name in enumerate(names) if name == column]
        or [at for at, name in enumerate(plain) if name == wanted]
        or [
            at
            for at, name in enumerate(plain)
            if wanted and name.startswith(wanted) and (wanted.endswith(")") or _UNIT.match(name, len(wanted)))
        ]
    )


def short_names(names: list[str]) -> list[str]:
    """For a message: without their units, where they still differ then."""
    short = [name.partition(" [")[0] for name in names]
    counts = Counter(short)
    return [cut if counts[cut] == 1 else name for cut, name in zip(short, names, strict=True)]


def unknown_column(column: str, names: list[str]) -> InputError:
    if not any(names):
        return InputError(
            f"it has no header row to hold {shown(column)}; give its line as header = …, or a place from 1"
        )
    names = [name if len(name) <= 80 else name[:79] + "…" for name in short_names(names) if name]
    holding = [name for name in names if key(column) in key(name)]
    cure = did_you_mean(holding) if holding else suggestion(column, names)
    return InputError(f"it has no column {shown(column)}; {cure}")


def one_place(names: list[str], column: str | int, option: str) -> int:
    """Of the column that an option gives by its heading, or by its place from 1."""
    if isinstance(column, int) and str(column) not in names:
        if not 1 <= column <= len(names):
            raise InputError(f"{option} is {column}; give a heading, or a place from 1 to {len(names)}")
        return column - 1
    found = places_named(names, str(column))
    if not found:
        raise unknown_column(str(column), names)
    if len(found) > 1:
        choices = ", ".join(f"{at + 1} is {shown(names[at])}" for at in found[:4])
        raise InputError(f"it has {len(found)} columns '{column}'; give the whole heading, or its place: {choices}")
    return found[0]


def _row_naming(sheet: Sheet, column: str) -> int | None:
    if sheet.layout.header is not None:
        return sheet.header if places_named(sheet.top[0][1], column) else None
    naming = [at for at, (_, cells) in enumerate(sheet.top) if places_named(cells, column)]
    above = [at for at in naming if at < sheet.start]
    below = [at for at in naming if is_data([column]) or not is_data(sheet.top[at][1])]
    # A title or a line such as "Area;NO2" may hold the name too, but it is narrower than the header.
    return max(reversed(above), key=lambda at: sum(map(bool, sheet.top[at][1])), default=min(below, default=None))


def chosen_sheets(sheets: list[Sheet], name: str | None) -> list[Sheet]:
    """The one of this name, or else those with data."""
    workbook = any(sheet.name for sheet in sheets)
    if name is not None:
        if not workbook:
            raise InputError("it is a text file, which has no sheets; leave sheet out")
        titles = [sheet.name for sheet in sheets]
        if not (sheets := [sheet for sheet in sheets if key(sheet.name) == key(name)]):
            raise InputError(f"it has no sheet {shown(name)}; {suggestion(name, titles)}")
    layout = sheets[0].layout if sheets else Layout()
    if layout.header and not (sheets := [sheet for sheet in sheets if sheet.top and sheet.top[0][0] == layout.header]):
        raise InputError(f"header is {layout.header}, a line that is empty or skipped; count all lines, from 1")
    if not (sheets := [sheet for sheet in sheets if sheet.top]):
        raise InputError(
            "nothing is left of it; skip fewer lines" if layout.skipped else "it is empty; download or save it again"
        )
    return [sheet for sheet in sheets if sheet.start < len(sheet.top)] or sheets if workbook else sheets


def find_header(sheets: list[Sheet], column: str | int | None) -> tuple[Sheet, int | None]:
    """Which of the `chosen_sheets` has the column, and where its header is among its top rows, if it has one."""
    workbook = any(sheet.name for sheet in sheets)
    found: list[tuple[Sheet, int | None]] = [(sheet, sheet.header) for sheet in sheets]
    if isinstance(column, str):
        found = [(sheet, at) for sheet in sheets if (at := _row_naming(sheet, column)) is not None]
    if not found:
        raise _missing(str(column), sheets if workbook else sheets[:1])
    if workbook and len(found) > 1:
        titles = [f'"{sheet.name}"' for sheet, _ in found[:8]]
        raise InputError(f"{len(found)} of its sheets would do; say which one with sheet = one of {', '.join(titles)}")
    return found[0]


def _missing(column: str, sheets: list[Sheet]) -> InputError:
    names = [name for sheet in sheets if sheet.header is not None for name in sheet.top[sheet.header][1]]
    for _, cells in sheets[0].top[sheets[0].start :]:
        for at in places_named(cells[: len(names)], column):
            return InputError(
                f"{shown(column)} is not a column but stands in its rows; give the heading of the values as column, "
                f'and where = {{ "{names[at]}" = "{cells[at]}" }}'
            )
    return unknown_column(column, names)
