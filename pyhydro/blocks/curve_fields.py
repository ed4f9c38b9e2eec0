"""The arguments that are curves: elevations, hill charts and a generator's efficiency."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeAlias

import pandas as pd

from pyhydro.core.curves import Chart, Curve
from pyhydro.core.errors import InputError, shown
from pyhydro.core.horizon import Horizon
from pyhydro.core.size_limits import MOST_HEADS, MOST_POINTS
from pyhydro.core.values import is_list, number, pair
from pyhydro.core.wording import between, counted
from pyhydro.fields import Field

Pairs: TypeAlias = Sequence[Sequence[float | str]]


def _curve(field: str, given: object, names: tuple[str, str], unit: str, read: Callable[[str, object], float]) -> Curve:
    """From (x, y) pairs that rise in x, which is in `unit`. `read` checks each y."""
    meaning = f"({names[0]}, {names[1]})"
    rows = list(given.to_numpy() if isinstance(given, pd.DataFrame) else given) if is_list(given) else []
    if not 1 <= len(rows) <= MOST_POINTS:
        raise InputError(f"{field} is {shown(given)}; give a list of {meaning} pairs, {MOST_POINTS:,} at most")
    pairs = [pair(field, row, meaning) for row in rows]
    xs = tuple(number(f"a {names[0]} in {field}", x, unit=unit) for x, _ in pairs)
    for before, after in pairwise(xs):
        if after <= before:
            cure = f"write {meaning} pairs, sorted by rising {names[0]}, once each"
            raise InputError(f"{field} has {names[0]} {after:g} after {before:g}; {cure}")
    return Curve(xs, tuple(read(field, y) for _, y in pairs))


def _share(field: str, given: object) -> float:
    share = number(field, given, unit="")
    if not 0 <= share <= 1:
        cure = f'write {share / 100:g} or "{share:g} %"' if 1 < share <= 100 else "give one from 0 to 1"
        raise InputError(f"{field} holds {share:g}, which is no share; {cure}")
    return share


def _metres(field: str, given: object) -> float:
    return number(f"an elevation in {field}", given, unit="m")


class ElevationCurveField(Field[Pairs, Curve]):
    """Metres over a reservoir's volume, or over the flow in a tailrace."""

    def __init__(self, amount: str, unit: str, **arguments: Any) -> None:
        super().__init__(unit=f"({unit}, m)", **arguments)
        self._amount, self._amount_unit = amount, unit

    def parse(self, given: object, horizon: Horizon) -> Curve:
        curve = _curve(self.name, given, (self._amount, "elevation"), self._amount_unit, _metres)
        is_stored = self._amount == "volume"
        if is_stored and len(curve.xs) < 2:
            raise InputError(f"{self.name} has one point; give at least two, from the least volume to the largest")
        for (_, before), (at, after) in pairwise(curve.pairs()):
            if after < before or (after == before and is_stored and curve.ys[0] != curve.ys[-1]):
                raise InputError(
                    f"{self.name} does not rise: it has {after:g} m at {at:g} {self._amount_unit}, after {before:g} m; "
                    f"give ({self._amount}, elevation) pairs that rise in both"
                )
        return Curve(curve.xs, curve.ys, extended=is_stored)

    def argument(self, checked: Curve, horizon: Horizon) -> object:
        return checked.pairs()

    def text(self, checked: Curve, horizon: Horizon) -> str:
        return f"{counted(len(checked.xs), 'point')}, {between(checked.ys[0], checked.ys[-1])} m"


class GeneratorField(Field[float | str | Pairs, Curve]):
    def parse(self, given: object, horizon: Horizon) -> Curve:
        curve = _curve(self.name, given if is_list(given) else [(0, given)], ("power", "share"), "MW", _share)
        if not all(curve.ys):
            raise InputError(f"{self.name} holds 0; give shares above 0")
        return curve

    def argument(self, checked: Curve, horizon: Horizon) -> object:
        return checked.pairs() if len(checked.xs) > 1 else checked.ys[0]

    def text(self, checked: Curve, horizon: Horizon) -> str:
        return between(min(checked.ys), max(checked.ys))


def _by_head(table: Mapping[Any, Any]) -> Iterator[tuple[object, object]]:
    """TOML reads the key 18.5 as a table 18 with the key 5."""
    for key, entry in table.items():
        is_dotted = isinstance(entry, Mapping) and entry and all(str(inner).isdigit() for inner in entry)
        yield from ((f"{key}.{inner}", rest) for inner, rest in entry.items()) if is_dotted else [(key, entry)]


def _head(field: str, key: object) -> float:
    with suppress(ValueError):  # it may have a unit
        key = float(key) if isinstance(key, str) else key
    return number(f"a head in {field}", key, least=0, unit="m")


def parse_chart(field: str, table: Mapping[Any, Any], read: Callable[[str, object], Curve]) -> Chart:
    entries = list(_by_head(table))
    if not 1 <= len(entries) <= MOST_HEADS:
        raise InputError(f"{field} has {len(entries)} heads; give from 1 to {MOST_HEADS}, each with its pairs")
    curves = {(head := _head(field, key)): read(f"{field} at {head:g} m", rows) for key, rows in entries}
    if len(curves) < len(entries):
        raise InputError(f"{field} has a head twice; give each once")
    return Chart(tuple(sorted(curves)), tuple(curves[head] for head in sorted(curves)))


def chart_argument(chart: Chart) -> dict[str, list[tuple[float, float]]]:
    return {repr(head).removesuffix(".0"): curve.pairs() for head, curve in zip(chart.heads, chart.curves, strict=True)}


class EfficiencyField(Field[Mapping[Any, Pairs] | Pairs, Chart]):
    def parse(self, given: object, horizon: Horizon) -> Chart:
        if isinstance(given, Mapping):
            return parse_chart(self.name, given, self._efficiencies)
        if not is_list(given):
            cure = f"give it at the least and the largest flow, such as [[20, {_share(self.name, given):g}], [50, …]]"
            raise InputError(f"{self.name} is one number, which leaves the flows open; {cure}")
        return Chart((0.0,), (self._efficiencies(self.name, given),))

    @staticmethod
    def _efficiencies(field: str, rows: object) -> Curve:
        curve = _curve(field, rows, ("flow", "share"), "m³/s", _share)
        if curve.xs[0] < 0 or curve.xs[-1] == 0:
            raise InputError(f"{field} has the flow {curve.xs[0]:g}; give flows above 0, for pumps too")
        return curve

    def argument(self, checked: Chart, horizon: Horizon) -> object:
        return checked.curves[0].pairs() if checked.heads == (0,) else chart_argument(checked)

    def text(self, checked: Chart, horizon: Horizon) -> str:
        shares = [share for curve in checked.curves for share in curve.ys]
        return f"{between(min(shares), max(shares))}, on {counted(len(checked.curves), 'curve')}"
