"""The hydro data of an Antares study folder."""

import configparser
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyhydro.allocation.year import Year, month_number
from pyhydro.allocation.zone import Zone, check_zone_count
from pyhydro.core.errors import InputError, located, shown
from pyhydro.core.files import decode, read_bytes
from pyhydro.core.values import Floats, whole_number
from pyhydro.tables.cells import read_numbers

_DAYS, _HOURS = 365, 8760
_MOST_SCENARIOS = 100_000
_WATER = {"mod": _DAYS, "mingen": _HOURS}
_NUMBERS = {"alpha": "inter-monthly-breakdown", "beta": "inter-daily-breakdown", "capacity": "reservoir capacity"}
_TRUTH = configparser.ConfigParser.BOOLEAN_STATES


class _Ini:
    """Sections and keys in lower case. A file that may be absent is then empty."""

    def __init__(self, path: Path, *, required: bool = False) -> None:
        self.path = path
        parser = configparser.ConfigParser(
            delimiters="=", interpolation=None, strict=False, inline_comment_prefixes=";"
        )
        if required or os.path.exists(path):
            with located(str(path)):
                lines = decode(read_bytes(path), legacy=True).split("\n")
                try:
                    parser.read_file(line.strip() for line in lines)  # indented, a line would continue the last value
                except configparser.ParsingError as error:
                    line = getattr(error, "lineno", None) or error.errors[0][0]
                    raise InputError(
                        f"line {line} is neither a [section] nor a 'name = value' in one; fix it"
                    ) from None
        self.sections = {name.strip("[] ").lower(): dict(parser[name]) for name in parser.sections()}

    def text(self, section: str, key: str, default: str = "") -> str:
        return self.sections.get(section, {}).get(key, default).strip("\"'").lower()

    def _value(self, section: str, key: str, default: str = "") -> str:
        return self.text(section, key, default).partition("#")[0].strip()  # only a name may hold a #

    def number(self, section: str, key: str, default: float | None = None) -> Any:
        if not (text := self._value(section, key)):
            return default
        try:
            return read_numbers([(0, text)], gaps=False)[0]
        except InputError:
            raise InputError(f"{self.path}: [{section}] {key} is {shown(text)}; give a number such as 1.5") from None

    def flag(self, section: str, key: str, default: bool) -> bool:
        if (text := self._value(section, key, str(default))) not in _TRUTH:
            raise InputError(f"{self.path}: [{section}] {key} is {shown(text)}; give true or false")
        return _TRUTH[text]


