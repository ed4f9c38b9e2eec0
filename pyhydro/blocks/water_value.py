"""What the water left at the end is worth: a concave curve for one store, or cuts across several."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self, TypeAlias

import pandas as pd

from pyhydro.core.errors import InputError, shown
from pyhydro.core.values import is_list, number, pair, require

Cut: TypeAlias = tuple[float, ...]  # the constant, then a slope for each store

_MOST_CUTS = 10_000


@dataclass(frozen=True)
class ValueCurve:
    points: tuple[tuple[float, float], ...]  # (amount stored, money); none if there is no curve

    @classmethod
    def parse(cls, given: Any, amount: str) -> Self:
        """`amount` is the word for what is stored."""
        field, meaning = "water_value_curve", f"({amount}, money)"
        if given is None:
            return cls(())
        rows = list(given.to_numpy() if isinstance(given, pd.DataFrame) else given) if is_list(given) else []
        if not 2 <= len(rows) <= _MOST_CUTS:
            raise InputError(f"{field} is {shown(given)}; give from 2 to {_MOST_CUTS:,} {meaning} pairs")
        pairs = (pair(field, row, meaning) for row in rows)
        curve = cls(tuple((number(field, stored), number(field, money)) for stored, money in pairs))
        for (before, _), (after, _) in pairwise(curve.points):
            if after <= before:
                raise InputError(f"{field} has {after:g} after {before:g}; sort it by rising {amount}, once each")
        for (stored, _), ((_, left), (_, right)) in zip(curve.points[1:], pairwise(curve.cuts), strict=False):
            if right > left + 1e-9 * max(abs(left), abs(right)):
                raise InputError(
                    f"{field} is not concave: its slope rises from {left:g} to {right:g} at {amount} {stored:g}; "
                    "lift or drop that point"
                )
        return curve

    @property
    def cuts(self) -> tuple[Cut, ...]:
        """The line of each piece."""
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(self.points)]
        return tuple((y - slope * x, slope) for (x, y), slope in zip(self.points, slopes, strict=False))


def parse_cuts(given: Any, names: Sequence[str]) -> tuple[Cut, ...]:
    """From rows of a constant and a slope for each of `names`, or a DataFrame with these as its columns."""
    columns = ["constant", *names]
    layout = f"[{', '.join(columns)}]"
    require("cuts", given, f"rows of {layout}")
    if isinstance(given, pd.DataFrame):
        if sorted(map(str, given.columns)) != sorted(columns):
            raise InputError(f"cuts has the columns {shown(list(given.columns))}; give exactly {layout}")
        given = given[columns].to_numpy()
    rows = [list(row) if is_list(row) else row for row in given] if is_list(given) else []
    if not 1 <= len(rows) <= _MOST_CUTS:
        raise InputError(f"cuts is {shown(given)}; give from 1 to {_MOST_CUTS:,} rows of {layout}")
    for at, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != len(columns):
            raise InputError(f"row {at} of cuts is {shown(row)}; write it as {layout}")
    return tuple(tuple(number(f"row {at} of cuts", item) for item in row) for at, row in enumerate(rows))
