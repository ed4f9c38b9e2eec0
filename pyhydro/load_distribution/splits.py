"""All best ways to share one load among a plant's units (Liu et al. 2012)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from pyhydro.core.errors import InputError, shown
from pyhydro.core.values import Floats, flag, number
from pyhydro.load_distribution.counting import count_splits
from pyhydro.load_distribution.generating_unit import GeneratingUnit
from pyhydro.load_distribution.load_grid import LoadGrid, exact_grid, load_grid
from pyhydro.load_distribution.network import SplitNetwork
from pyhydro.load_distribution.plant import Plant, UnreachableError, checked_plant
from pyhydro.load_distribution.recursion import TIE, least_discharges
from pyhydro.load_distribution.regions import Stretch, optimal_regions


@dataclass(frozen=True)
class Region:
    """Every split with each unit from `lowest` to `highest` MW, and the right sum, is optimal.

    Attributes:
        lowest, highest: MW by unit. They are equal for a unit that cannot move.
        slope: m³/s per MW of all the units that can move; None if the region is a single split.
    """

    lowest: tuple[float, ...]
    highest: tuple[float, ...]
    slope: float | None


class Splits:
    """The result of `dispatch`. Iterating gives tuples of MW by unit, lazily and by rising discharge.

    Attributes:
        load: MW.
        discharge: The least on this step, m³/s.
        step: MW.
        exact: Whether it is proved that no split between the steps is better.
        units: The names of the units, in the order of a split.
    """

    def __init__(self, grid: LoadGrid, network: SplitNetwork, *, exact: bool, permutations: bool) -> None:
        self.grid, self.network, self.permutations = grid, network, permutations
        self.load: float = grid.megawatts(network.load)
        self.discharge = network.least
        self.step = grid.step
        self.exact = exact
        self.units = tuple(grid.plant.units)

    def __repr__(self) -> str:
        return f"<Splits: {self.load:.12g} MW for {self.discharge:.10g} m³/s, on a step of {self.step:g} MW>"

    def __iter__(self) -> Iterator[tuple[float, ...]]:
        return (_by_unit(self.grid, split) for split in self.network.splits())

    @cached_property
    def count(self) -> int:
        """How many splits there are, found without listing them. It may be far too large for `len`."""
        return count_splits(self.network)

    def table(self, limit: int | None = 100) -> pd.DataFrame:
        """The first `limit` splits, or all for None: MW by unit, on an index of their discharge in m³/s."""
        if limit is not None and number("limit", limit, least=0) != int(limit):
            raise InputError(f"limit is {shown(limit)}; give a whole number, or None for all")
        loads = np.array(list(islice(self, None if limit is None else int(limit)))).reshape(-1, len(self.units))
        discharges = sum(unit.discharge(loads[:, at]) for at, unit in enumerate(self.grid.plant.units.values()))
        return pd.DataFrame(loads, index=pd.Index(np.asarray(discharges), name="discharge"), columns=self.units)

    def regions(self) -> Iterator[Region]:
        """All optimal splits of this load, between the steps too, as regions and single splits; listed lazily.

        They depend on neither step nor tolerance. All curves must be piecewise linear.
        """
        for name, unit in self.grid.plant.units.items():
            if not unit.is_linear:
                cure = "give its curve as pairs, joined linearly"
                raise InputError(f"unit '{name}': regions need straight pieces; {cure}")
        grid = exact_grid(self.grid.plant, self.load)
        steps = grid.steps(self.load)
        network = _network(grid, least_discharges(grid.discharges, steps, steps), steps, 0, self.permutations)
        return (
            Region(_by_unit(grid, low), _by_unit(grid, high), None if slope is None else slope / grid.step)
            for low, high, slope in optimal_regions(network, [_stretches(grid, unit) for unit in grid.units])
        )


def dispatch(
    plant: Plant,
    load: float | str | None = None,
    *,
    discharge: float | str | None = None,
    step: float | str | None = None,
    tolerance: float | str = 0,
    permutations: bool = False,
) -> Splits:
    """All splits of a load that need the least water, or of the most power that a discharge can give.

    Args:
        plant: The units.
        load: MW to share among them.
        discharge: In place of `load`, the m³/s available. The load is then the highest that needs no more.
        step: Each unit's load is a multiple of this, MW. Default: 1, or a smaller power of ten where the load or the
            curves call for it.
        tolerance: Also admit splits that need up to this much more than the least, m³/s, but never above `discharge`.
        permutations: Whether splits that only swap the loads of identical units count separately.

    Raises:
        UnreachableError: Naming the nearest loads that can be reached.
        InputError: Naming the field and the cure.
    """
    checked_plant(plant)
    tolerance, permutations = number("tolerance", tolerance, least=0, unit="m³/s"), flag("permutations", permutations)
    if (load is None) == (discharge is None):
        raise InputError("give either load, in MW, or discharge, in m³/s")
    if load is not None:
        load = number("load", load, least=0, unit="MW")
        grid = load_grid(plant, step, [load])
        steps, exact = grid.steps(load), grid.exact
        tables = least_discharges(grid.discharges, steps, steps)
    else:
        discharge = number("discharge", discharge, least=0, unit="m³/s")
        grid = load_grid(plant, step, None)
        tables = least_discharges(grid.discharges, 0, int(grid.reachable[-1]))
        steps, exact = _most_power(grid, tables[0], discharge)
        tolerance = min(tolerance, max(discharge - tables[0][steps], 0))
    return Splits(grid, _network(grid, tables, steps, tolerance, permutations), exact=exact, permutations=permutations)


def _most_power(grid: LoadGrid, least: Floats, discharge: float) -> tuple[int, bool]:
    """The highest load in steps that `discharge` can give, and whether no load between the steps is higher."""
    affordable = np.flatnonzero(least <= discharge * (1 + TIE))
    if not affordable.size:
        lowest = grid.megawatts(int(least.argmin()))
        need = f"they need {least.min():.10g} m³/s, at {lowest:.12g} MW"
        raise UnreachableError(f"{discharge:.12g} m³/s is too little for the units that must run; {need}", above=lowest)
    steps = int(affordable[-1])
    if not grid.exact or steps == len(least) - 1:
        return steps, grid.exact
    # On rising curves, a load a little higher could give up the difference and so beat the least discharge found.
    rising = all(stretch.slope > 0 for unit in grid.units for stretch in _stretches(grid, unit))
    return steps, rising and bool(least[steps] >= discharge * (1 - TIE))


def _network(grid: LoadGrid, tables: list[Floats], steps: int, tolerance: float, permutations: bool) -> SplitNetwork:
    return SplitNetwork(grid.discharges, [twin and not permutations for twin in grid.twins], tables, steps, tolerance)


def _by_unit(grid: LoadGrid, split: tuple[int, ...]) -> tuple[float, ...]:
    return tuple(grid.megawatts(split[column]) for column in grid.columns)


def _stretches(grid: LoadGrid, unit: GeneratingUnit) -> list[Stretch]:
    ends = np.array([(piece.low, piece.high) for piece in unit.pieces]).reshape(-1, 2)
    discharges = unit.running_discharge(ends.ravel()).reshape(-1, 2).tolist()
    steps = np.rint(ends / grid.step).astype(int).tolist()
    pieces = ((low, high, last - first, first) for (low, high), (first, last) in zip(steps, discharges, strict=True))
    return [Stretch(low, high, first, rise / (high - low)) for low, high, rise, first in pieces if low < high]
