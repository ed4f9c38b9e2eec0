"""Recognising a store's balance by the numbers in its rows."""

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.rows import Rows


def coefficients_by_lag(rows: Rows, span: Integers) -> Floats | None:
    """The coefficients of rows by period on columns by period, if they depend on nothing but the distance in time."""
    entries = (rows.column >= span[0]) & (rows.column <= span[-1])
    lags = rows.row[entries] - (rows.column[entries] - span[0])
    if (lags < 0).any():
        return None
    found = np.zeros(lags.max(initial=0) + 1)
    found[lags] = rows.coefficient[entries]
    complete = len(lags) == (len(rows) - np.flatnonzero(found)).sum()
    return found if complete and (found[lags] == rows.coefficient[entries]).all() else None


def is_difference(by_lag: Floats, periods: int) -> bool:
    """Whether these are the coefficients of a positive multiple of x[t] - x[t-1]."""
    return by_lag[0] > 0 and by_lag.tolist() == [by_lag[0], -by_lag[0]][:periods]


def cumulated(gains: Floats) -> Floats:
    """The first gain holds the initial volume. Adding it last keeps the rounding of the sum small."""
    return gains[0] + np.append(0, np.cumsum(gains[1:]))
