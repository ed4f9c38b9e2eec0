"""The splits from which a series may choose in one period. Loads are MW, with the units in the grid's order."""

from itertools import islice

import numpy as np

from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats
from pyhydro.load_distribution.counting import count_splits
from pyhydro.load_distribution.generating_unit import LOAD_TOLERANCE
from pyhydro.load_distribution.load_grid import LoadGrid
from pyhydro.load_distribution.network import SplitNetwork
from pyhydro.load_distribution.recursion import TIE
from pyhydro.load_distribution.steadiest_path import Candidates

_FEW = 200  # splits that are quicker to list than to count


def anchors(grid: LoadGrid, load: float) -> list[int]:
    """The load in steps; or, for a load between two steps, those of the two that the plant can give."""
    if grid.holds([load]):
        return [grid.steps(load)]
    if found := [steps for steps in grid.neighbours(load) if abs(grid.megawatts(steps) - load) < grid.step]:
        return found
    raise grid.unreachable(load)


def first_splits(grid: LoadGrid, network: SplitNetwork, most: int = _FEW) -> Floats:
    return grid.megawatts(np.array(list(islice(network.splits(), most))))


def all_splits(grid: LoadGrid, network: SplitNetwork, most: int) -> Floats | None:
    """None if there are more than `most`."""
    if len(splits := first_splits(grid, network)) < _FEW:
        return splits if len(splits) <= most else None
    try:
        return first_splits(grid, network, most) if count_splits(network) <= most else None
    except InputError:  # too many even to count
        return None


def meeting(grid: LoadGrid, splits: Floats, load: float, tolerance: float) -> Floats:
    """The best ways, if any, to bring these splits to `load` by moving one unit less than a step."""
    remainders = load - splits.sum(axis=1)
    if np.abs(remainders).max() <= 2 * LOAD_TOLERANCE:
        return splits
    moved = splits + remainders[:, None]
    before = unit_discharges(grid, splits)
    totals = before.sum(axis=1, keepdims=True) + unit_discharges(grid, moved) - before
    least = np.nan_to_num(totals, nan=np.inf).min()
    rows, units = np.nonzero(totals <= (least + tolerance) * (1 + TIE))
    found = splits[rows]
    found[np.arange(len(rows)), units] = moved[rows, units]
    for family in grid.families:
        found[:, family] = -np.sort(-found[:, family], axis=1)
    return np.unique(found.round(11), axis=0)[::-1]


def unit_discharges(grid: LoadGrid, splits: Floats) -> Floats:
    return np.column_stack([unit.discharge(loads) for unit, loads in zip(grid.units, splits.T, strict=True)])


def with_sides(grid: LoadGrid, splits: Floats) -> Candidates:
    sides = [unit.zone_sides(loads) for unit, loads in zip(grid.units, splits.T, strict=True)]
    return Candidates(splits, np.column_stack(sides))
