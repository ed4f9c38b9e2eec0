"""Loads by unit for a series of plant loads, or for a Turbine's schedule (Liu et al., section 4.5)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from pyhydro.blocks.turbine import Turbine
from pyhydro.core.errors import InputError, shown
from pyhydro.core.size_limits import MOST_PERIODS
from pyhydro.core.values import Floats, is_list, number
from pyhydro.load_distribution.candidates import all_splits, anchors, first_splits, meeting, unit_discharges, with_sides
from pyhydro.load_distribution.load_grid import LoadGrid, load_grid
from pyhydro.load_distribution.network import SplitNetwork
from pyhydro.load_distribution.plant import Plant, UnreachableError, checked_plant
from pyhydro.load_distribution.recursion import least_discharges
from pyhydro.load_distribution.steadiest_milp import steadiest_splits
from pyhydro.load_distribution.steadiest_path import Candidates, steadiest_path

# Beyond these, the MILP takes over from the shortest path.
_MOST_SPLITS = 10_000  # of one load
_MOST_COMPARISONS = 1e10  # of a unit's loads in neighbouring periods

_SOLVER_NOISE = 1e-6  # in a scheduled power, as a share of the plant's capacity


@dataclass(frozen=True, eq=False)
class SplitSeries:
    """The result of `dispatch_series`.

    Attributes:
        loads: MW, with a row per period and a column per unit.
        discharge: m³/s by period.
        crossings: How often a unit passes through a vibration zone, on starting and stopping too.
        movement: The sum of all units' changes of load, MW.
        step: MW.
        status: "optimal" if no sequence of the admitted splits is steadier, and "feasible" if that is not proved.
    """

    loads: pd.DataFrame
    discharge: pd.Series
    crossings: int
    movement: float
    step: float
    status: str


def dispatch_series(
    plant: Plant,
    loads: Sequence[float | str] | pd.Series | Turbine,
    *,
    initial: Sequence[float] | Mapping[str, float] | None = None,
    step: float | str | None = None,
    tolerance: float | str = 0,
    time_limit: float | None = 60,
) -> SplitSeries:
    """One optimal split a period, with the fewest crossings of vibration zones and then the least movement in all.

    Args:
        plant: The units.
        loads: MW by period, or a Turbine of a solved valley. A load between two steps takes an optimal split of one of
            them, and gives the remainder to the unit that needs the least water for it.
        initial: MW by unit before the first period, in order or by name. Default: the first split is free.
        step: MW, as in `dispatch`.
        tolerance: m³/s that each period may use above the least, for a steadier sequence.
        time_limit: Seconds for the MILP that takes over when the splits are too many to list; None for no limit.

    Raises:
        UnreachableError: Naming the period and the nearest loads that can be reached.
        InputError: Naming the field and the cure.
    """
    grid = load_grid(checked_plant(plant), step, None)
    tolerance = number("tolerance", tolerance, least=0, unit="m³/s")
    time_limit = number("time_limit", time_limit, least=0, unlimited=True)
    wanted = _scheduled(grid, loads) if isinstance(loads, Turbine) else _series(loads)
    start, places = _start(grid, initial)
    periods = _AdmittedSplits(grid, wanted, tolerance)
    if (options := periods.listed()) is not None:
        splits, proved = _steadiest(options, start), True
    else:
        splits, proved = periods.solved(start, time_limit)

    whole = with_sides(grid, splits if start is None else np.vstack([start.loads, splits]))
    return SplitSeries(
        loads=pd.DataFrame(splits[:, places], index=wanted.index, columns=list(plant.units)),
        discharge=pd.Series(unit_discharges(grid, splits).sum(axis=1), index=wanted.index, name="discharge"),
        crossings=int(np.floor(np.abs(np.diff(whole.sides, axis=0))).sum()),
        movement=round(float(np.abs(np.diff(whole.loads, axis=0)).sum()), 9),
        step=grid.step,
        status="optimal" if proved else "feasible",
    )


class _AdmittedSplits:
    """The admitted splits of each load in a series."""

    def __init__(self, grid: LoadGrid, wanted: pd.Series, tolerance: float) -> None:
        self._grid, self._tolerance, self._loads = grid, tolerance, wanted.tolist()
        self._labels = {load: label for label, load in wanted.drop_duplicates().items()}
        self._anchors: dict[float, list[int]] = {}
        for load in self._labels:
            try:
                self._anchors[load] = anchors(grid, load)
            except UnreachableError as error:
                raise self._located(load, error) from None
        steps = [steps for found in self._anchors.values() for steps in found]
        self._tables = least_discharges(grid.discharges, min(steps), max(steps))

    def _located(self, load: float, error: UnreachableError) -> UnreachableError:
        return UnreachableError(f"period {self._labels[load]}: {error}", error.below, error.above)

    def _network(self, steps: int) -> SplitNetwork:
        return SplitNetwork(self._grid.discharges, self._grid.twins, self._tables, steps, self._tolerance)

    def _candidates(self, load: float, splits: Mapping[int, Floats]) -> Candidates:
        met = meeting(self._grid, np.vstack([splits[steps] for steps in self._anchors[load]]), load, self._tolerance)
        if not len(met):
            raise self._located(load, self._grid.unreachable(load))
        return with_sides(self._grid, met)

    def listed(self) -> list[Candidates] | None:
        """By period; None if they are too many."""
        splits: dict[int, Floats] = {}
        for steps in {steps for found in self._anchors.values() for steps in found}:
            if (found := all_splits(self._grid, self._network(steps), _MOST_SPLITS)) is None:
                return None
            splits[steps] = found
        by_load = {load: self._candidates(load, splits) for load in self._anchors}
        periods = [by_load[load] for load in self._loads]
        comparisons = sum(before.loads.size * len(after.loads) for before, after in pairwise(periods))
        return periods if comparisons <= _MOST_COMPARISONS else None

    def solved(self, start: Candidates | None, time_limit: float) -> tuple[Floats, bool]:
        """The splits by period, and whether they are proved the steadiest."""
        grid = self._grid
        networks = {steps: self._network(steps) for found in self._anchors.values() for steps in found}
        samples = {steps: first_splits(grid, network) for steps, network in networks.items()}
        by_load = {load: self._candidates(load, samples) for load in self._anchors}
        nearest = {
            load: min(found, key=lambda steps: self._least(meeting(grid, samples[steps], load, 0)))
            for load, found in self._anchors.items()
        }
        found, proved = steadiest_splits(grid, [networks[nearest[load]] for load in self._loads], start, time_limit)
        if proved and found is not None and grid.holds(self._loads):
            return grid.megawatts(found), True
        # Without a proof, or between the steps, the MILP's split competes with a sample of the others.
        periods = [by_load[load] for load in self._loads]
        for period, split in enumerate([] if found is None else grid.megawatts(found)):
            rivals = periods[period].loads
            pool = np.vstack([meeting(grid, split[None], self._loads[period], self._tolerance), rivals])
            ceiling = self._least(rivals) + self._tolerance + networks[nearest[self._loads[period]]].noise
            periods[period] = with_sides(grid, pool[unit_discharges(grid, pool).sum(axis=1) <= ceiling])
        return _steadiest(periods, start), False

    def _least(self, splits: Floats) -> float:
        return float(unit_discharges(self._grid, splits).sum(axis=1).min(initial=np.inf))


def _steadiest(periods: list[Candidates], start: Candidates | None) -> Floats:
    path = steadiest_path(periods if start is None else [start, *periods])[-len(periods) :]
    return np.array([period.loads[choice] for period, choice in zip(periods, path, strict=True)])


def _series(loads: object) -> pd.Series:
    given = list(islice(loads, MOST_PERIODS + 1)) if is_list(loads) and not isinstance(loads, pd.DataFrame) else []
    if not 0 < len(given) <= MOST_PERIODS:
        raise InputError(f"loads is {shown(loads)}; give MW for 1 to {MOST_PERIODS:,} periods, or a solved Turbine")
    index = loads.index if isinstance(loads, pd.Series) else pd.RangeIndex(len(given), name="period")
    values = [
        number(f"the load in period {label}", load, least=0, unit="MW")
        for label, load in zip(index, given, strict=True)
    ]
    return pd.Series(values, index=index)


def _scheduled(grid: LoadGrid, turbine: Turbine) -> pd.Series:
    if turbine.component("power") is None or not turbine.is_solved():
        raise InputError(f"turbine '{turbine.local_name}': power has no value; solve the model first")
    # Left in, a solver's rounding could start one more unit for a millionth of a megawatt.
    powers = turbine.solved_values("power")
    nearest = grid.megawatts(np.rint(powers / grid.step))
    cleaned = np.where(np.abs(nearest - powers) <= _SOLVER_NOISE * grid.megawatts(grid.top), nearest + 0.0, powers)
    return _series(pd.Series(cleaned, index=turbine.horizon.index))


def _start(grid: LoadGrid, initial: object) -> tuple[Candidates | None, list[int]]:
    """The loads before the start, falling among identical units; and the place that each unit of the plant then has."""
    if initial is None:
        return None, grid.columns
    names = list(grid.plant.units)
    if isinstance(initial, pd.Series) and not pd.api.types.is_integer_dtype(initial.index):
        initial = initial.to_dict()
    if is_list(initial) and len(initial := list(initial)) == len(names):
        initial = dict(zip(names, initial, strict=True))
    if not isinstance(initial, Mapping) or set(initial) != set(names):
        raise InputError(f"initial is {shown(initial)}; give MW for each of the units {shown(', '.join(names))}")
    loads = {name: number(f"initial of unit '{name}'", initial[name], least=0, unit="MW") for name in names}
    ranked = [name for family in grid.families for name in sorted(grid.names[family], key=lambda name: -loads[name])]
    return with_sides(grid, np.array([[loads[name] for name in ranked]])), [ranked.index(name) for name in names]
