"""One of SHOP's objects. It keeps count of what is read from it, so that the rest can be refused."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pyhydro.cases.shop.findings import Findings
from pyhydro.cases.shop.times import Clock, held, parse_number
from pyhydro.core.errors import InputError, shown
from pyhydro.core.values import Booleans, Floats

MILLION = 1e6  # m³ in SHOP's Mm³


class Curve(NamedTuple):
    reference: float
    x: Floats
    y: Floats


@dataclass(eq=False)
class Connection:
    source: "Item"
    target: "Item"
    role: str  # "standard", "spill" or "bypass"
    is_read: bool = False


@dataclass(eq=False)
class Item:
    kind: str
    name: str
    clock: Clock
    findings: Findings
    given: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)  # where each attribute was given; "" is the object itself
    read: set[str] = field(default_factory=set)
    connections: list[Connection] = field(default_factory=list)

    def __str__(self) -> str:
        return self.kind if self.kind == "global_settings" else f"{self.kind} '{self.name}'"

    def refuse(self, attribute: str, reason: str) -> None:
        self.read.add(attribute)
        self.findings.refuse(f"{self}: {attribute} {reason}")

    def remark(self, attribute: str, reading: str) -> None:
        self.findings.remark(f"{self}: {attribute} {reading}")

    def place(self, attribute: str) -> str:
        return f"{self.files.get(attribute, self.files[''])}: {self}: {attribute}"

    def error(self, attribute: str, problem: str) -> InputError:
        return InputError(f"{self.place(attribute)} {problem}")

    def has(self, attribute: str) -> bool:
        return self.given.get(attribute) not in (None, {}, [])

    def _take(self, attribute: str) -> Any:
        self.read.add(attribute)
        return self.given[attribute] if self.has(attribute) else None

    def require(self, *attributes: str) -> None:
        for attribute in attributes:
            given = self.given.get(attribute)
            if not self.has(attribute) or (isinstance(given, str) and given.lower() in ("nan", ".nan")):
                raise self.error(attribute, "is missing; give it, or add the file that has it")

    def word(self, attribute: str, default: str) -> str:
        return str(self._take(attribute) or default).strip().lower()

    def number(self, attribute: str, default: float = math.nan) -> float:
        value = parse_number(self.place(attribute), self._take(attribute))
        return default if math.isnan(value) else value

    def numbers(self, attribute: str) -> Floats:
        given = self._take(attribute)
        return self._finite(attribute, given if isinstance(given, list) else [] if given is None else [given])

    def _finite(self, attribute: str, given: list[object]) -> Floats:
        place = self.place(attribute)
        values = np.array([parse_number(place, each) for each in given])
        if not np.isfinite(values).all():
            raise self.error(attribute, f"holds {shown(given[np.isfinite(values).argmin()])}; give finite numbers")
        return values

    def curves(self, attribute: str) -> list[Curve]:
        """From {ref, x, y} or a list of them. Early pyshop wrote a map of x to y, or of each ref to such a map."""
        given = self._take(attribute) or []
        if isinstance(given, dict) and all(isinstance(points, dict) for points in given.values()):
            given = [{"ref": ref, "x": list(points), "y": list(points.values())} for ref, points in given.items()]
        elif isinstance(given, dict) and not given.keys() & {"ref", "x", "y"}:
            given = {"x": list(given), "y": list(given.values())}
        curves = []
        for curve in given if isinstance(given, list) else [given]:
            x, y = (curve.get("x"), curve.get("y")) if isinstance(curve, dict) else (None, None)
            if not isinstance(x, list) or not isinstance(y, list) or curve.keys() - {"ref", "x", "y"}:
                raise self.error(attribute, f"holds {shown(curve)}; give a curve with ref and the lists x and y")
            if len(x) != len(y):
                raise self.error(attribute, f"has {len(x)} values of x and {len(y)} of y; give as many of each")
            reference = float(self._finite(attribute, [curve.get("ref") or "0"])[0])
            curves += [Curve(reference, self._finite(attribute, x), self._finite(attribute, y))] if x else []
        return curves

    def rising_curves(self, attribute: str) -> list[Curve]:
        """In the order of their references, each sorted by x."""
        curves = []
        for reference, x, y in sorted(self.curves(attribute), key=lambda curve: curve.reference):
            x, y = np.unique(np.column_stack([x, y]), axis=0).T
            for twice in x[1:][np.diff(x) == 0][:1]:
                raise self.error(attribute, f"has two values at x = {twice:g}; remove one")
            curves.append(Curve(reference, x, y))
        return curves

    def curve(self, attribute: str) -> Curve | None:
        if len(curves := self.rising_curves(attribute)) > 1:
            raise self.error(attribute, f"has {len(curves)} curves; give one")
        return curves[0] if curves else None

    def series(self, attribute: str, default: float | Floats = math.nan, *, whole: bool = False) -> Floats:
        """Each period's mean, and `default` where it is not set. A `whole` one, such as a flag, has no mean."""
        given, horizon = self._take(attribute), self.clock.horizon
        if isinstance(given, list):
            raise self.error(attribute, "is a list; give a map of times to values, or one number")
        if isinstance(given, dict):
            times, values = self.clock.changes(self.place(attribute), self._first_scenario(attribute, given))
            if times[0] > 0 and not np.isnan(values).all():
                self.refuse(attribute, "begins after starttime; give it a value there, or .nan for none")
            values, changes, partly = held(
                times, values, np.arange(horizon.periods + 1, dtype=np.float64) * horizon.seconds
            )
            if (partly | (changes & whole)).any():
                self.refuse(attribute, "switches within a period; move that time to a period's start")
        else:
            values = np.full(horizon.periods, parse_number(self.place(attribute), given))
        return np.where(np.isnan(values), default, values)

    def _first_scenario(self, attribute: str, given: dict[str, Any]) -> dict[object, object]:
        rows = {
            time: row.split() if isinstance(row, str) and "Scenario#" in given else row
            for time, row in given.items()
            if time != "Scenario#"
        }
        if not rows:
            raise self.error(attribute, "has no times; add them, or remove it")
        if any(isinstance(row, list) and row[1:] != row[:-1] for row in rows.values()):
            self.refuse(attribute, "differs between scenarios; a partial case has the first")
        return {time: row[0] if isinstance(row, list) and row else row for time, row in rows.items()}

    def flag(self, attribute: str, default: bool = False) -> Booleans:
        return self.series(attribute, float(default), whole=True) > 0

    def flagged(self, attribute: str, default: float | Floats = math.nan, *, flag: str = "") -> Floats:
        """A series that counts unless its flag turns it off."""
        flag = flag or f"{attribute}_flag"
        self.read |= {attribute, flag}
        is_on = self.flag(flag, default=True) if self.has(attribute) else np.zeros(self.clock.horizon.periods, bool)
        return np.where(is_on, self.series(attribute, default) if is_on.any() else default, default)

    def inputs(self, *kinds: str) -> list["Item"]:
        return self._follow([(link, link.source) for link in self.connections if link.target is self], kinds)

    def outputs(self, *kinds: str) -> list["Item"]:
        return self._follow([(link, link.target) for link in self.connections if link.source is self], kinds)

    def joined(self, *kinds: str) -> list["Item"]:
        """For a group and its members, which SHOP connects either way."""
        ends = [(link, link.target if link.source is self else link.source) for link in self.connections]
        return self._follow(ends, kinds)

    @staticmethod
    def _follow(ends: list[tuple[Connection, "Item"]], kinds: tuple[str, ...]) -> list["Item"]:
        found = [(link, other) for link, other in ends if other.kind in kinds]
        for link, _ in found:
            link.is_read = True
        return list(dict.fromkeys(other for _, other in found))

    @property
    def role(self) -> str:
        """Of a gate: how its reservoir is connected to it."""
        return next((link.role for link in self.connections if link.role != "standard"), "standard")
