"""Rows that ask for a least total release from a reservoir, such as a river's minimum flow.

A price does not capture them, since they cost nothing while a unit runs and much while none does.
"""

from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.solvers.head.drives import Drive
from pyhydro.solvers.head.lakes import Lake
from pyhydro.solvers.matrix.linear_model import LinearModel


class Floors(NamedTuple):
    rows: Integers
    periods: Integers
    flows: Floats  # m³/s, beyond what the spillways in the row must pass anyway
    reach: Floats  # [row, drive]: the most that a running unit adds to it

    def spills(self, modes: Booleans, periods: int) -> Floats:
        """[period, mode]: the m³/s that the units leave to the spillways."""
        found = np.zeros((periods, len(modes)))
        np.maximum.at(found, self.periods, self.flows[:, None] - self.reach @ modes.T)
        return found


def floors_of(model: LinearModel, lake: Lake, drives: list[Drive], bounds: Floats) -> Floors:
    gains, rows = lake.gains, model.rows.fold(model.fixed, model.lower)
    leaves = np.isclose(gains.coefficient, -lake.reservoir.horizon.seconds, 1e-12, 0)
    period = np.full(len(model.cost), -1)
    period[gains.column[leaves]] = gains.row[leaves]
    first = rows.starts[rows.row]
    is_alike = (period[rows.column] == period[rows.column[first]]) & (rows.coefficient == rows.coefficient[first])
    numbers = np.flatnonzero((np.diff(rows.starts) > 1) & (rows.total(~is_alike | (period[rows.column] < 0)) == 0))
    weights = rows.coefficient[rows.starts[numbers]]
    least, most = np.sort(np.array([rows.lower[numbers], rows.upper[numbers]]) / weights, axis=0)
    is_floor = np.isfinite(least) & np.isinf(most)
    rows = rows.select(numbers[is_floor])
    counted = np.array([np.isin(rows.column, drive.flow) for drive in drives])
    reach = [rows.total(own) * drive.flow_range[1] for own, drive in zip(counted, drives, strict=True)]
    flows = least[is_floor] - rows.total(bounds[0, rows.column] * ~counted.any(axis=0))
    return Floors(numbers[is_floor], period[rows.column[rows.starts[:-1]]], flows, np.transpose(reach))
