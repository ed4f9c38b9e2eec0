"""A part as a well-scaled MILP, and what a solver makes of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.budget import Budget, Ending
from pyhydro.numerics.linear_program import Milp
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix.parts import Part
from pyhydro.solvers.milp.big_m import with_small_big_m


@dataclass(frozen=True)
class MilpAnswer:
    ending: Ending
    y: Floats | None = None
    bound: float = np.inf
    duals: Floats | None = None


@dataclass(frozen=True)
class SolverSettings:
    """The MILP solver, and what is passed on to it."""

    name: str
    options: dict[str, object]
    threads: int | None = None
    log: Callable[[str], None] | None = None

    def beside_a_search(self) -> Self:
        """With one thread left to that."""
        return replace(self, threads=max((self.threads or 2) - 1, 1))


QUIET_HIGHS = SolverSettings("highs", {})

Backend: TypeAlias = Callable[[Milp, Budget, SolverSettings, Floats | None], MilpAnswer]


@dataclass(frozen=True)
class ScaledPart:
    """A part without its fixed columns, and with volumes counted from their initial value in periods' worth of m³/s.

    In m³, a volume of 1e8 stands in one row with flows of 1, and solvers then return wrong optima.
    """

    part: Part
    columns: Integers
    row_scale: Floats
    constant: float
    milp: Milp

    @classmethod
    def of(cls, part: Part) -> Self:
        model = part.model
        columns = part.columns[~model.fixed[part.columns]]
        origin, scale = model.origin[columns], model.scale[columns]
        number = np.zeros(len(model.variables), dtype=np.int64)
        number[columns] = np.arange(len(columns))
        rows = model.rows.select(part.rows).fold(model.fixed, model.lower)
        column = number[rows.column]
        coefficient = rows.coefficient * scale[column]
        # A solver's tolerance is absolute, so this makes it what the check allows.
        size = model.row_size[part.rows]
        row_scale = np.where(rows.total(scale[column] != 1) > 0, size, np.minimum(size, 1))
        moved = rows.total(rows.coefficient * origin[column])
        lower, upper = (rows.lower - moved) / row_scale, (rows.upper - moved) / row_scale
        # A row on fixed variables alone is judged in the model's own tolerance.
        slack = np.where(np.diff(rows.starts) == 0, model.row_tolerance[part.rows], 0)
        bounds = (model.lower[columns] - origin) / scale, (model.upper[columns] - origin) / scale
        matrix = Rows(rows.row, column, coefficient / row_scale[rows.row], lower - slack, upper + slack)
        milp = with_small_big_m(Milp(model.cost[columns] * scale, *bounds, model.integer[columns], matrix))
        at_origin = model.background()
        at_origin[columns] = origin
        return cls(part, columns, row_scale, part.value(at_origin), milp)

    def to_model(self, y: Floats) -> Floats:
        model = self.part.model
        x = model.background()
        x[self.columns] = model.origin[self.columns] + model.scale[self.columns] * y
        return x

    def from_model(self, x: Floats) -> Floats:
        model = self.part.model
        return (x - model.origin)[self.columns] / model.scale[self.columns]
