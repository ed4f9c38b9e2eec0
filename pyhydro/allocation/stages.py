"""The stages of an allocation, in order: a year's inflow over months, then each month's energy over its days."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pyomo.core import ConcreteModel, Var

from pyhydro.allocation.load_following import follow
from pyhydro.allocation.models import PeriodData, daily_model, monthly_model, simplified_daily_model
from pyhydro.allocation.result import Allocation, ZonePlan
from pyhydro.allocation.settings import AllocationSettings, Costs, ZoneReservoir
from pyhydro.allocation.shortfall import check_cover
from pyhydro.allocation.tie_break import solve_evenly
from pyhydro.allocation.water_cover import reserves
from pyhydro.allocation.zone import Zone
from pyhydro.core.audience import advice
from pyhydro.core.errors import DataWarning, InputError
from pyhydro.core.garbage import collector_paused
from pyhydro.core.values import Floats, Integers
from pyhydro.core.wording import MONTHS

_NEAR = 1e-4  # as a share of capacity; a smaller miss of the final level does not show in a percentage


def allocate_zones(
    zones: Mapping[str, Zone],
    settings: Mapping[str, AllocationSettings],
    weights: Mapping[str, dict[str, float]],
    costs: Costs,
) -> Allocation:
    """Allocate each zone in `settings`. A zone without `weights` follows its own load."""
    studies = {}
    for name, own in settings.items():
        load = _weighted_load(name, zones, weights.get(name, {name: 1.0}), needed=own.follow_load)
        studies[name] = study = _ZoneStudy(zones[name], load, own, costs)
        check_cover(name, zones[name], own, noise=1e-8 * study.unit)  # a tenth of what the solver overlooks
    with collector_paused():
        plans = {name: study.run() for name, study in studies.items()}
    for name, plan in plans.items():
        if (reservoir := settings[name].reservoir) is not None and reservoir.final is not None:
            _warn_of_missed_level(name, zones[name], plan, reservoir.final / reservoir.capacity)
    return Allocation(plans)


def _warn_of_missed_level(name: str, zone: Zone, plan: ZonePlan, final: float) -> None:
    """M always meets the final level, but it sees no single days, and may overflow a reservoir that is not full."""
    last = plan.monthly["filling"].iloc[-1]
    if abs(last - final) > _NEAR:
        cause = "water overflows on days that the monthly plan does not see"
        if last > final:
            cause = f"{zone.called('max_gen')} or the lower rule curve holds water back"
        message = f"zone '{name}' ends at {last:.2%}, not at its final level of {final:.2%}, since {cause}"
        warnings.warn(message, DataWarning, stacklevel=2)


def _weighted_load(name: str, zones: Mapping[str, Zone], weights: dict[str, float], *, needed: bool) -> Floats:
    """Σ over zones of weight × net load."""
    year = zones[name].year
    load = np.zeros(len(year))
    if needed and not any(weights.values()):
        warnings.warn(f"the matrix of zone '{name}' gives no load any weight, so its targets are even", stacklevel=2)
    for source in (source for source, weight in weights.items() if weight != 0):
        other = zones[source]
        if other.net_load is None:
            if not needed:
                return np.full(len(year), math.nan)
            switch = advice(python="follow_load=False", command="--no-follow-load")
            raise InputError(f"zone '{source}' has no load to follow; add a column 'net_load', or give {switch}")
        if not other.year.dates.equals(year.dates) or other.year.has_dates != year.has_dates:
            raise InputError(
                f"zone '{name}' runs from {year.name(0)} to {year.name(-1)}, but follows the load of '{source}', "
                f"which runs from {other.year.name(0)} to {other.year.name(-1)}; give both the same days"
            )
        load += weights[source] * other.net_load
    return load


def _values(variable: Var) -> Floats:
    return np.array([item.value for item in variable.values()])


class _ZoneStudy:
    """The four steps for one zone. Each fills its columns of the monthly or the daily table."""

    def __init__(self, zone: Zone, load: Floats, settings: AllocationSettings, costs: Costs) -> None:
        self.zone, self.load, self.settings, self.costs = zone, load, settings, costs
        self.months = zone.year.months(settings.start_month)
        self.capacity = math.nan if settings.reservoir is None else settings.reservoir.capacity
        # A day ends where the next one starts.
        self.lower_curve = np.roll(zone.rule_min, -1) * self.capacity
        self.upper_curve = np.roll(zone.rule_max, -1) * self.capacity
        given = 0 if settings.monthly_generation is None else settings.monthly_generation.sum()
        # The solver's tolerance is absolute. In this unit it is 1e-11 of the year's water, unless the reservoir is so
        # large that rounding in its level would come near that.
        size = np.nanmax([self.capacity / 256, np.abs(zone.inflow).sum(), given]) or 1.0
        self.unit = 2.0 ** max(math.floor(math.log2(size)) - 13, -200)
        self.models: dict[str, ConcreteModel] = {}
        columns = ("target", "generation", "overflow", "level_start", "level")
        self.daily = {name: np.full(len(load), math.nan) for name in columns}
        self.deficits = dict.fromkeys(self.months, 0.0)

    def run(self) -> ZonePlan:
        targets = self._monthly_targets()
        planned, planned_levels = self._plan_months(targets)
        energies = dict(zip(self.months, planned.tolist(), strict=True))
        for month, rows in self.months.items():
            self.daily["target"][rows] = self._daily_targets(rows, energies[month])
        if self.settings.reservoir is None:
            self._plan_days_without_levels(energies)
        else:
            self._plan_days(energies, self.settings.reservoir)
        monthly = self._monthly(targets, planned, planned_levels)
        return ZonePlan(self.zone.year, self.capacity, self._daily(), monthly, self.models)

    def _monthly_targets(self) -> Floats:
        """M1."""
        water, reservoir = self._sums(self.zone.inflow), self.settings.reservoir
        if reservoir is None:
            return water
        # As in Antares, the first month gets what the year draws down, and the last gives what it stores.
        drawn = reservoir.initial - reservoir.end
        water[0 if drawn > 0 else -1] += drawn
        return follow(self._sums(self.load), self.settings.alpha, water.sum()) if self.settings.follow_load else water

    def _plan_months(self, targets: Floats) -> tuple[Floats, Floats]:
        """M2: each month's energy, and the level that it is meant to end at."""
        zone, reservoir, no_levels = self.zone, self.settings.reservoir, np.full(12, math.nan)
        minimum, maximum = self._sums(zone.minimum), self._sums(zone.maximum)
        if reservoir is None:
            return np.clip(targets, minimum, maximum), no_levels
        if self.settings.monthly_generation is not None:
            return self.settings.monthly_generation[[month - 1 for month in self.months]], no_levels
        curves = self._ends(self.lower_curve), self._ends(self.upper_curve)
        months = PeriodData(targets, minimum, maximum, self._sums(zone.inflow), *curves)
        model = self._solve("year", monthly_model(months, reservoir, self.costs))
        return _values(model.generation), _values(model.level)

    def _daily_targets(self, rows: Integers, energy: float) -> Floats:
        """D1."""
        if self.settings.follow_load:
            return follow(self.load[rows], self.settings.beta, energy)
        return self.zone.inflow[rows]

    def _plan_days(self, energies: dict[int, float], reservoir: ZoneReservoir) -> None:
        """D2, month after month: each hands its last level and its deficit to the next."""
        order = np.concatenate(list(self.months.values()))
        reserve = np.empty(len(order))
        reserve[order] = reserves((self.zone.inflow - self.zone.minimum)[order]).clip(max=reservoir.capacity)
        carried = 0.0
        for month, rows in self.months.items():
            name, energy = MONTHS[month - 1], energies[month] + carried
            days = self._days(rows, carried)
            model = daily_model(f"D({name})", days, energy, reservoir, float(reserve[rows[-1]]), self.costs)
            self._solve(name, model)
            for column in ("generation", "overflow", "level"):
                self.daily[column][rows] = _values(model.component(column))
            levels = self.daily["level"][rows]
            self.daily["level_start"][rows] = np.append(reservoir.initial, levels[:-1])
            reservoir = replace(reservoir, initial=float(levels[-1]))
            self.deficits[month] = carried = model.deficit.value

    def _plan_days_without_levels(self, energies: dict[int, float]) -> None:
        """D2, simplified. What a month cannot generate is booked as overflow on the days with too much inflow."""
        for month, rows in self.months.items():
            name, days = MONTHS[month - 1], self._days(rows)
            model = self._solve(name, simplified_daily_model(f"D({name})", days, energies[month], self.costs))
            self.daily["generation"][rows] = _values(model.generation)
            lost, excess = days.inflow.sum() - energies[month], (days.inflow - days.maximum).clip(min=0)
            self.daily["overflow"][rows] = lost * excess / excess.sum() if lost > 0 and excess.any() else 0

    def _days(self, rows: Integers, carried: float = 0.0) -> PeriodData:
        zone, target = self.zone, self.daily["target"] + carried / len(rows)
        by_day = target, zone.minimum, zone.maximum, zone.inflow, self.lower_curve, self.upper_curve
        return PeriodData(*(values[rows] for values in by_day))

    def _solve(self, name: str, model: ConcreteModel) -> ConcreteModel:
        solve_evenly(model, self.unit, even=model.deviation, high=model.component("level"))
        self.models[name] = model
        return model

    def _sums(self, by_day: Floats) -> Floats:
        return np.array([by_day[rows].sum() for rows in self.months.values()])

    def _ends(self, by_day: Floats) -> Floats:
        return by_day[[rows[-1] for rows in self.months.values()]]

    def _daily(self) -> pd.DataFrame:
        zone = self.zone
        columns = {
            "month": zone.year.dates.month.to_numpy(),
            "net_load": math.nan if zone.net_load is None else zone.net_load,
            "weighted_load": self.load,
            "inflow": zone.inflow,
            **self.daily,
            "lower_curve": self.lower_curve,
            "upper_curve": self.upper_curve,
            "filling": self.daily["level"] / self.capacity,
        }
        return pd.DataFrame(columns, index=zone.year.labels)

    def _monthly(self, targets: Floats, planned: Floats, planned_levels: Floats) -> pd.DataFrame:
        columns = {
            "weighted_load": self._sums(self.load),
            "inflow": self._sums(self.zone.inflow),
            "target": targets,
            "planned": planned,
            "generation": self._sums(self.daily["generation"]),
            "overflow": self._sums(self.daily["overflow"]),
            "deficit": list(self.deficits.values()),
            "planned_level": planned_levels,
            "level": self._ends(self.daily["level"]),
            "filling": self._ends(self.daily["level"]) / self.capacity,
        }
        return pd.DataFrame(columns, index=pd.Index(list(self.months), name="month"))
