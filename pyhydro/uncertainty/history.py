"""Price scenarios from the days before."""

import datetime
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.batch.packed_case import Case
from pyhydro.blocks.lookup import valley_of
from pyhydro.blocks.valley import horizon_of
from pyhydro.cases.load import load_case
from pyhydro.core.audience import option
from pyhydro.core.errors import InputError, warn_of_slip
from pyhydro.core.horizon import Horizon
from pyhydro.core.series import series
from pyhydro.core.values import Floats, whole_number
from pyhydro.core.wording import counted, listed, moment_text
from pyhydro.tables.series_file import read_series
from pyhydro.uncertainty.forecast import MOST_SCENARIOS

_DAY = datetime.timedelta(days=1)


def price_scenarios(
    case: Case, history: pd.Series | str | os.PathLike[str], days: int = 30, **reading: Any
) -> dict[str, dict[str, Floats]]:
    """Equally likely scenarios, each with the prices that followed the case's time of day on one of the last days.

    No price from the case's start on is used. A day with a gap is passed over, with a warning.

    Args:
        case: A case file, or a model with one Valley.
        history: Prices by time, or a file of them.
        days: How many scenarios.
        **reading: For a file, the arguments of `read_series`, such as `column`.

    Returns:
        From each day, such as "2025-03-09", to {"price": its prices by period}. The earliest comes first.
    """
    model = load_case(case) if isinstance(case, str | os.PathLike) else case
    horizon, count = horizon_of(valley_of(model)), whole_number(option("days"), days, 1, MOST_SCENARIOS)
    source = os.fspath(history) if isinstance(history, str | os.PathLike) else "history"
    if isinstance(history, str | os.PathLike):
        history = read_series(history, **reading)
    elif reading:
        raise InputError(f"{listed(list(reading))} is for a file, and history is none; leave it out")
    if not isinstance(history, pd.Series) or not isinstance(history.index, pd.DatetimeIndex) or history.isna().all():
        raise InputError(f"{source} has no prices by time; give prices with their dates and times")
    clock, times = horizon.index.tz_localize(None), history.index[history.notna()].tz_localize(None)
    nearest = max(-((clock[0] - clock[-1] - horizon.step) // _DAY), (clock[0] - times.max()) // _DAY)
    found, faults = {}, dict[str, InputError]()
    for back in range(nearest, (clock[0] - times.min()) // _DAY + 2):
        name = f"{clock[0] - back * _DAY:%Y-%m-%d}"
        try:
            found[name] = {"price": _prices_at(history, clock - back * _DAY, horizon)}
        except InputError as error:
            faults[name] = error
        if len(found) == count:
            break
    gaps = [name for name in faults if not found or min(found) < name < max(found)]
    if len(found) < count:
        held = f"{source} has prices for {counted(len(found), 'whole day')} before {moment_text(horizon.start)}"
        why = f" (on {gaps[0]}, {faults[gaps[0]]})" if gaps else ""
        raise InputError(f"{held}, not {count:,}; lower {option('days')}, or give a longer history{why}")
    if gaps:
        warn_of_slip(f"{source}: earlier days stand in for {listed(gaps, 3)}, since {faults[gaps[0]]}")
    return dict(reversed(found.items()))


def _prices_at(history: pd.Series, clock: pd.DatetimeIndex, horizon: Horizon) -> Floats:
    """At these times on the clock. An hour that was skipped then takes the next one's prices."""
    hour = datetime.timedelta(hours=1)
    times = clock.tz_localize(horizon.start.tzinfo, ambiguous=np.ones(len(clock), bool), nonexistent=hour)
    places = np.asarray((times - times.min()) // horizon.step, np.int64)
    return series("price", history, replace(horizon, start=times.min(), periods=places.max() + 1))[places]
