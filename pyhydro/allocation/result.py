"""The result of a seasonal allocation, and the targets that it sets a short-term model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyomo.core import ConcreteModel

from pyhydro.allocation.settings import known_zone
from pyhydro.allocation.year import Year
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.target import TargetVolume
from pyhydro.core.durations import Duration, Time
from pyhydro.core.errors import InputError, shown
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import flag, number, whole_number
from pyhydro.solvers.tightening import untightened

_WEEKS = 53  # the last has one day, or two in a leap year


@dataclass(frozen=True, eq=False)
class ZonePlan:
    year: Year
    capacity: float  # NaN without reservoir management
    daily: pd.DataFrame
    monthly: pd.DataFrame
    models: dict[str, ConcreteModel]

    def weekly(self) -> pd.DataFrame:
        weeks = self.daily.groupby(pd.Index(np.arange(len(self.daily)) // 7 + 1, name="week"))
        sums = weeks[["inflow", "target", "generation", "overflow"]].sum()
        return pd.concat([weeks.size().rename("days"), sums, weeks[["level", "filling"]].last()], axis="columns")

    def rows(self, day: object, week: object) -> range:
        if (day is None) == (week is None):
            raise InputError("give either day or week")
        if week is None:
            first = self.year.row("day", day)
            return range(first, first + 1)
        first = 7 * (whole_number("week", week, 1, _WEEKS) - 1)
        return range(first, min(first + 7, len(self.year)))


class Allocation:
    """What `allocate` returns. Energies and levels are in MWh, and a level is that at the end of its row.

    With several zones, each table has `zone` as the first level of its index, and `allocation["north"]` picks one.
    """

    def __init__(self, plans: Mapping[str, ZonePlan]) -> None:
        self.plans = dict(plans)

    def __repr__(self) -> str:
        totals = (f"{name}: {plan.daily['generation'].sum():,.0f} MWh" for name, plan in self.plans.items())
        return f"<Allocation of {', '.join(totals)}>"

    def __getitem__(self, zone: str) -> "Allocation":
        name = known_zone("the key", zone, self.plans)
        return Allocation({name: self.plans[name]})

    __iter__ = None  # or Python would try the keys 0, 1, ...; loop over `zones`

    @property
    def zones(self) -> tuple[str, ...]:
        return tuple(self.plans)

    @property
    def daily(self) -> pd.DataFrame:
        """A row a day, in the order of the calendar that was given. `generation` is the day's energy target."""
        return self._table(lambda plan: plan.daily.copy())

    @property
    def weekly(self) -> pd.DataFrame:
        """A row for each seven days, from week 1. `generation` is the week's energy target."""
        return self._table(ZonePlan.weekly)

    @property
    def monthly(self) -> pd.DataFrame:
        """A row a month, in the order of the hydro year."""
        return self._table(lambda plan: plan.monthly.copy())

    @property
    def models(self) -> dict[str, ConcreteModel]:
        """The solved Pyomo models: M under "year", and each D(m) under its month's name."""
        return dict(self._only().models)

    def final_level(
        self, *, day: int | Time | None = None, week: int | None = None, capacity: float | None = None
    ) -> float:
        """The level at the end of a day or a week, MWh.

        Args:
            day: A date, or a day's number.
            week: 1 to 53.
            capacity: MWh of another store, to be filled to the same share. Default: the zone's.
        """
        plan = self._with_levels()
        level = float(plan.daily["level"].iloc[plan.rows(day, week)[-1]])
        return level if capacity is None else level / plan.capacity * number("capacity", capacity, least=0)

    def target_volume(
        self,
        reservoir: Reservoir,
        *,
        day: int | Time | None = None,
        week: int | None = None,
        at: Duration | Time = "end",
        tolerance: float | None = None,
        relative: bool = False,
        empty: float | None = None,
        full: float | None = None,
    ) -> TargetVolume:
        """A block, to attach to the valley, that asks for `reservoir` to be as full as the zone after a day or week.

        Volume is taken to be proportional to stored energy, which ignores the change of head.

        Args:
            reservoir: A reservoir in a valley.
            day: A date, or a day's number. Default: the day that ends at `at` on the valley's calendar.
            week: 1 to 53, instead of `day`.
            at: When the target holds, as for TargetVolume.
            tolerance: m³ allowed on either side. Default: at least the volume, with no maximum.
            relative: Ask for the planned change from the reservoir's initial volume, for one that is off the plan. The
                change is that over the day or week if one is given, and else that since the valley's start.
            empty: m³ at a filling of 0. Default: the lowest of the reservoir's minimums.
            full: m³ at a filling of 1. Default: the highest of its maximums.
        """
        plan = self._with_levels()
        if not isinstance(reservoir, Reservoir) or reservoir.parent_block() is None:
            raise InputError(f"reservoir is {shown(reservoir)}; give a Reservoir in a valley, such as valley.lake")
        low, high = _volume_range(reservoir, empty, full)
        horizon, relative = reservoir.horizon, flag("relative", relative)
        period = horizon.period_ending("at", at)
        if day is None and week is None:
            rows = _rows_until(plan.year, horizon, period, from_start=relative)
        else:
            rows = list(plan.rows(day, week))
        days = plan.daily.iloc[rows]
        if relative:
            change = (days["level"] - days["level_start"]).sum() / plan.capacity
            volume = min(max(reservoir.initial.value + change * (high - low), low), high)
        else:
            volume = low + days["filling"].iloc[-1] * (high - low)
        if tolerance is None:
            return TargetVolume(reservoir=reservoir, at=at, minimum=volume)
        room = number("tolerance", tolerance, least=0)
        return TargetVolume(reservoir=reservoir, at=at, minimum=volume - room, maximum=volume + room)

    def _table(self, of: Callable[[ZonePlan], pd.DataFrame]) -> pd.DataFrame:
        if len(self.plans) == 1:
            return of(self._only())
        return pd.concat({name: of(plan) for name, plan in self.plans.items()}, names=["zone"])

    def _only(self) -> ZonePlan:
        if len(self.plans) > 1:
            raise InputError(f"the allocation has several zones; pick one, as in allocation[{self.zones[0]!r}]")
        return self.plans[self.zones[0]]

    def _with_levels(self) -> ZonePlan:
        if math.isnan((plan := self._only()).capacity):
            cure = "use its generation as the target"
            raise InputError(f"zone '{self.zones[0]}' has no reservoir management and so no levels; {cure}")
        return plan


