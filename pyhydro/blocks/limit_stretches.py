"""The stretches of periods over which a Limit adds up."""

import datetime
import re

import pandas as pd

from pyhydro.core.durations import Duration, duration, duration_text
from pyhydro.core.errors import InputError, shown
from pyhydro.core.horizon import Horizon
from pyhydro.fields import Field

_ON_THE_CLOCK = re.compile(r"\s*[1-9]\d* ?(day|week)s?\s*", re.IGNORECASE)


class StretchField(Field[Duration, str]):
    """It is kept as text, since "1 day" and "24h" differ when the clock changes."""

    def parse(self, given: object, horizon: Horizon) -> str:
        length = duration(self.name, given)
        if length < horizon.step or length % horizon.step:
            cure = f"give one or more whole steps of {duration_text(horizon.step)}"
            raise InputError(f"{self.name} is {shown(given)}; {cure}")
        return given if isinstance(given, str) and _ON_THE_CLOCK.fullmatch(given) else duration_text(length)

    def text(self, checked: str, horizon: Horizon) -> str:
        return checked


def stretch_ends(per: str | None, horizon: Horizon) -> list[int]:
    """0, and then the period after each stretch. The last one may lie beyond the horizon."""
    length = horizon.step if per is None else duration("per", per)
    if per is None or not _ON_THE_CLOCK.fullmatch(per):
        count = length // horizon.step
        return list(range(0, horizon.periods + count, count))
    ends, moment = [0], horizon.start.tz_localize(None).to_pydatetime()
    while ends[-1] < horizon.periods:
        moment += length
        end = pd.Timestamp(moment).tz_localize(horizon.start.tzinfo, ambiguous=True, nonexistent="shift_forward")
        elapsed: datetime.timedelta = (end - horizon.start).to_pytimedelta()
        # With steps of a day, a clock change moves every later period's start by an hour.
        ends.append(max(round(elapsed / horizon.step), ends[-1] + 1))
    return ends
