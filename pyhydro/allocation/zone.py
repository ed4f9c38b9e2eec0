"""The daily series of a zone, from a table."""

import datetime
import difflib
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyhydro.allocation.year import Year
from pyhydro.core.durations import timestamp
from pyhydro.core.errors import InputError, located, shown
from pyhydro.core.size_limits import LARGEST_NUMBER
from pyhydro.core.values import Floats, Integers, number

MOST_ZONES = 1_000

MUST_GENERATE = ("must_run", "wind", "solar", "run_of_river")
_HYDRO = ("inflow", "min_gen", "max_gen", "rule_min", "rule_max")
QUANTITIES = ("net_load", "load", *MUST_GENERATE, *_HYDRO)
_COLUMNS = ("zone", "date", "day", *QUANTITIES)
_ALIASES = {
    **dict.fromkeys(("min_generation", "minimum_generation", "mingen"), "min_gen"),
    **dict.fromkeys(("max_generation", "maximum_generation", "maxgen"), "max_gen"),
    **dict.fromkeys(("time", "datetime", "timestamp"), "date"),
    "area": "zone",
    "inflows": "inflow",
    "ror": "run_of_river",
}


def _plain(heading: object) -> str:
    words = re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", str(heading)).casefold())
    return "_".join(words).removesuffix("_mwh")


def column_name(heading: object) -> str | None:
    """The column that a heading such as "Net load (MWh)" stands for, if any."""
    name = _ALIASES.get(plain := _plain(heading), plain)
    return name if name in _COLUMNS else None


def find_columns(headings: Iterable[object]) -> dict[str, int]:
    """The place of each known column. Most are optional, so a misspelt one must not pass unnoticed."""
    headings = list(headings)
    places: dict[str, int] = {}
    for place, heading in enumerate(headings):
        if (name := column_name(heading)) and places.setdefault(name, place) != place:
            raise InputError(f"columns {shown(headings[places[name]])} and {shown(heading)} both give {name}; keep one")
    others = [text for text in headings if not column_name(text) and not re.match("unnamed|$", _plain(text))]
    absent = [name for name in QUANTITIES if name not in places]
    if "net_load" in places:
        absent = [name for name in absent if name in _HYDRO]
    for heading in others:
        plain = _plain(heading)
        near = difflib.get_close_matches(plain, absent, n=1, cutoff=0.8)
        for name in near or [name for name in absent if plain.startswith(f"{name}_")]:
            unit = "as a share of capacity" if name.startswith("rule") else "in MWh a day"
            raise InputError(f"column {shown(heading)} is unknown; if it is '{name}', {unit}, name it so")
    if others:
        warnings.warn(f"columns left unused: {shown(', '.join(map(str, others)))}", stacklevel=2)
    return places


@dataclass(frozen=True, eq=False)
class Zone:
    """MWh a day. The rule curves are shares of capacity at the start of each day."""

    year: Year
    net_load: Floats | None
    has_hydro: bool  # without, the zone only lends its load to others
    inflow: Floats
    minimum: Floats
    maximum: Floats
    rule_min: Floats
    rule_max: Floats
    files: Mapping[str, str]  # where each column comes from, for a zone that is not a table

    @classmethod
    def parse(cls, year: Year, columns: Mapping[str, ArrayLike], files: Mapping[str, str]) -> Self:
        """`columns` holds one value a day under names from QUANTITIES."""

        def read(name: str, default: float, least: float = -math.inf) -> Floats:
            if name not in columns:
                return np.full(len(year), default)
            return _numbers(_called(name, files), columns[name], year, least, unlimited=name == "max_gen")

        parts = [name for name in ("load", *MUST_GENERATE) if name in columns]
        if parts and "net_load" in columns:
            raise InputError(f"it has both net_load and {parts[0]}; give the net load or its parts, not both")
        if parts and "load" not in columns:
            raise InputError(f"it has {parts[0]} but no load to take it from; add a column 'load'")
        if "inflow" not in columns and any(name in columns for name in _HYDRO):
            raise InputError("it has no column 'inflow'; add one, in MWh a day")
        net_load = read("net_load", 0.0) if "net_load" in columns else None
        if parts:
            net_load = read("load", 0.0) - sum(read(name, 0.0) for name in MUST_GENERATE)
        zone = cls(
            year=year,
            net_load=net_load,
            has_hydro="inflow" in columns,
            inflow=read("inflow", 0.0),
            minimum=read("min_gen", 0.0, least=0),
            maximum=read("max_gen", math.inf, least=0),
            rule_min=read("rule_min", 0.0, least=0),
            rule_max=read("rule_max", 1.0, least=0),
            files=files,
        )
        zone._check_limits()
        return zone

    def called(self, column: str) -> str:
        return _called(column, self.files)

    def _check_limits(self) -> None:
        for name, curve in (("rule_min", self.rule_min), ("rule_max", self.rule_max)):
            for row in np.flatnonzero(curve > 1)[:1]:
                cure = "give a share of capacity, from 0 to 1"
                raise InputError(f"{self.called(name)} on {self.year.name(row)} is {curve[row]:.10g}; {cure}")
        for low_name, low, high_name, high in (
            ("min_gen", self.minimum, "max_gen", self.maximum),
            ("rule_min", self.rule_min, "rule_max", self.rule_max),
        ):
            # A sum of hours may pass a product of power and hours by rounding alone.
            for row in np.flatnonzero(low > high * (1 + 1e-12))[:1]:
                raise InputError(
                    f"{self.called(low_name)} {low[row]:.10g} is above {self.called(high_name)} {high[row]:.10g} "
                    f"on {self.year.name(row)}; lower the one or raise the other"
                )
            np.minimum(low, high, out=low)


