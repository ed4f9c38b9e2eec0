"""The rows of a linear program."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pyhydro.core.values import Booleans, Floats, Integers


@dataclass(frozen=True)
class Rows:
    """lower ≤ matrix × x ≤ upper, with the matrix as entries sorted by row."""

    row: Integers
    column: Integers
    coefficient: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def summed(cls, row: Integers, column: Integers, coefficient: Floats, lower: Floats, upper: Floats) -> Self:
        """From entries in any order: those in one place are added up, and zeros dropped."""
        places, which = np.unique(row << 32 | column, return_inverse=True)
        total = np.bincount(which, coefficient).astype(float)
        places = places[total != 0]
        return cls(places >> 32, places & 0xFFFFFFFF, total[total != 0], lower, upper)

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def starts(self) -> Integers:
        return np.searchsorted(self.row, np.arange(len(self) + 1))

    def compressed(self) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
        """Each row's first entry, and the entries' columns and coefficients, as HiGHS takes them."""
        return self.starts[:-1].astype(np.int32), self.column.astype(np.int32), self.coefficient

    def total(self, by_entry: Floats | Booleans) -> Floats:
        """Sum per row."""
        return np.bincount(self.row, by_entry, minlength=len(self)).astype(float, copy=False)

    def largest(self, by_entry: Floats) -> Floats:
        """Largest magnitude per row; 0 for an empty row."""
        result = np.zeros(len(self))
        np.maximum.at(result, self.row, np.abs(by_entry))
        return result

    def select(self, rows: Integers) -> Self:
        """These rows, which must be in rising order, numbered from 0."""
        number = np.full(len(self), -1)
        number[rows] = np.arange(len(rows))
        row = number[self.row]
        kept = row >= 0
        return type(self)(row[kept], self.column[kept], self.coefficient[kept], self.lower[rows], self.upper[rows])

    def can_bind(self, lower: Floats, upper: Floats) -> Booleans:
        """By row, whether columns within these bounds can break it."""
        ends = np.array([lower, upper])[:, self.column] * self.coefficient
        return (self.total(ends.min(axis=0)) < self.lower) | (self.total(ends.max(axis=0)) > self.upper)

    def followed_by(self, more: "Rows") -> "Rows":
        rest = (
            np.append(getattr(self, name), getattr(more, name)) for name in ("column", "coefficient", "lower", "upper")
        )
        return Rows(np.append(self.row, more.row + len(self)), *rest)

    def fold(self, constant: Booleans, values: Floats) -> Self:
        """Move the columns marked `constant` into the rows' limits, at these values."""
        kept = ~constant[self.column]
        moved = self.total(self.coefficient * np.where(kept, 0, values[self.column]))
        lower, upper = self.lower - moved, self.upper - moved
        return type(self)(self.row[kept], self.column[kept], self.coefficient[kept], lower, upper)

    def solved_for(self, columns: Integers, coefficient: float | None = None) -> "Rows":
        """Equations solved for their terms on these columns, as the sums that `substituted` takes.

        Each is divided by `coefficient`, or else by that of its one such term.
        """
        own = np.isin(self.column, columns)
        weight = self.total(self.coefficient * own) if coefficient is None else np.full(len(self), coefficient)
        constants = self.lower / weight
        return Rows(
            self.row[~own], self.column[~own], (-self.coefficient / weight[self.row])[~own], constants, constants
        )

    def spread(self, by_row: Floats, columns: int) -> Floats:
        """By column, the sum of its coefficients, each weighed by its row."""
        return np.bincount(self.column, self.coefficient * by_row[self.row], columns).astype(float, copy=False)

    def at(self, x: Floats) -> Floats:
        return self.total(self.coefficient * x[self.column])

    def substituted(self, columns: Integers, sums: "Rows") -> "Rows":
        """With each of these columns replaced by the same row of `sums`, plus that row's lower limit."""
        number = np.full(max(self.column.max(initial=0), columns.max(initial=0)) + 1, -1)
        number[columns] = np.arange(len(columns))
        hit = number[self.column] >= 0
        row, which, weight = self.row[hit], number[self.column[hit]], self.coefficient[hit]
        counts = np.diff(sums.starts)[which]
        entries = np.arange(counts.sum()) + np.repeat(sums.starts[which] - np.cumsum(counts) + counts, counts)
        moved = np.bincount(row, weight * sums.lower[which], len(self))
        return self.summed(
            np.append(self.row[~hit], np.repeat(row, counts)),
            np.append(self.column[~hit], sums.column[entries]),
            np.append(self.coefficient[~hit], np.repeat(weight, counts) * sums.coefficient[entries]),
            self.lower - moved,
            self.upper - moved,
        )