class Study:
    """Reads one scenario. Series are read on demand, since a large study has many that no allocation needs."""

    def __init__(self, folder: Path, scenario: object) -> None:
        self._input = folder if os.path.isdir(folder / "hydro") else folder / "input"
        if not os.path.isdir(self._input / "hydro"):
            raise InputError(f"{folder}: this folder has no input/hydro; name an Antares study, or a daily CSV file")
        self._scenario = whole_number("scenario", 1 if scenario is None else scenario, 1, _MOST_SCENARIOS)
        self._widest = 1  # the most scenarios in any series read
        self._hydro = _Ini(self._input / "hydro/hydro.ini", required=True)
        self._general = general = _Ini(self._input.absolute().parent / "settings/generaldata.ini")
        self.policy = general.text("other preferences", "hydro-heuristic-policy") or None
        first = general.text("general", "first-month-in-year", "january")
        self.year = Year.numbered(_DAYS, first_month=month_number(f"{general.path}: first-month-in-year", first))
        names = {name for section in self._hydro.sections.values() for name in section}
        names |= {path.parent.name for path in self._input.glob("hydro/series/*/mod.txt")}
        names |= {path.stem.removeprefix("load_") for path in self._input.glob("load/series/load_*.txt")}
        self.areas = sorted({name.lower() for name in names})
        with located(str(folder)):
            check_zone_count(len(self.areas))

    def has_hydro(self, area: str) -> bool:
        """Antares keeps hydro files for every area, even one with no plant."""
        if self._hydro.flag("reservoir", area, False):
            return True
        return any(self._series(f"hydro/series/{area}/{name}.txt", rows).any() for name, rows in _WATER.items())

    def settings(self, area: str, given: Mapping[str, object]) -> dict[str, object]:
        """The area's arguments for `allocate`, with those `given` in place of the study's own."""
        hydro, section = self._hydro, "initialize reservoir date"
        own = {name: value for name, key in _NUMBERS.items() if (value := hydro.number(key, area)) is not None}
        month = whole_number(f"{hydro.path}: [{section}] {area}", hydro.number(section, area, 0), 0, 11)
        own |= {"follow_load": hydro.flag("follow load", area, True), "start_month": month + 1}
        own |= {"manage_reservoir": hydro.flag("reservoir", area, False), **given}
        if own["manage_reservoir"] and "initial" not in own:
            # Antares draws the level at random around this mean curve.
            start = month_number("start_month", own["start_month"])
            own["initial"] = self._rule_curves(area)[self.year.months(start)[start][0], 1]
        return own

    def weights(self, area: str) -> dict[str, float]:
        """The area's column of the allocation matrix."""
        ini = _Ini(self._input / f"hydro/allocation/{area}.ini")
        if not os.path.exists(ini.path):
            return {area: 1.0}
        if ini.sections and "allocation" not in ini.sections:
            raise InputError(f"{ini.path}: it has no section [[allocation]]; put that above the weights")
        return {name: ini.number("allocation", name, 0.0) for name in ini.sections.get("allocation", {})}

    def zone(self, area: str, *, hydro: bool, managed: bool, load: bool) -> Zone:
        columns = {}
        if load:
            columns["net_load"] = self._series(f"load/series/load_{area}.txt", _HOURS, required=True)
            columns["net_load"] -= sum(self._must_generate(area))
        if hydro:
            columns["inflow"] = self._series(f"hydro/series/{area}/mod.txt", _DAYS, required=True)
            columns["min_gen"] = self._series(f"hydro/series/{area}/mingen.txt", _HOURS)
            columns["max_gen"] = self._maximum(area)
        if managed:
            columns["rule_min"], _, columns["rule_max"] = self._rule_curves(area).T
        with located(f"zone '{area}'"):
            return Zone.parse(self.year, columns)

    def check_scenario(self) -> None:
        """Call when all is read: a series of one column serves every scenario, but some series must have this one."""
        if self._scenario > self._widest:
            raise InputError(f"scenario is {self._scenario}, but every series has a single column; leave it out")

    def _must_generate(self, area: str) -> Iterator[Floats]:
        yield self._series(f"hydro/series/{area}/ror.txt", _HOURS)
        yield _by_day(self._matrix(f"misc-gen/miscgen-{area}.txt", _HOURS, 8, required=False).sum(axis=1))
        thermal = _Ini(self._input / f"thermal/clusters/{area}/list.ini")
        for cluster in thermal.sections:
            if thermal.flag(cluster, "enabled", True) and thermal.flag(cluster, "must-run", False):
                yield self._cluster("thermal", area, thermal.text(cluster, "name", cluster))
        if self._general.text("other preferences", "renewable-generation-modelling") != "clusters":
            yield from (self._series(f"{kind}/series/{kind}_{area}.txt", _HOURS) for kind in ("wind", "solar"))
            return
        renewables = _Ini(self._input / f"renewables/clusters/{area}/list.ini")
        for cluster in renewables.sections:
            if renewables.flag(cluster, "enabled", True):
                size = 1.0
                if renewables.text(cluster, "ts-interpretation") == "production-factor":
                    size = renewables.number(cluster, "unitcount", 1) * renewables.number(cluster, "nominalcapacity", 0)
                yield size * self._cluster("renewables", area, renewables.text(cluster, "name", cluster))

    def _cluster(self, kind: str, area: str, name: str) -> Floats:
        # In a folder's name, Antares turns each run of other characters into one space.
        kept = (letter if letter.isascii() and (letter.isalnum() or letter in "_(),&-") else " " for letter in name)
        folder = " ".join("".join(kept).split())
        return self._series(f"{kind}/series/{area}/{folder}/series.txt", _HOURS, required=True)

    def _maximum(self, area: str) -> Floats:
        daily, hourly = f"hydro/common/capacity/maxpower_{area}.txt", f"hydro/series/{area}/maxHourlyGenPower.txt"
        only_hourly = os.path.exists(self._input / hourly) and not os.path.exists(self._input / daily)
        if only_hourly or self._general.text("compatibility", "hydro-pmax") == "hourly":
            hours = self._matrix(f"hydro/common/capacity/maxDailyGenEnergy_{area}.txt", _DAYS, 1)[:, 0]
            return self._series(hourly, _HOURS, required=True) / 24 * hours
        return self._matrix(daily, _DAYS, 2).prod(axis=1)

    def _rule_curves(self, area: str) -> Floats:
        return self._matrix(f"hydro/common/capacity/reservoir_{area}.txt", _DAYS, 3)

    def _series(self, name: str, rows: int, *, required: bool = False) -> Floats:
        """The scenario's column, summed by day."""
        path = self._input / name
        with located(str(path)):
            if not (lines := _lines(path, rows, required)):
                return np.zeros(_DAYS)
            width = len(_cells(lines[0][1]))
            if 1 < width < self._scenario:
                raise InputError(f"it has {width} scenarios, so none numbered {self._scenario}; choose a lower one")
            self._widest = max(self._widest, width)
            return _by_day(_numbers(lines, [0 if width == 1 else self._scenario - 1])[:, 0])

    def _matrix(self, name: str, rows: int, columns: int, *, required: bool = True) -> Floats:
        """The first columns of a file in which each has a meaning of its own."""
        path = self._input / name
        with located(str(path)):
            lines = _lines(path, rows, required)
            return _numbers(lines, list(range(columns))) if lines else np.zeros((rows, columns))


