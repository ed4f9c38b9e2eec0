"""`allocate`: from any form of input to a seasonal allocation."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias, TypeVar

import pandas as pd

from pyhydro.allocation.antares.study import Study
from pyhydro.allocation.daily_file import read_daily, read_matrix
from pyhydro.allocation.result import Allocation
from pyhydro.allocation.settings import AllocationSettings, Costs, by_zone, known_zone, load_weights
from pyhydro.allocation.stages import allocate_zones
from pyhydro.allocation.zone import Zone, check_zone_count, zones_in
from pyhydro.core.audience import advice, option
from pyhydro.core.errors import InputError, located, shown
from pyhydro.core.series import Series
from pyhydro.core.values import is_list

_T = TypeVar("_T")
ByZone: TypeAlias = _T | Mapping[str, _T] | None
Source: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def allocate(
    data: Source | Mapping[str, Source],
    *,
    capacity: ByZone[float] = None,
    initial: ByZone[float] = None,
    final: ByZone[float] = None,
    alpha: ByZone[float] = None,
    beta: ByZone[float] = None,
    follow_load: ByZone[bool] = None,
    manage_reservoir: ByZone[bool] = None,
    start_month: ByZone[int | str] = None,
    monthly_generation: ByZone[Series] = None,
    matrix: Source | Mapping[str, Mapping[str, float]] | None = None,
    policy: str | None = None,
    costs: Mapping[str, float] | None = None,
    zones: str | Sequence[str] | None = None,
    scenario: int | None = None,
) -> Allocation:
    """Share out a year's inflow over months and days, by the hydro heuristic of Antares Simulator.

    The arguments from `capacity` to `monthly_generation` take one value for all zones, or a dict by zone. For a study
    folder, each argument defaults to the study's own setting.

    Args:
        data: A DataFrame or CSV file with a row a day for one year, a dict of those by zone, or an Antares study
            folder. The columns, in MWh, are `net_load` (or `load`, with any of `must_run`, `wind`, `solar` and
            `run_of_river`) and `inflow`. Optional: `min_gen` and `max_gen`; `rule_min` and `rule_max` as shares of
            capacity at the start of the day; `date` or `day`; `zone`. Without dates, the first row is 1 January.
        capacity: Size of the reservoir, MWh.
        initial: Level at the start of the hydro year, as a share of capacity.
        final: Level at its end, as a share of capacity. Default: `initial`.
        alpha: Months share the year's inflow in proportion to their load to this power. Default: 1.
        beta: Days share a month's energy in proportion to their load to this power. Default: 1.
        follow_load: If false, the targets are the inflow. Default: true.
        manage_reservoir: If false, there are no levels, and each month generates its own inflow. Default: true.
        start_month: First month of the hydro year, as 1 to 12 or a name. Default: that of the first row.
        monthly_generation: Twelve energies in MWh, January first, that take the place of problem M.
        matrix: `matrix[v][u]` is the weight of zone u's net load for the hydro of zone v: a dict of dicts, a DataFrame
            with u as rows and v as columns, or a CSV file of one. Default: each zone follows its own load.
        policy: "accommodate rule curves" (default) or "maximize generation".
        costs: Penalties to change, by name, such as `{"daily_deficit": 50}`. Default: Antares' values.
        zones: The zones to allocate. Default: all that have hydro.
        scenario: Which year of a study, from 1: that column of each series, unless the scenario builder
            chooses another. Default: 1.

    Raises:
        ShortfallError: If the water cannot cover the minimum generation, the negative inflow or the final level.
        InputError: For any other bad input.
    """
    arguments = {
        "capacity": capacity,
        "initial": initial,
        "final": final,
        "alpha": alpha,
        "beta": beta,
        "follow_load": follow_load,
        "manage_reservoir": manage_reservoir,
        "start_month": start_month,
        "monthly_generation": monthly_generation,
    }
    if isinstance(matrix, str | os.PathLike):
        with located(str(matrix)):
            matrix = read_matrix(Path(matrix))
    if isinstance(data, str | os.PathLike) and os.path.isdir(data):
        study = Study(Path(data), scenario)
        penalties = Costs.parse(study.policy() if policy is None else policy, costs)
        return _allocate_study(study, arguments, matrix, zones, penalties)
    if scenario is not None:
        raise InputError(f"{option('scenario')} picks a year in an Antares study folder; leave it out for a table")
    penalties = Costs.parse(policy, costs)
    found = _read_zones(data)
    given, settings = by_zone(arguments, found), {}
    for name in _chosen(zones, found) or [name for name, zone in found.items() if zone.has_hydro] or found:
        with located(f"zone '{name}'"):
            if not found[name].has_hydro:
                raise InputError("it has no column 'inflow'; add one, in MWh a day")
            settings[name] = AllocationSettings.parse(given[name], found[name].year)
    return allocate_zones(found, settings, load_weights(matrix, found), penalties)


def _chosen(zones: object, known: Collection[str]) -> list[str]:
    if zones is None:
        return []
    if not (names := list(zones) if is_list(zones) or isinstance(zones, set) else [zones]):
        raise InputError("zones is empty; name at least one, or leave it out")
    return [known_zone(advice(python="zones", command="--zone"), name, known) for name in names]


def _read_zones(data: object) -> dict[str, Zone]:
    if not isinstance(data, Mapping):
        return _read_table(data, Path(data).stem if isinstance(data, str | os.PathLike) else "hydro")
    check_zone_count(len(data))
    zones = {}
    for name, source in data.items():
        with located(f"zone '{name}'"):
            zone, *others = _read_table(source, str(name)).values()
            if others:
                raise InputError("its table holds several zones; give that table alone, or one table for each zone")
        zones[str(name)] = zone
    return zones


def _read_table(source: object, name: str) -> dict[str, Zone]:
    if isinstance(source, str | os.PathLike):
        with located(str(source)):
            return zones_in(read_daily(Path(source)), name)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"data is {shown(source)}; give a DataFrame, or the path of a CSV file or an Antares study")
    with located("the table"):
        return zones_in(source, name)


def _allocate_study(
    study: Study, arguments: Mapping[str, object], matrix: object, chosen: object, costs: Costs
) -> Allocation:
    given, settings = by_zone(arguments, study.areas), {}
    weights = load_weights(matrix, study.areas)
    for area in _chosen(chosen, study.areas) or list(filter(study.has_hydro, study.areas)) or study.areas:
        with located(f"zone '{area}'"):
            settings[area] = AllocationSettings.parse(study.settings(area, given[area]), study.year)
        if area not in weights:
            weights[area] = study.weights(area)
    followers = [area for area, own in settings.items() if own.follow_load]
    followed = {source for area in followers for source, weight in weights[area].items() if weight != 0}
    managed = {area for area, own in settings.items() if own.reservoir is not None}
    zones = {
        area: study.zone(area, hydro=area in settings, managed=area in managed, load=area in followed)
        for area in study.areas
    }
    study.scenario.check_number()
    return allocate_zones(zones, settings, weights, costs)
