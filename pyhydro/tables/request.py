"""The options of `read_series`, checked."""

import datetime
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Self, TypeAlias, cast

from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.horizon import time_zone
from pyhydro.core.values import flag, is_list
from pyhydro.tables.dates import DATE_ORDERS
from pyhydro.tables.sheet import Layout

Column: TypeAlias = str | int  # a heading, or a place from 1

OPTIONS = (
    *("column", "unit", "sheet", "header", "skip", "separator", "across", "where", "missing", "decimal"),
    *("time", "time_format", "timezone", "dates", "labels"),
)
_WORDS = {"dates": list(DATE_ORDERS), "labels": ["start", "end"], "decimal": [".", ","]}


def names_an_option(error: InputError) -> bool:
    return bool(re.search(rf"\b({'|'.join(OPTIONS)}) = ", str(error)))


@contextmanager
def without_options(cure: str) -> Iterator[None]:
    """For a file that takes no options: an error that names one gets this cure instead."""
    try:
        yield
    except InputError as error:
        if not names_an_option(error):
            raise
        raise InputError(f"{str(error).rpartition('; ')[0] or error}; {cure}") from None


@dataclass(frozen=True)
class TimeOptions:
    columns: tuple[Column, ...] | None = None
    pattern: str | None = None
    zone: datetime.tzinfo | None = None
    order: str | None = None
    ending: bool | None = None

    def given(self) -> list[str]:
        """The options that only a table with times can obey."""
        values = {"time_format": self.pattern, "timezone": self.zone, "dates": self.order, "labels": self.ending}
        return ["time"] * bool(self.columns) + [name for name, value in values.items() if value is not None]


@dataclass(frozen=True)
class SeriesRequest:
    column: Column | None = None
    unit: str | None = None
    sheet: str | None = None
    layout: Layout = Layout()  # noqa: RUF009  (it is frozen)
    across: bool | None = None
    where: tuple[tuple[Column, str], ...] = ()
    missing: tuple[str, ...] | None = None
    decimal: str | None = None
    times: TimeOptions = TimeOptions()

    @classmethod
    def parse(cls, options: Mapping[str, object]) -> Self:
        given = {name: value for name, value in options.items() if value is not None}
        for name in [name for name in given if name not in OPTIONS][:1]:
            raise InputError(f"the option '{name}' is unknown; {suggestion(name, OPTIONS)}")
        where = given.get("where", {})
        if not isinstance(where, Mapping):
            raise InputError(f'where is {shown(where)}; give headings with their cells, such as {{ Area = "NO2" }}')
        return cls(
            column=_column("column", given["column"]) if "column" in given else None,
            unit=_text(given, "unit", "cfs"),
            sheet=str(_column("sheet", given["sheet"])) if "sheet" in given else None,
            layout=_layout(given),
            across=flag("across", given["across"]) if "across" in given else None,
            where=tuple((_column("where", name), str(cell)) for name, cell in where.items()),
            missing=_codes(given["missing"]) if "missing" in given else None,
            decimal=_text(given, "decimal"),
            times=_time_options(given),
        )


def _items(value: object) -> list[object]:
    return [] if value is False else list(value) if is_list(value) else [value]


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _column(option: str, value: object) -> Column:
    if not _is_whole(value) and not isinstance(value, str):
        raise InputError(f"{option} is {shown(value)}; give its name in quotes")
    return value if isinstance(value, str) else int(cast(int, value))


def _text(given: Mapping[str, object], option: str, example: str = "") -> str | None:
    value, words = given.get(option), _WORDS.get(option)
    if value is None or (isinstance(value, str) and (value in words if words else value)):
        return value
    cure = " or ".join(f'"{word}"' for word in words) if words else f'text such as "{example}"'
    raise InputError(f"{option} is {shown(value)}; give {cure}")


def _codes(value: object) -> tuple[str, ...]:
    if not all(isinstance(code, str | Real) and not isinstance(code, bool) for code in _items(value)):
        raise InputError(f'missing is {shown(value)}; give the codes for no value, such as [-999, "Ice"], or []')
    return tuple(map(str, _items(value)))


def _layout(given: Mapping[str, object]) -> Layout:
    header, skip = given.get("header"), given.get("skip", 0)
    if header is not None and header is not False and not (_is_whole(header) and cast(int, header) > 0):
        raise InputError(f"header is {shown(header)}; give its line, counted from 1, or false if there is none")
    separator = _text(given, "separator", ";")
    if separator is not None and (len(separator) > 1 or separator in '"\r\n'):
        raise InputError(f'separator is {shown(separator)}; give one sign, such as ";", "\\t" or " "')
    first_lines = _is_whole(skip) and cast(int, skip) >= 0
    skipped = [range(1, cast(int, skip) + 1)] if first_lines else map(_lines, _items(skip))
    return Layout(None if header is None else int(cast(int, header)), tuple(filter(None, skipped)), separator)


def _lines(item: object) -> range:
    if found := re.fullmatch(r"([1-9]\d{0,8})(?: ?(-) ?(\d{1,9})?)?", str(item)):
        last = int(found[3] or (sys.maxsize - 1 if found[2] else found[1]))
        if lines := range(int(found[1]), last + 1):
            return lines
    cure = 'give how many lines to skip at the top, or a list of lines from 1, such as [2, "5-9", "120-"]'
    raise InputError(f"skip has {shown(item)}; {cure}")


def _time_options(given: Mapping[str, object]) -> TimeOptions:
    time, zone, labels = given.get("time"), given.get("timezone"), _text(given, "labels")
    if time is not None and not all(isinstance(name, str) or _is_whole(name) for name in _items(time)):
        raise InputError(f"time is {shown(time)}; give a heading or a place from 1, a list of them, or false")
    pattern, order = _text(given, "time_format", "%d.%m.%Y %H:%M"), _text(given, "dates")
    if pattern is not None and order is not None:
        raise InputError("time_format already gives the order of day and month; leave dates out")
    if pattern is not None and (not re.search("%[YyG]", pattern) or "%Z" in pattern):
        cure = 'give the whole date, as in "%d.%m.%Y %H:%M", and the name of a zone as timezone'
        raise InputError(f"time_format is {shown(pattern)}; {cure}")
    return TimeOptions(
        columns=None if time is None else tuple(_column("time", name) for name in _items(time)),
        pattern=pattern,
        zone=None if zone is None else time_zone(zone),
        order=order,
        ending=None if labels is None else labels == "end",
    )
