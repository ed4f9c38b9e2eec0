"""SHOP's `time` as a horizon, and its series as one value per period."""

import datetime
import math
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pyhydro.cases.shop.findings import Findings
from pyhydro.core.durations import duration_text, timestamp
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.horizon import Horizon
from pyhydro.core.size_limits import LARGEST_NUMBER
from pyhydro.core.values import Booleans, Floats
from pyhydro.core.wording import listed

SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_KEYS = ("starttime", "endtime", "timeunit", "timeresolution")
_WORDS = {".nan": math.nan, ".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, "true": 1.0, "false": 0.0}


def parse_number(field: str, given: object) -> float:
    """NaN means that it is not set. A huge number, such as 1e20, is how SHOP's users write no limit."""
    if given is None:
        return math.nan
    try:
        value = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        if str(given).lower() not in _WORDS:
            raise InputError(f"{field} holds {shown(given)}; give a number, with a decimal point") from None
        value = _WORDS[str(given).lower()]
    return math.copysign(math.inf, value) if abs(value) > LARGEST_NUMBER else value


def _moment(field: str, given: object) -> pd.Timestamp:
    if isinstance(given, str) and re.fullmatch(r"\d{8,17}", given):  # as in SHOP's older files
        given = "{}-{}-{} {}:{}:{}".format(given[:4], *re.findall("..", given.ljust(14, "0")[4:14]))
    return timestamp(field, given)


class Clock:
    """Times as seconds since the start."""

    def __init__(self, time: Mapping[str, object], findings: Findings) -> None:
        for key in time.keys() - _KEYS:
            findings.refuse(f"time: {key} is not known; {suggestion(key, _KEYS)}")
        for key in _KEYS[:3]:
            if time.get(key) is None:
                raise InputError(f"{key} is missing; give starttime, endtime and timeunit, or add the file with them")
        self._start = _moment("starttime", time["starttime"])
        self._known: dict[object, float] = {}
        if (unit := SECONDS.get(str(time["timeunit"]).lower().removesuffix("s"))) is None:
            raise InputError(f"timeunit is {shown(time['timeunit'])}; give hour or minute")
        self.unit = unit
        if (length := round(self.seconds("endtime", time["endtime"]))) <= 0:
            raise InputError("endtime is not after starttime; move it")
        steps = self._steps(time.get("timeresolution") or "1", length)
        self.first_step = steps[0]
        step = math.gcd(length, *steps, *steps.values())
        self.horizon = Horizon.parse(self._start, datetime.timedelta(seconds=step), length // step)
        if set(steps.values()) != {step}:
            lengths = listed([duration_text(datetime.timedelta(seconds=each)) for each in sorted({*steps.values()})])
            problem = f"timeresolution gives uneven steps ({lengths}{', and a shorter last one' * (len(steps) == 1)})"
            findings.refuse(f"time: {problem}; a partial case has steps of {duration_text(self.horizon.step)}")

    def _steps(self, given: object, length: int) -> dict[int, int]:
        """The step's length from each time at which it changes."""
        times, values = self.changes("timeresolution", given if isinstance(given, dict) else {self._start: given})
        steps: dict[int, int] = {}
        for time, value in zip(times.tolist(), (values * self.unit).tolist(), strict=True):
            if not 1 <= value < math.inf:
                raise InputError(f"timeresolution holds {value / self.unit:g}; give a step of a second or more")
            if time <= 0 or not steps:
                steps = {0: round(value)}
            elif time < length and round(value) != steps[next(reversed(steps))]:
                steps[round(time)] = round(value)
        return steps

    def seconds(self, field: str, given: object) -> float:
        if not isinstance(given, str) or given not in self._known:
            moment = _moment(field, given)
            if moment.tzinfo is not None and self._start.tzinfo is None:
                raise InputError(f"{field} is {shown(given)}, but starttime has no offset; give both one, or neither")
            moment = moment if moment.tzinfo else moment.tz_localize(self._start.tzinfo)
            self._known[given] = (moment.to_pydatetime() - self._start.to_pydatetime()).total_seconds()
        return self._known[given]

    def changes(self, field: str, given: Mapping[object, object]) -> tuple[Floats, Floats]:
        """The rising times of a series, and the value that holds from each."""
        values: dict[float, float] = {}
        for time, text in given.items():
            value = parse_number(f"{field} at {time}", text)
            if str(values.setdefault(self.seconds(f"a time of {field}", time), value)) != str(value):
                raise InputError(f"{field} has two values for {time}; remove one")
        times = sorted(values)
        return np.array(times), np.array([values[time] for time in times])


def held(times: Floats, values: Floats, edges: Floats) -> tuple[Floats, Booleans, Booleans]:
    """The mean between each two edges, whether the value changes there, and whether it is set in only a part.

    Nothing is set before the first time.
    """
    cuts = np.union1d(edges, times[(edges[0] < times) & (times < edges[-1])])
    pieces = np.append(np.nan, values)[np.searchsorted(times, cuts[:-1], side="right")]
    firsts = np.searchsorted(cuts, edges[:-1])
    changes = np.fmin.reduceat(pieces, firsts) < np.fmax.reduceat(pieces, firsts)
    partly = np.logical_or.reduceat(np.isnan(pieces), firsts) & np.logical_or.reduceat(~np.isnan(pieces), firsts)
    means = np.add.reduceat(pieces * np.diff(cuts), firsts) / np.diff(edges)
    return np.where(changes & ~partly, means, pieces[firsts]), changes, partly
