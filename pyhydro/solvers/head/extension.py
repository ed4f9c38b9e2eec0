"""Adding columns and rows to a part's MILP."""

import numpy as np
from numpy.typing import ArrayLike

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.linear_program import Milp
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.milp.scaled_part import ScaledPart


class Extension:
    """Its rows are written on the model's own columns, unscaled. The new columns follow those."""

    def __init__(self, scaled: ScaledPart) -> None:
        self._scaled, self._width, self._height = scaled, len(scaled.part.model.variables), 0
        self._columns: list[Floats] = [np.empty((3, 0))]
        self._limits: list[Floats] = []
        self._entries: list[list[Floats]] = []
        self._earnings: list[tuple[Integers, Floats]] = []

    def columns(self, lower: ArrayLike, upper: ArrayLike, *, integer: bool = False) -> Integers:
        """As many, and in the same shape, as the bounds."""
        columns = np.array(np.broadcast_arrays(lower, upper, integer), dtype=float)
        self._columns.append(columns.reshape(3, -1))
        self._width += columns[0].size
        return np.arange(self._width - columns[0].size, self._width).reshape(columns[0].shape)

    def rows(self, lower: ArrayLike, upper: ArrayLike, *terms: tuple[Integers, ArrayLike]) -> Integers:
        """A term is columns and their coefficients. It is summed over the leading axes that the limits lack."""
        limits = np.array(np.broadcast_arrays(lower, upper), dtype=float)
        self._limits.append(limits.reshape(2, -1))
        self._height += limits[0].size
        rows = np.arange(self._height - limits[0].size, self._height).reshape(limits[0].shape)
        for columns, coefficients in terms:
            self.enter(rows, columns, coefficients)
        return rows

    def enter(self, rows: Integers, columns: Integers, coefficients: ArrayLike) -> None:
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, coefficients)])

    def earn(self, columns: Integers, money: ArrayLike) -> None:
        self._earnings.append((columns.ravel(), np.broadcast_to(money, columns.shape).ravel()))

    def finish(self) -> Milp:
        """With the new columns and rows after the part's own."""
        scaled, model, base = self._scaled, self._scaled.part.model, self._scaled.milp
        lower, upper, integer = np.hstack(self._columns)
        free = np.append(scaled.columns, np.arange(len(model.variables), self._width))
        number = np.full(self._width, -1)
        number[free] = np.arange(len(free))
        scale = np.append(model.scale, np.ones(len(lower)))
        origin = np.append(np.where(model.fixed, model.lower, model.origin), np.zeros(len(lower)))
        row, column, coefficient = map(np.concatenate, zip(*self._entries, strict=True))
        limits = np.hstack(self._limits) - np.bincount(row, coefficient * origin[column], self._height)
        kept = number[column] >= 0
        rows = Rows.summed(row[kept], number[column[kept]], (coefficient * scale[column])[kept], *limits)
        earned = sum((np.bincount(columns, money, self._width) for columns, money in self._earnings), 0 * scale)
        return Milp(
            np.append(base.cost, np.zeros(len(lower))) + (earned * scale)[free],
            np.append(base.lower, lower),
            np.append(base.upper, upper),
            np.append(base.integer, integer > 0),
            base.rows.followed_by(rows),
        )
