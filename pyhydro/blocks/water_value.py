"""What the water left at the end is worth: a concave curve for one store, or cuts across several."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import pandas as pd

from pyhydro.core.errors import InputError, shown
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import is_list, number, pair, require
from pyhydro.fields import Field

Cut: TypeAlias = tuple[float, ...]  # the constant, then a slope for each store

_MOST_CUTS = 10_000


@dataclass(frozen=True)
class ValueCurve:
    points: tuple[tuple[float, float], ...]  # (amount stored, money); none if there is no curve

    @property
    def cuts(self) -> tuple[Cut, ...]:
        """The line of each piece."""
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(self.points)]
        return tuple((y - slope * x, slope) for (x, y), slope in zip(self.points, slopes, strict=False))


class ValueCurveField(Field[Sequence[Sequence[float | str]], ValueCurve]):
    def __init__(self, stock: str, unit: str) -> None:
        doc = f"Points of the final {stock} and its whole worth, whose slopes must not rise. It adds to `water_value`."
        super().__init__(doc=doc, unit=f"({unit}, money)", default=None)
        self._stock, self._stock_unit = stock, unit

    def is_left_out(self, given: object) -> bool:
        return False

    def parse(self, given: object, horizon: Horizon) -> ValueCurve:
        field, amount, meaning = self.name, self._stock, f"({self._stock}, money)"
        if given is None:
            return ValueCurve(())
        rows = list(given.to_numpy() if isinstance(given, pd.DataFrame) else given) if is_list(given) else []
        if not 2 <= len(rows) <= _MOST_CUTS:
            raise InputError(f"{field} is {shown(given)}; give from 2 to {_MOST_CUTS:,} {meaning} pairs")
        pairs = (pair(field, row, meaning) for row in rows)
        read = partial(number, field)
        curve = ValueCurve(
            tuple((read(stored, unit=self._stock_unit), read(money, unit="money")) for stored, money in pairs)
        )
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

    def argument(self, checked: ValueCurve, horizon: Horizon) -> object:
        return list(checked.points) or None

    def text(self, checked: ValueCurve, horizon: Horizon) -> str:
        return f"{len(checked.points)} points, with slopes from {checked.cuts[0][1]:g} to {checked.cuts[-1][1]:g}"


def parse_cuts(given: object, stores: Sequence[tuple[str, str]]) -> tuple[Cut, ...]:
    """From rows of a constant and a slope for each store, or a DataFrame. `stores` holds their names and units."""
    columns = ["constant", *(name for name, _ in stores)]
    units = ["money", *(f"money per {unit}" for _, unit in stores)]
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
    return tuple(
        tuple(number(f"row {at} of cuts", item, unit=unit) for item, unit in zip(row, units, strict=True))
        for at, row in enumerate(rows)
    )
