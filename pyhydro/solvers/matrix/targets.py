"""A model's targets, as its rows state them now."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.blocks.block import Member
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.target import TargetVolume
from pyhydro.core.values import Floats, Integers
from pyhydro.solvers.matrix.linear_model import FEASIBILITY_TOLERANCE, LinearModel


@dataclass(frozen=True)
class Target:
    """A TargetVolume, or a plant's final level."""

    block: Member
    store: Member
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


def end_of(block: Member, period: int) -> pd.Timestamp:
    horizon = block._horizon
    return horizon.start + (period + 1) * pd.Timedelta(horizon.step)


def targets_of(model: LinearModel) -> list[Target]:
    found = []
    for block in model.blocks:
        store: Any
        if isinstance(block, TargetVolume):
            store, stock, period, names, unit = block.reservoir, "volume", block.period, ("at_least", "at_most"), "m³"
        elif isinstance(block, PumpedStorage):
            store, stock, period, names, unit = block, "level", block._horizon.periods - 1, ("ends_at", ""), "MWh"
        else:
            continue
        columns = model.span(store.component(stock))
        numbers = np.sort(np.concatenate([model.span(block.component(name)) for name in names]))
        rows = model.rows.select(numbers)
        # A target that has been given slack variables, or is rewritten otherwise, is an ordinary row.
        if (
            not len(numbers)
            or not len(columns)
            or len(rows.row) != len(numbers)
            or (rows.column != columns[period]).any()
        ):
            continue
        ends = np.sort(np.array([rows.lower, rows.upper]) / rows.coefficient, axis=0)
        column = int(columns[period])
        tolerance = 1e-3 * FEASIBILITY_TOLERANCE * model.scale[column] + 1e-12 * abs(model.origin[column])
        found.append(Target(block, store, period, unit, column, numbers, ends[0].max(), ends[1].min(), tolerance))
    return found


def rows_of(targets: list[Target]) -> Integers:
    return np.sort(np.concatenate([np.empty(0, np.int64), *(target.rows for target in targets)]))


def deviation_table(targets: list[Target], x: Floats | None) -> pd.DataFrame:
    rows = [
        (
            target.store.local_name,
            target.time,
            target.minimum,
            target.maximum,
            x[target.column],
            target.deviation(x),
            target.unit,
        )
        for target in targets
        if x is not None
    ]
    names = [target.block.name for target in targets if x is not None]
    columns = ["reservoir", "time", "minimum", "maximum", "volume", "deviation", "unit"]
    return pd.DataFrame(rows, pd.Index(names, name="target"), columns).replace([np.inf, -np.inf], np.nan)
