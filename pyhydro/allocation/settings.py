"""How a zone's water is allocated: the parameters, costs and load weights, checked."""

import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pyhydro.allocation.year import Year, month_number
from pyhydro.core.audience import advice, option
from pyhydro.core.errors import DataWarning, InputError, shown, suggestion
from pyhydro.core.values import Floats, flag, is_list, number, require
from pyhydro.core.wording import MONTHS, counted

LARGEST_COST = 1e9  # beyond it, rounding hides the smallest cost
LARGEST_CAPACITY = 1e12  # MWh; beyond it, rounding in the level shows in a day's energy
DEFICIT_COSTS = {"accommodate rule curves": 34.0, "maximize generation": 2244.0}


@dataclass(frozen=True)
class Costs:
    """Penalties per MWh. The defaults are those of Antares Simulator."""

    monthly_deviation: float = 1
    monthly_largest_deviation: float = 1
    monthly_below_curve: float = 100
    monthly_above_curve: float = 100
    monthly_largest_below_curve: float = 1e5
    monthly_overflow: float = 1e6
    daily_deviation: float = 1
    daily_largest_deviation: float = 2
    daily_below_curve: float = 68
    daily_largest_below_curve: float = 68
    daily_overflow: float = 2177
    daily_deficit: float = DEFICIT_COSTS["accommodate rule curves"]
    daily_level: float = -1 / 32

    @classmethod
    def parse(cls, policy: object, changes: object) -> Self:
        costs = asdict(cls())
        if policy is not None:
            costs["daily_deficit"] = DEFICIT_COSTS[policy_name(policy)]
        if changes is not None and not isinstance(changes, Mapping):
            raise InputError(f'costs is {shown(changes)}; give a dict such as {{"daily_deficit": 50}}')
        for name, cost in (changes or {}).items():
            if name not in costs:
                raise InputError(f"cost {shown(name)} is unknown; {suggestion(name, costs)}")
            costs[name] = number(f"cost {name}", cost, least=-LARGEST_COST if name == "daily_level" else 0)
            if costs[name] > LARGEST_COST:
                raise InputError(f"cost {name} is {costs[name]:g}; give at most {LARGEST_COST:g}")
        return cls(**costs)


def policy_name(policy: object) -> str:
    """The full name of a policy. Its first word is enough."""
    text = re.sub(r"[\s_-]+", " ", str(policy).strip().casefold()).replace("maximise", "maximize")
    for name in DEFICIT_COSTS:
        if text in (name, name.split()[0]):
            return name
    raise InputError(f"policy {shown(policy)} is unknown; {suggestion(text, DEFICIT_COSTS)}")


@dataclass(frozen=True, eq=False)
class ZoneReservoir:
    """A zone's reservoirs as one store of energy."""

    capacity: float  # MWh
    initial: float  # MWh
    final: float | None  # MWh

    @property
    def end(self) -> float:
        """The level at which the year is planned to end."""
        return self.initial if self.final is None else self.final


@dataclass(frozen=True, eq=False)
class AllocationSettings:
    reservoir: ZoneReservoir | None  # None without reservoir management
    alpha: float
    beta: float
    follow_load: bool
    start_month: int
    monthly_generation: Floats | None  # January first

    @classmethod
    def parse(cls, given: Mapping[str, object], year: Year) -> Self:
        """`given` holds the arguments of `allocate` that are set for this zone."""
        managed = flag("manage_reservoir", given.get("manage_reservoir", True))
        plan = given.get("monthly_generation")
        if plan is not None and not managed:
            reason = "needs a reservoir to move water between months"
            raise InputError(f"{option('monthly_generation')} {reason}; leave it out")
        if plan is not None and "final" in given:
            raise InputError(f"{option('monthly_generation')} settles the last level; leave out {option('final')}")
        if "final" in given and not managed:
            warnings.warn(f"{option('final')} is ignored where no reservoir is managed", DataWarning, stacklevel=2)
        return cls(
            reservoir=_reservoir(given) if managed else None,
            alpha=number(option("alpha"), given.get("alpha", 1), least=0),
            beta=number(option("beta"), given.get("beta", 1), least=0),
            follow_load=flag("follow_load", given.get("follow_load", True)),
            start_month=month_number(option("start_month"), given.get("start_month", year.first_month)),
            monthly_generation=None if plan is None else _twelve(plan),
        )


