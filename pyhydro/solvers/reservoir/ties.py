"""Which units and variables must be weighed together within a period, because a row ties them.

A row that spans periods, or ties the volume to a flow, is left out. The search then solves a relaxation, whose
schedule is optimal if it obeys the row anyway.
"""

from dataclasses import dataclass

import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix.linear_model import FEASIBILITY_TOLERANCE
from pyhydro.solvers.matrix.parts import Declined
from pyhydro.solvers.reservoir.water import Water


@dataclass(frozen=True)
class Ties:
    """Rows within one period each, and the group of every column and row.

    A group with units is numbered by its first unit. After those come the group of the other flows, and that of the
    volume.
    """

    rows: Rows  # scaled, so that all have the same tolerance
    row_period: Integers
    row_group: Integers
    period: Integers  # by column
    group: Integers

    def variables(self, group: int, free: Booleans, periods: int) -> Integers:
        """The `free` columns of a group, as a table by [slot, period], padded with -1."""
        columns = np.flatnonzero(free & (self.group == group))
        slot = ranks(self.period[columns])
        table = np.full((slot.max(initial=-1) + 1, periods), -1)
        table[slot, self.period[columns]] = columns
        return table


def ranks(labels: Integers) -> Integers:
    """How many items before each have the same label."""
    order = np.argsort(labels, kind="stable")
    found = np.empty(len(labels), np.int64)
    found[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return found


def find_ties(water: Water, unit_of: Integers, units: int, free: Booleans, bounds: Floats, loosened: list[int]) -> Ties:
    """`unit_of` is by column, and `free` marks the other decisions. Rows on the `loosened` units are left out."""
    added, period = water.added, water.period.copy()
    rows, is_volume = added.rows, np.zeros(len(period), dtype=bool)
    is_volume[water.volumes] = True
    kept = rows.total(~(free | is_volume | (unit_of >= 0))[rows.column]) == 0
    kept &= rows.can_bind(*bounds) & (rows.total(np.isin(unit_of[rows.column], loosened)) == 0)
    while True:  # a variable of the user's takes the period of the first row that has one
        early, late = _by_row(rows, np.where(period < 0, len(period), period)), -_by_row(rows, -period)
        new = (kept & (early == late))[rows.row] & (period[rows.column] < 0)
        if not new.any():
            break
        period[rows.column[new][::-1]] = early[rows.row[new]][::-1]
    period[free & (period < 0)] = 0
    early = _by_row(rows, period)
    for row in np.flatnonzero(kept & (early != -_by_row(rows, -period))):
        kept[row] = False
        if rows.lower[row] == rows.upper[row]:  # no schedule would obey it by chance
            raise Declined(f"{added.constraints[row].name} links periods in a way that the search cannot follow")

    group = np.where(unit_of >= 0, unit_of, np.where(water.gain != 0, units, np.where(is_volume, units + 1, units + 2)))
    on_volume = rows.total(is_volume[rows.column]) > 0
    _spread(group, rows, kept & ~on_volume, unit_of)
    kept &= ~on_volume | (_by_row(rows, group) > units)
    _spread(group, rows, kept, unit_of)
    group[group > units + 1] = units
    size = added.tolerance / FEASIBILITY_TOLERANCE
    rows = Rows(rows.row, rows.column, rows.coefficient / size[rows.row], rows.lower / size, rows.upper / size)
    return Ties(rows.select(np.flatnonzero(kept)), early[kept], _by_row(rows, group)[kept], period, group)


def _by_row(rows: Rows, by_column: Integers) -> Integers:
    """The least in each row."""
    return np.minimum.reduceat(by_column[rows.column], rows.starts[:-1]) if len(rows) else np.empty(0, np.int64)


def _spread(group: Integers, rows: Rows, active: Booleans, unit_of: Integers) -> None:
    """Give each column the least number that it is tied to, through rows and units."""
    entries, owned = active[rows.row], np.flatnonzero(unit_of >= 0)
    while (group[rows.column] > (least := _by_row(rows, group)[rows.row]))[entries].any():
        np.minimum.at(group, rows.column[entries], least[entries])
        by_unit = np.arange(unit_of.max() + 1)
        np.minimum.at(by_unit, unit_of[owned], group[owned])
        group[owned] = by_unit[unit_of[owned]]
