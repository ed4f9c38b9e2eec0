"""The scenarios of a batch, from any of the forms in which they may be given."""

import os
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from pyhydro.batch.parameters import PROBABILITY, Changes
from pyhydro.batch.scenario_files import no_names, read_columns, read_rows
from pyhydro.core.errors import InputError, located, shown
from pyhydro.core.values import is_list


def read_scenarios(given: object) -> Mapping[str, Changes]:
    """What each scenario sets, by its name and in the order given."""
    if isinstance(given, str | os.PathLike):
        return read_rows(Path(given))
    with located("scenarios"):
        if not isinstance(given, pd.DataFrame | Mapping):
            raise InputError(f"it is {shown(given)}; give a file, a DataFrame or a dict")
        if not len(given):
            raise InputError("there are none; add one, or leave the argument out")
        if isinstance(given, pd.DataFrame):
            return _from_rows(given)
        if all(isinstance(changes, Mapping) for changes in given.values()):
            changes = ({str(name): _held(values) for name, values in one.items()} for one in given.values())
            return dict(zip(_names(given), changes, strict=True))
    return _from_columns(given)


def _names(labels: Iterable[object]) -> list[str]:
    names = pd.Index([str(label) for label in labels])
    if names.has_duplicates:
        raise InputError(f"the name {shown(names[names.duplicated()][0])} stands twice; rename one")
    return list(names)


def _held(values: object) -> object:
    """An iterator could be read only once."""
    if not is_list(values) or isinstance(values, pd.Series | pd.DataFrame | np.ndarray):
        return values
    return list(values)


def _from_rows(table: pd.DataFrame) -> dict[str, Changes]:
    if isinstance(table.index, pd.DatetimeIndex):
        table = table.rename_axis("time")
    levels = [name for name in table.index.names if name in ("scenario", "time", "period") and name not in table]
    table = table.reset_index(levels) if levels else table
    table = table.set_axis(_names(table.columns), axis=1)
    if "scenario" not in table:
        raise no_names()
    if table["scenario"].isna().any():
        raise InputError("a row names no scenario; write the name in every row")
    if "time" in table and table["time"].dtype.kind != "M":
        raise InputError("its column 'time' holds no times; convert it with pandas.to_datetime")
    headings = [name for name in table.columns if name not in ("scenario", "time", "period")]
    if not headings:
        raise InputError("it has no column of values; add one, such as 'price'")
    scenarios: dict[str, Changes] = {}
    for name, rows in table.groupby(table["scenario"].astype(str).to_numpy(), sort=False):
        if "time" in table:
            rows = rows.set_index("time")
        elif "period" in table:
            rows = rows.sort_values("period")
            if rows["period"].tolist() not in (list(range(len(rows))), list(range(1, len(rows) + 1))):
                raise InputError(f"{shown(name)} does not have each period once; number them 0, 1, 2, ...")
        given = {heading: rows[heading] for heading in headings if rows[heading].notna().any()}
        single = len(rows) == 1 and "time" not in table and "period" not in table
        scenarios[str(name)] = {key: _held(values.iloc[0]) if single else values for key, values in given.items()}
    return scenarios


def _from_columns(tables: Mapping[Hashable, object]) -> dict[str, Changes]:
    """From a parameter to a table with a column for each scenario."""
    read: dict[str, dict[str, object]] = {}
    for parameter, table in tables.items():
        if isinstance(table, str | os.PathLike):
            read[str(parameter)] = read_columns(Path(table), str(parameter))
            continue
        with located(f"scenarios: {parameter}"):
            if parameter == PROBABILITY and isinstance(table, Mapping | pd.Series):
                read[PROBABILITY] = dict(zip(_names(table.keys()), dict(table).values(), strict=True))
                continue
            if not isinstance(table, pd.DataFrame) or table.empty:
                raise InputError(f"it is {shown(table)}; give a file or a DataFrame with a column for each scenario")
            names = _names(table.columns)
            for name in {"time", "period", "scenario"}.intersection(names):
                raise InputError(f"its column '{name}' would pass for a scenario; make it the index")
            # Without times, a bare array says as much as a Series, and is far lighter.
            plain = isinstance(table.index, pd.RangeIndex)
            columns = table.to_numpy().T if plain else (column for _, column in table.items())
            read[str(parameter)] = dict(zip(names, columns, strict=True))
    (first, leading), *others = read.items()
    for parameter, found in others:
        for name in sorted(leading.keys() ^ found.keys())[:1]:
            cure = "give them the same columns"
            raise InputError(f"scenario {shown(name)} is in only one of the tables for {first} and {parameter}; {cure}")
    return {name: {parameter: found[name] for parameter, found in read.items()} for name in leading}
