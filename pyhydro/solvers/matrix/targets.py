"""A model's targets, as its rows state them now."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyhydro.blocks.block import Block
from pyhydro.blocks.roles import Store, Target
from pyhydro.core.values import Floats, Integers
from pyhydro.solvers.matrix.linear_model import FEASIBILITY_TOLERANCE, LinearModel


@dataclass(frozen=True)
class TargetRows:
    """A TargetVolume, or a plant's final level."""

    block: Target
    store: Store
    period: int
    unit: str
    column: int
    rows: Integers
    minimum: float
    maximum: float
    tolerance: float

    @property
    def time(self) -> pd.Timestamp:
        return end_of(self.store, self.period)

    def deviation(self, x: Floats) -> float:
        missed = float(max(self.minimum - x[self.column], 0) + max(x[self.column] - self.maximum, 0))
        return missed if missed > self.tolerance else 0.0


def end_of(block: Block, period: int) -> pd.Timestamp:
    horizon = block.horizon
    return horizon.start + (period + 1) * pd.Timedelta(horizon.step)


def targets_of(model: LinearModel) -> list[TargetRows]:
    found = []
    for block in model.blocks:
        if not isinstance(block, Target):
            continue
        store, period = block.target_place()
        columns, unit = model.span(store.stock_variable), store.stock_unit
        numbers = np.sort(np.concatenate([model.span(block.component(name)) for name in block.target_rows]))
        rows = model.rows.select(numbers)
        # A target that has been given slack variables, or is rewritten otherwise, is an ordinary row.
        if not (len(columns) and 0 < len(numbers) == len(rows.row)) or (rows.column != columns[period]).any():
            continue
        ends = np.sort(np.array([rows.lower, rows.upper]) / rows.coefficient, axis=0)
        column = int(columns[period])
        tolerance = 1e-3 * FEASIBILITY_TOLERANCE * model.scale[column] + 1e-12 * abs(model.origin[column])
        found.append(TargetRows(block, store, period, unit, column, numbers, ends[0].max(), ends[1].min(), tolerance))
    return found


def rows_of(targets: list[TargetRows]) -> Integers:
    return np.sort(np.concatenate([np.empty(0, np.int64), *(target.rows for target in targets)]))


def deviation_table(targets: list[TargetRows], x: Floats | None) -> pd.DataFrame:
    rows, names = [], []
    if x is not None:
        for target in targets:
            wish = target.store.local_name, target.time, target.minimum, target.maximum
            rows.append((*wish, x[target.column], target.deviation(x), target.unit))
            names.append(target.block.name)
    columns = ["reservoir", "time", "minimum", "maximum", "volume", "deviation", "unit"]
    return pd.DataFrame(rows, pd.Index(names, name="target"), columns).replace([np.inf, -np.inf], np.nan)