def _volume_range(reservoir: Reservoir, empty: float | None, full: float | None) -> tuple[float, float]:
    with untightened(reservoir):
        lows, highs = reservoir.stock_bounds()
    if full is None and np.isinf(highs).all():
        raise InputError(f"reservoir '{reservoir.local_name}' has no maximum; give it one, or give full in m³")
    low = float(np.nan_to_num(lows, neginf=0).min()) if empty is None else number("empty", empty)
    high = float(highs[np.isfinite(highs)].max()) if full is None else number("full", full)
    if low >= high:
        raise InputError(f"reservoir '{reservoir.local_name}' is empty at {low:g} m³ and full at {high:g}; raise full")
    return low, high


def _rows_until(year: Year, horizon: Horizon, period: int, *, from_start: bool) -> list[int]:
    """The row of the day that ends with `period`, or those of all the days since the horizon's start."""
    start, end = (moment.tz_localize(None) for moment in (horizon.start, horizon.start + (period + 1) * horizon.step))
    day = pd.Timedelta(days=1)
    for moment in (end, start) if from_start else (end,):
        if moment != moment.normalize():
            raise InputError(f"levels are known at midnight, not at {moment:%Y-%m-%d %H:%M}; give day or week")
    return [year.row("the valley's day", date) for date in pd.date_range(start if from_start else end - day, end - day)]
