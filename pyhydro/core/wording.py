"""Numbers and times as people read them."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyhydro.core.durations import duration_text
from pyhydro.core.horizon import Horizon


def amount(number: float) -> str:
    """Six significant digits, or all the whole ones, with thousands marked."""
    if not math.isfinite(number):
        return f"{number:g}"
    decimals = min(max(5 - math.floor(math.log10(abs(number) or 1)), 0), 6)
    text = fixed(number, decimals)
    return text.rstrip("0").rstrip(".") if decimals else text


def fixed(number: float, decimals: int = 0) -> str:
    """With thousands marked, and no minus sign on what rounds to zero."""
    return f"{number:z,.{decimals}f}"


def spread(values: ArrayLike) -> str:
    """Such as "3 to 8", or "3" if all are equal."""
    low, high = amount(float(np.min(values))), amount(float(np.max(values)))
    return low if low == high else f"{low} to {high}"


def between(low: float, high: float) -> str:
    """A range that may be open on either side."""
    if math.isfinite(low):
        return spread([low, high]) if math.isfinite(high) else f"at least {amount(low)}"
    return f"at most {amount(high)}" if math.isfinite(high) else "any"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def moment_text(moment: pd.Timestamp) -> str:
    """With the zone's abbreviation, which tells the two hours of a clock change apart."""
    return f"{moment:%Y-%m-%d %H:%M %Z}".strip()


def period_end(horizon: Horizon, period: int) -> str:
    return moment_text(horizon.start + (period + 1) * horizon.step)


def horizon_text(horizon: Horizon) -> str:
    return f"{counted(horizon.periods, 'period')} of {duration_text(horizon.step)} from {moment_text(horizon.start)}"


# Not calendar.month_name, which follows the locale.
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def listed(items: Sequence[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