def _reservoir(given: Mapping[str, object]) -> ZoneReservoir:
    capacity, initial = option("capacity"), option("initial")
    unmanaged = advice(python="manage_reservoir=False", command="--no-manage-reservoir")
    require(capacity, given.get("capacity"), f"the reservoir's size in MWh, or {unmanaged}")
    require(initial, given.get("initial"), "the level at the start as a share of capacity, such as 0.5")
    if not 0 < (size := number(capacity, given["capacity"], unit="MWh")) <= LARGEST_CAPACITY:
        cure = f"give more than 0 and at most {LARGEST_CAPACITY:g} MWh, or {unmanaged}"
        raise InputError(f"{capacity} is {size:g}; {cure}")
    final = size * share(option("final"), given["final"]) if "final" in given else None
    return ZoneReservoir(size, size * share(initial, given["initial"]), final)


def share(field: str, value: object) -> float:
    if not 0 <= (level := number(field, value, unit="")) <= 1:
        raise InputError(f"{field} is {level:g}; give a share of capacity, from 0 to 1")
    return level


def _twelve(plan: object) -> Floats:
    if isinstance(plan, pd.Series) and isinstance(plan.index, pd.DatetimeIndex | pd.PeriodIndex):
        plan = plan.set_axis(plan.index.month)
    if isinstance(plan, pd.Series) and set(plan.index) == set(range(1, 13)):
        plan = plan.sort_index()  # `Allocation.monthly` runs in the order of the hydro year
    field = option("monthly_generation")
    if not is_list(plan):
        raise InputError(f"{field} is {shown(plan)}; give twelve values in MWh, January first")
    if len(items := list(plan)) != 12:
        raise InputError(f"{field} has {counted(len(items), 'value')}; give twelve values in MWh, January first")
    named = zip(MONTHS, items, strict=True)
    return np.array([number(f"{field} in {name}", item, least=0, unit="MWh") for name, item in named])


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()  # macOS keeps accents apart in file names


def known_zone(field: str, name: object, zones: Collection[str]) -> str:
    """The zone of this name, in any letter case."""
    found = [zone for zone in zones if zone == str(name)]
    found = found or [zone for zone in zones if _folded(zone) == _folded(str(name))]
    if len(found) != 1:
        raise InputError(f"{field} names the unknown zone {shown(name)}; {suggestion(name, zones)}")
    return found[0]


def by_zone(arguments: Mapping[str, Any], zones: Collection[str]) -> dict[str, dict[str, object]]:
    """The arguments that are set for each zone, where each is one value for all zones or a mapping by zone."""
    given: dict[str, dict[str, object]] = {zone: {} for zone in zones}
    for field, value in arguments.items():
        mapped = isinstance(value, Mapping) or (isinstance(value, pd.Series) and field != "monthly_generation")
        for name, item in value.items() if mapped else dict.fromkeys(zones, value).items():
            if item is not None:
                given[known_zone(option(field), name, zones)][field] = item
    return given


def load_weights(matrix: object, zones: Collection[str]) -> dict[str, dict[str, float]]:
    """For each zone that the matrix has a column for, the weight of each zone's load."""
    if matrix is None:
        return {}
    cure = 'give a DataFrame labelled by zone, or a dict such as {"north": {"north": 1, "south": 0.5}}'
    if not isinstance(matrix, Mapping | pd.DataFrame):
        raise InputError(f"matrix is {shown(matrix)}; {cure}")
    field = option("matrix")
    weights: dict[str, dict[str, float]] = {}
    for name, column in matrix.items():
        if not isinstance(column, Mapping | pd.Series):
            raise InputError(f"matrix holds {shown(column)} for {shown(name)}; {cure}")
        if (zone := known_zone(field, name, zones)) in weights:
            raise InputError(f"{field} has two columns for '{zone}'; keep one")
        weights[zone] = {}
        for label, weight in column.items():
            if (source := known_zone(field, label, zones)) in weights[zone]:
                raise InputError(f"{field} has two rows for '{source}'; keep one")
            weights[zone][source] = number(f"{field}: the weight of '{source}' for '{zone}'", weight)
    return weights