def _called(column: str, files: Mapping[str, str]) -> str:
    return f"{column} ({files[column]})" if column in files else column


def _numbers(name: str, values: ArrayLike, year: Year, least: float, *, unlimited: bool) -> Floats:
    values = np.asarray(values)
    if values.dtype.kind in "iuf" and ((values >= least) & (np.abs(values) <= LARGEST_NUMBER)).all():
        return values.astype(float)
    items = [math.nan if item is None else item for item in values.tolist()]
    places = (f"{name} on {year.name(row)}" for row in range(len(items)))
    return np.array([number(*entry, least=least, unlimited=unlimited) for entry in zip(places, items, strict=True)])


def zones_in(table: pd.DataFrame, name: str) -> dict[str, Zone]:
    """The zones of a table with a column `zone`, or else its one zone under `name`."""
    for level in reversed(range(table.index.nlevels)):
        labels = table.index.get_level_values(level)
        timed = isinstance(labels, pd.PeriodIndex) or any(_is_date(label) for label in labels[:1])
        heading = "date" if timed else column_name(labels.name)
        if heading is not None and heading not in map(column_name, table.columns):
            table = table.assign(**{heading: labels})
    places = find_columns(table.columns)
    table = table.iloc[:, list(places.values())].set_axis(list(places), axis="columns").reset_index(drop=True)
    if table.empty:
        raise InputError("it has no data; give the columns 'net_load' and 'inflow', with a row for each day of a year")
    if "zone" not in table:
        return {name: _zone(table)}
    if table["zone"].isna().any():
        raise InputError("a row has no zone; name one in every row")
    groups = table.groupby(table["zone"].astype(str), sort=False)
    check_zone_count(groups.ngroups)
    zones = {}
    for label, rows in groups:
        with located(f"zone '{label}'"):
            zones[str(label)] = _zone(rows.dropna(axis="columns", how="all"))
    return zones


def check_zone_count(count: int) -> None:
    if not 1 <= count <= MOST_ZONES:
        raise InputError(f"there are {count:,} zones; give from 1 to {MOST_ZONES:,}")


def _is_date(label: object) -> bool:
    return isinstance(label, datetime.date) or (isinstance(label, str) and sum(map(label.count, "-/.")) >= 2)


def _zone(table: pd.DataFrame) -> Zone:
    if len(table) > 10_000:
        raise InputError(f"it has {len(table):,} rows; give one a day for one year")
    year, order = _calendar(table)
    return Zone.parse(year, {name: table[name].to_numpy()[order] for name in QUANTITIES if name in table}, {})


def _calendar(table: pd.DataFrame) -> tuple[Year, Integers]:
    """The year, and the table's rows in its order."""
    if "date" in table or ("day" in table and _is_date(table["day"].iloc[0])):
        dates = _midnights(table["date" if "date" in table else "day"])
        order = dates.argsort()
        return Year.dated(dates[order]), order
    if "day" not in table:
        return Year.numbered(len(table)), np.arange(len(table))
    days = np.array([number("a day", day) for day in table["day"].tolist()])
    order, first = days.argsort(), int(days.min() > 0)
    for row in np.flatnonzero(days[order] != first + np.arange(len(days)))[:1]:
        repeated = row > 0 and days[order[row]] == days[order[row - 1]]
        fault = f"day {first + row - 1} comes twice" if repeated else f"day {first + row} is missing"
        raise InputError(f"{fault}; number the days of the year from 0 or from 1, each once, or give dates")
    return Year.numbered(len(days), first_day=first), order


def _midnights(column: pd.Series) -> pd.DatetimeIndex:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.isna().any():
        raise InputError("a row has no date; fill it in or remove the row")
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column).tz_localize(None).normalize()
    return pd.DatetimeIndex([timestamp("a date", date).date() for date in column])