def _by_day(values: Floats) -> Floats:
    return values.reshape(_DAYS, -1).sum(axis=1)


def _cells(line: str) -> list[str]:
    return line.split("\t") if "\t" in line else line.replace(";", " ").split()


def _lines(path: Path, rows: int, required: bool) -> list[tuple[int, str]]:
    """The lines that hold anything, numbered. An empty file has none, and stands for zeros."""
    if not os.path.exists(path) and os.path.exists(f"{path}.link"):
        raise InputError("it is only a link to a matrix on a server; export the study with its matrices")
    if not required and not os.path.exists(path):
        return []
    text = decode(read_bytes(path), legacy=True)
    if text.count("\n") > 10 * _HOURS:
        raise InputError(f"it has far more than {rows} rows; cut it down to one year")
    lines = [(line, row.rstrip()) for line, row in enumerate(text.split("\n"), start=1) if row.strip()]
    if lines and len(lines) != rows:
        raise InputError(
            f"it has {len(lines)} rows; give {rows}, one {'a day' if rows == _DAYS else 'an hour'}, no header"
        )
    return lines


def _numbers(lines: list[tuple[int, str]], columns: list[int]) -> Floats:
    width = max(len(_cells(lines[0][1])), columns[-1] + 1)
    cells = []
    for line, text in lines:
        if len(row := _cells(text)) != width:
            raise InputError(f"line {line} needs {width} values and has {len(row)}; separate them by tabs")
        if width == 1 and "," in text:
            raise InputError(f"line {line} has a comma, which may mark decimals or part columns; use a point, or tabs")
        cells += [(line, row[column].strip(' "')) for column in columns]
    try:
        values = [float(cell) for _, cell in cells]
    except ValueError:
        values = [math.nan]
    if not np.isfinite(values).all():
        values = read_numbers(cells, gaps=False)  # slower, but it knows other spellings and names a bad line
    return np.reshape(values, (len(lines), len(columns)))
