"""Variants of a model that has been read: with rows lifted, or made elastic. The Pyomo model is not touched."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
from pyomo.core.base.component import ComponentData

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix.linear_model import NOBODY, LinearModel
from pyhydro.solvers.matrix.parts import Part


def with_cost(model: LinearModel, cost: Floats | None = None) -> LinearModel:
    """To be maximised; with no cost, any schedule will do."""
    cost = np.zeros_like(model.cost) if cost is None else cost
    return replace(model, cost=cost, constant=0.0, sense=1, has_objective=True)


def without_rows(model: LinearModel, rows: Integers | Booleans) -> LinearModel:
    """The rows keep their numbers but lose their limits."""
    lower, upper = model.rows.lower.copy(), model.rows.upper.copy()
    lower[rows], upper[rows] = -np.inf, np.inf
    return replace(model, rows=replace(model.rows, lower=lower, upper=upper))


def without_physics(model: LinearModel) -> LinearModel:
    """A relaxation in which a head-dependent unit may have any power within its limits."""
    return replace(model, head_units=[])


def widened(model: LinearModel, numbers: Integers, x: Floats) -> LinearModel:
    """With these rows as wide as `x` needs."""
    rows = model.rows
    reached, lower, upper = rows.at(x)[numbers], rows.lower.copy(), rows.upper.copy()
    lower[numbers], upper[numbers] = np.minimum(lower[numbers], reached), np.maximum(upper[numbers], reached)
    return replace(model, rows=replace(rows, lower=lower, upper=upper))


def with_bounds(model: LinearModel, limits: Iterable[tuple[int, float, float]]) -> LinearModel:
    """With more (column, lower, upper) limits."""
    lower, upper = model.lower.copy(), model.upper.copy()
    for column, low, high in limits:
        lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
    return replace(model, lower=lower, upper=upper)


def with_rows(model: LinearModel, added: Rows, labels: list[ComponentData]) -> LinearModel:
    """With more rows at the end. Each label has a `name`."""
    joined = model.rows.followed_by(added)
    owners = np.append(model.row_owner, np.full(len(added), NOBODY))
    return replace(model, rows=joined, constraints=model.constraints + labels, row_owner=owners)


def bounds_as_rows(model: LinearModel, columns: Integers) -> tuple[LinearModel, Integers]:
    """With these columns' bounds moved into new rows, each labelled by its variable; and the rows' numbers."""
    added = Rows(np.arange(len(columns)), columns, np.ones(len(columns)), model.lower[columns], model.upper[columns])
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[columns], upper[columns] = -np.inf, np.inf
    moved = with_rows(replace(model, lower=lower, upper=upper), added, [model.variables[column] for column in columns])
    return moved, len(model.rows) + np.arange(len(columns))


@dataclass(frozen=True)
class Elastic:
    """A model in which some rows may be missed, by slack columns that come last."""

    model: LinearModel
    rows: Integers  # by slack
    signs: Floats  # +1 makes up for a shortfall, -1 takes off an excess
    slacks: Integers

    def least_slack(self) -> LinearModel:
        cost = np.zeros_like(self.model.cost)
        cost[self.slacks] = -1
        return with_cost(self.model, cost)


def elastic(model: LinearModel, soft: Integers) -> Elastic:
    """A slack counts in the unit of its row's largest term, so in m³ for a volume, whether or not the row is scaled."""
    matrix, count = model.rows, len(model.variables)
    sides = [soft[np.isfinite(limit[soft])] for limit in (matrix.lower, matrix.upper)]
    rows, signs = np.concatenate(sides), np.repeat([1.0, -1.0], [len(side) for side in sides])
    scales = np.maximum(matrix.largest(model.scale[matrix.column]), 1)[rows]
    sizes = matrix.largest(matrix.coefficient * model.scale[matrix.column])[rows]
    weights = np.where(scales > 1, sizes / scales, 1)
    slacks, zeros = count + np.arange(len(rows)), np.zeros(len(rows))
    row, column = np.append(matrix.row, rows), np.append(matrix.column, slacks)
    coefficient = np.append(matrix.coefficient, signs * weights)
    extended = replace(
        model,
        variables=model.variables + [SimpleNamespace(name="a slack")] * len(rows),
        rows=Rows.summed(row, column, coefficient, matrix.lower, matrix.upper),
        lower=np.append(model.lower, zeros),
        upper=np.append(model.upper, zeros + np.inf),
        integer=np.append(model.integer, zeros > 0),
        cost=np.append(model.cost, zeros),
        column_owner=np.append(model.column_owner, np.full(len(rows), NOBODY)),
        origin=np.append(model.origin, zeros),
        scale=np.append(model.scale, scales),
        unit=np.append(model.unit, zeros + 1),
    )
    return Elastic(extended, rows, signs, slacks)


def part_of(variant: LinearModel, part: Part) -> Part:
    """The same part in a variant, with whatever columns and rows the variant has added."""
    columns = np.append(part.columns, np.arange(len(part.model.variables), len(variant.variables)))
    return Part(variant, part.blocks, columns, np.append(part.rows, np.arange(len(part.model.rows), len(variant.rows))))
