"""A part's water-value curves and cuts as concave functions, taken from the numbers in their rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.concave_terms import Concave
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix.edits import Additions
from pyhydro.solvers.matrix.parts import Declined, Part

_MOST_CHOICES = 1_000_000  # of one piece from each curve


@dataclass(frozen=True)
class _Planes:
    """x[column] ≤ constants + slopes × x[columns]"""

    name: str
    column: int
    constants: Floats
    columns: Integers
    slopes: Floats  # [plane, column]


class FinalValues:
    """Making one raises Declined unless each `final_value` is bounded by its cuts from above."""

    def __init__(self, part: Part) -> None:
        self._model = model = part.model
        self._planes = []
        numbers = [np.empty(0, np.int64)]
        for block in part.blocks:
            own, rows = model.span(block.component("final_value")), model.span(block.component("value_cuts"))
            if len(own) == 1 and len(rows):
                self._planes.append(_planes(f"{block.name}.value_cuts", int(own[0]), model.rows.select(rows)))
                numbers.append(rows)
        self.rows = np.concatenate(numbers)
        self.columns = np.array([planes.column for planes in self._planes], dtype=np.int64)

    def require_free(self, added: Additions) -> None:
        model = self._model
        for column in self.columns:
            if np.isfinite([added.lower[column], added.upper[column]]).any() or model.integer[column]:
                raise Declined(f"the bounds or the domain of {model.variables[column].name} are changed")
            if model.cost[column] < 0:
                raise Declined(f"the objective counts {model.variables[column].name} as a cost")

    def curves(
        self, response: Callable[[int], tuple[float, Floats] | None], measures: Sequence[Floats]
    ) -> dict[int, Concave]:
        """What the objective gains, as a function of each measure that it depends on.

        A measure weighs the search's decisions. `response` gives a column as a constant plus such weights, if it can.
        """
        found: dict[int, Concave] = {}
        for planes in self._planes:
            responses = [answer for column in planes.columns.tolist() if (answer := response(column)) is not None]
            if len(responses) < len(planes.columns):
                raise Declined(f"{planes.name} depends on a variable that the search cannot follow")
            if not (worth := self._model.cost[planes.column]):
                continue
            constants = planes.constants + planes.slopes @ np.array([constant for constant, _ in responses])
            effects = np.array([effect for _, effect in responses]).reshape(len(responses), len(measures[0]))
            # Most periods act alike, so only the distinct ones are compared.
            distinct = np.unique(np.vstack([measures, effects]), axis=1)
            weights = planes.slopes @ distinct[len(measures) :]
            noise = 1e-12 * (np.abs(planes.slopes) @ np.abs(distinct[len(measures) :])).max()
            for at, measure in enumerate(distinct[: len(measures)]):
                slopes = weights @ measure / (measure @ measure or 1)
                if np.abs(weights - np.outer(slopes, measure)).max() <= noise:
                    curve = Concave.least_of(worth * constants, worth * np.where(np.abs(slopes) > noise, slopes, 0))
                    found[at] = found[at] + curve if at in found else curve
                    break
            else:
                raise Declined(f"{planes.name} spans volumes that do not move in step")
        if math.prod(len(curve.slopes) for curve in found.values()) > _MOST_CHOICES:
            raise Declined(f"{self._planes[0].name} and the other cuts have too many pieces together")
        return found

    def completed(self, x: Floats) -> Floats:
        """With each `final_value` on its cuts."""
        x = x.copy()
        for planes in self._planes:
            x[planes.column] = (planes.constants + planes.slopes @ x[planes.columns]).min()
        return x


def _planes(name: str, column: int, rows: Rows) -> _Planes:
    columns, places = np.unique(np.append(column, rows.column), return_inverse=True)
    table = np.zeros((len(rows), len(columns)))
    table[rows.row, places[1:]] = rows.coefficient
    own = table[:, places[0]]
    limit, other = np.where(own > 0, [rows.upper, rows.lower], [rows.lower, rows.upper])
    if not own.all() or np.isinf(limit).any() or np.isfinite(other).any():
        raise Declined(f"{name} is changed")
    rest = columns != column
    return _Planes(name, column, limit / own, columns[rest], -table[:, rest] / own[:, None])
