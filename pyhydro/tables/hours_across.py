"""Tables with a row for each day and a column for each hour."""

from pyhydro.tables.dates import looks_like_clock, looks_like_date
from pyhydro.tables.numbered_hours import period_number
from pyhydro.tables.sheet import Columns


def _hours(names: list[str]) -> list[int]:
    return [at for at, name in enumerate(names) if period_number(name) is not None or looks_like_clock(name)]


def is_wide(names: list[str]) -> bool:
    return len(_hours(names)) in (24, 25, 48, 50, 96, 100)


def stacked(table: Columns) -> Columns | None:
    """The table with a row for each hour, or None if it is not of this kind."""
    hours = _hours(table.names)
    if not is_wide(table.names):
        return None
    day = next((at for at in range(hours[0]) if table.mostly(at, looks_like_date)), None)
    if day is None:
        return None
    labels = [table.names[at] for at in hours]
    # Such as "Hour 3A" and "Hour 3B", of which the second is filled on one day of the year.
    spare = [
        at > 0 and (period_number(label) or label) == (period_number(labels[at - 1]) or labels[at - 1])
        for at, label in enumerate(labels)
    ]
    rows = [
        (line, [cells[day], label, value])
        for line, cells in table.rows
        if day < len(cells) and looks_like_date(cells[day])
        for at, label, extra in zip(hours, labels, spare, strict=True)
        if (value := cells[at] if at < len(cells) else "") or not extra
    ]
    return Columns(["date", "hour", "value"], rows)
