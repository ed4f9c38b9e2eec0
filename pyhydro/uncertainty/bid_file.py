"""bids.csv: a column of times, and a column of MW for each price."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.batch.parameters import Measured
from pyhydro.batch.scenario_files import read_columns
from pyhydro.core.errors import InputError, shown
from pyhydro.core.horizon import Horizon
from pyhydro.core.series import series
from pyhydro.core.values import Floats, number
from pyhydro.core.wording import amount, moment_text


def bids_text(curves: pd.DataFrame) -> str:
    def plain(figure: float) -> str:
        return np.format_float_positional(figure + 0.0, trim="-")

    rows = [["time", *map(plain, curves.columns.to_numpy(float))]]
    rows += [[str(time), *map(plain, curve.round(6))] for time, curve in curves.iterrows()]
    return "".join(",".join(row) + "\n" for row in rows)


def read_bids(path: Path) -> dict[str, object]:
    return read_columns(path, "bids")


def curves_in(columns: object, horizon: Horizon) -> tuple[Floats, Floats]:
    """The rising prices, and MW by [period, price] for as many periods as there are rows."""
    if not isinstance(columns, Mapping | pd.DataFrame) or not len(found := list(columns.items())):
        raise InputError(f"it is {shown(columns)}; give what bid_curves returned, its curves, or a bids.csv")
    prices, curves = np.array([_price(heading) for heading, _ in found]), []
    for heading, column in found:
        values: Any = column.in_unit("MW") if isinstance(column, Measured) else column
        periods = np.size(values)
        if isinstance(values, pd.Series) and isinstance(values.index, pd.DatetimeIndex) and periods > 1:
            periods *= max(values.index.to_series().diff().median() // horizon.step, 1)  # hours for quarter-hours
        if not 0 < periods <= horizon.periods:
            raise InputError(f"it covers {periods:,} periods, and the case has {horizon.periods:,}; give its own case")
        curves.append(series(f"the bid at {heading}", values, replace(horizon, periods=periods), unit="MW"))
    order = np.argsort(prices)
    prices, table = prices[order], np.transpose(curves)[:, order]
    for at in np.flatnonzero(np.diff(prices) == 0)[:1]:
        raise InputError(f"it has two columns for the price {amount(prices[at])}; remove one")
    for t, at in np.argwhere(np.diff(table) < 0)[:1]:
        place = f"the bid for {moment_text(horizon.index[t])} falls at the price {amount(prices[at + 1])}"
        raise InputError(f"{place}; give MW that never fall with price, with buying negative")
    return prices, table


def _price(heading: object) -> float:
    if re.fullmatch(r"[-−]?[1-9]\d{0,2},\d{3}", str(heading)):
        raise InputError(f"the heading {shown(heading)} may be in thousands or not; write it with a point, or plain")
    try:
        return number("a price", float(str(heading).replace("−", "-").replace(",", ".")))
    except ValueError:
        raise InputError(f"the heading {shown(heading)} is no price; head each column of MW with a number") from None
