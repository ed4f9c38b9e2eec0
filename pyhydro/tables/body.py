"""A table's rows of data, and their times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.origin import Stamps
from pyhydro.core.values import Integers
from pyhydro.tables.cells import is_blank, looks_like_number
from pyhydro.tables.dates import looks_like_time
from pyhydro.tables.headings import one_place
from pyhydro.tables.request import Column, SeriesRequest
from pyhydro.tables.sheet import Columns, Sheet, is_data, is_number, is_units, key
from pyhydro.tables.time_columns import TimeColumns


@dataclass(frozen=True)
class TableBody:
    table: Columns
    timed: tuple[int, ...]
    rows: Integers
    stamps: Stamps | None
    under: list[list[str]]  # further rows of the header
    notes: list[str]

    @cached_property
    def numeric(self) -> list[int]:
        """The places of the columns that may be a series."""
        table, names = self.table, self.table.names
        others = [at for at in range(len(names)) if at not in self.timed]
        found = [at for at in others if table.mostly(at, is_number)]
        # A gauge may be iced over for most of the file.
        found = found or [at for at in others if any(is_number(cell) for _, cell in table.cells(at))]
        return [at for at in found if names[at]] or found or [at for at in others if names[at]]

    @cached_property
    def decimal_mark(self) -> str | None:
        return self.table.decimal_mark(self.timed)


def table_body(sheet: Sheet, header: int | None, request: SeriesRequest, stack: Columns | None = None) -> TableBody:
    """Of the rows below the header, or of the `stack` that was made of them."""
    whole, notes, options = stack or sheet.below(header), sheet.notes(header), request.times
    names, rows = whole.names, whole.rows
    # Further rows of the header, and remarks under the data.
    first = next((at for at, (_, cells) in enumerate(rows[:4]) if is_data(cells)), 0)
    if sheet.timed and not options.pattern and options.columns is None:
        first = next((at for at, (_, cells) in enumerate(rows[:200]) if any(map(looks_like_time, cells))), first)
    last = next((at for at in range(len(rows), max(len(rows) - 50, 0), -1) if is_data(rows[at - 1][1])), len(rows))
    under = [] if header is None else [cells for _, cells in rows[:first]]
    # A heading may run over several rows, with the zone of a time in any of them.
    above = sheet.top[header - 1][1] if header and stack is None else []
    headings = [
        " ".join([name or "".join(above[at : at + 1]), *("".join(cells[at : at + 1]) for cells in under)]).strip()
        for at, name in enumerate(names)
    ]
    among = range(len(names) - (stack is not None))
    named = None if options.columns is None else [one_place(names, name, "time") for name in options.columns]
    if named and stack is not None and among[-1] not in named:
        named.append(among[-1])
    core = _selected(Columns(names, rows[first:last]), request.where)
    columns = TimeColumns(Columns(headings, core.rows), list(among) if named is None else named, options)
    if columns.found:
        core.check_widths(sheet.separator)
        kept, stamps = columns.read(notes)
        body = TableBody(core, tuple(columns.places), kept, stamps, under, notes)
        _refuse_several_series(body, stamps)
        return body
    if options.given():
        raise _no_dates(core, named, options.given()[0])
    # Without times to show a gap, only what cannot be a spoilt value may be passed over.
    spoilt = (at for at, (_, cells) in enumerate(rows[:first]) if not is_units(cells) or all(map(is_blank, cells)))
    first = next(spoilt, first)
    remarks = len(names) > 1 and all(not any(cells[1:]) for _, cells in rows[last:])
    core = _selected(Columns(names, rows[first : last if remarks else None]), request.where)
    core.check_widths(sheet.separator)
    return TableBody(core, (), np.arange(len(core.rows)), None, under[:first], notes)


def _no_dates(table: Columns, named: list[int] | None, option: str) -> InputError:
    if named == []:
        return InputError(f"time = false reads row by row, where {option} has no use; leave one of them out")
    line, cells = table.rows[0]
    found = shown(" ".join(cells if named is None else [cell for at in named for cell in cells[at : at + 1]]))
    cure = 'say how they are written, as with time_format = "%d%m%Y %H"'
    if named is None:
        cure = f"leave it out, name their columns with time = […], or {cure}"
    return InputError(f"{option} is given, but there are no dates in rows such as line {line}, {found}; {cure}")


def _selected(table: Columns, where: tuple[tuple[Column, str], ...]) -> Columns:
    for name, wanted in where:
        # The keys of a table in TOML are text, even where they give a place.
        place = one_place(table.names, int(name) if str(name).isdecimal() else name, "where")
        cells = [cell for _, cell in table.cells(place)]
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
    # An autumn hour may stand twice, in up to twelve rows.
    if 3 * len(doubled) < len(times) or (len(doubled) < 13 and times[doubled].normalize().nunique() < 2):
        return
    one, other = (body.table.rows[row] for row in body.rows[times == times[doubled[0]]][:2])
    cure = "name the columns that tell the time with time = […], or pick one series with where = {…}"
    choices = []
    for at, (name, cell, twin) in enumerate(zip(body.table.names, one[1], other[1], strict=False)):
        if cell != twin and at not in body.timed:
            kinds = len({cell for _, cell in body.table.cells(at)})
            if not looks_like_number(cell) or (cell.isdigit() and kinds < 10):
                choices.append((kinds, cell.isdigit(), at, f'"{name or at + 1}" = "{cell}"'))
    if choices:
        cure = f"pick one series, as with where = {{ {min(choices)[-1]} }}"
    raise InputError(f"lines {one[0]} and {other[0]} are for the same time, as are many more; {cure}")
