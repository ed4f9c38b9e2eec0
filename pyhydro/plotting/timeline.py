"""The stretch of a horizon that a plot shows, and its time axis."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from pyhydro.core.durations import Duration, Time, duration_text
from pyhydro.core.errors import InputError, shown
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import Floats, Integers
from pyhydro.core.wording import moment_text
from pyhydro.plotting.style import MUTED

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

MOST_STEPS = 800  # about one to a pixel
_POOLS = [datetime.timedelta(hours=hours) for hours in (0.25, 1, 6, 24, 168)]


@dataclass(frozen=True)
class Timeline:
    """Periods `first` up to `stop`. Where they are too many to tell apart, `pool` of them make one step."""

    horizon: Horizon
    first: int
    stop: int

    @classmethod
    def parse(cls, horizon: Horizon, start: Duration | Time | None, end: Duration | Time | None) -> Self:
        first = 0
        if start is not None and not _is_start(horizon, start):
            first = horizon.period_ending("start", start) + 1
        stop = horizon.periods if end is None else horizon.period_ending("end", end) + 1
        if first >= stop:
            raise InputError(f"start is {shown(start)}, which leaves no period before the end; give an earlier one")
        return cls(horizon, first, stop)

    @property
    def periods(self) -> slice:
        return slice(self.first, self.stop)

    @property
    def boundaries(self) -> slice:
        """For what is known at the start and at the end of each period."""
        return slice(self.first, self.stop + 1)

    @cached_property
    def moments(self) -> pd.DatetimeIndex:
        start = self.horizon.start + self.first * self.horizon.step
        return pd.date_range(start, periods=self.stop - self.first + 1, freq=pd.Timedelta(self.horizon.step))

    @cached_property
    def edges(self) -> Floats:
        """The moments on matplotlib's axis. That counts elapsed time, so a day of 25 hours is drawn as such."""
        from matplotlib.dates import date2num

        return date2num((self.moments if self.moments.tz is None else self.moments.tz_convert(None)).to_numpy())

    @cached_property
    def pool(self) -> int:
        least = -(-(self.stop - self.first) // MOST_STEPS)
        usual = (length // self.horizon.step for length in _POOLS if not length % self.horizon.step)
        return 1 if least == 1 else next((count for count in usual if count >= least), least)

    @property
    def pool_text(self) -> str:
        return duration_text(self.pool * self.horizon.step)

    @cached_property
    def cuts(self) -> Integers:
        """The places in `edges` at which steps begin or end."""
        return np.append(np.arange(0, self.stop - self.first, self.pool), self.stop - self.first)

    @property
    def steps(self) -> Floats:
        return self.edges[self.cuts]

    def means(self, by_period: Floats) -> Floats:
        return np.add.reduceat(by_period[..., self.periods], self.cuts[:-1], axis=-1) / np.diff(self.cuts)

    def extremes(self, by_period: Floats) -> tuple[Floats, Floats]:
        values, firsts = by_period[self.periods], self.cuts[:-1]
        return np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)

    def line(self, axes: Axes, by_step: Floats, **style: Any) -> Artist:
        return axes.plot(self.steps, np.append(by_step, by_step[-1]), drawstyle="steps-post", **style)[0]

    def band(self, axes: Axes, low: Floats | float, high: Floats, **style: Any) -> Artist:
        # Not Axes.stairs, which takes a hundred times as long to find its own extent.
        low, high = (np.append(edge, edge[-1]) for edge in np.broadcast_arrays(low, high))
        return axes.fill_between(self.steps, low, high, step="post", linewidth=0, **style)

    @property
    def text(self) -> str:
        return f"{moment_text(self.moments[0])} to {moment_text(self.moments[-1])}"

    @cached_property
    def _clock_changes(self) -> list[tuple[float, str]]:
        if self.moments.tz is None or self.edges[-1] - self.edges[0] > 15:
            return []
        shifts = np.diff((self.moments.tz_localize(None) - self.moments.tz_convert(None)).total_seconds())
        return [(self.edges[at + 1], "back" if shifts[at] < 0 else "forward") for at in np.flatnonzero(shifts)]

    def dress(self, axes: Axes, *, labels: bool = True, narrow: bool = False) -> None:
        """Make the horizontal axis this stretch of time, on the valley's own clock."""
        from matplotlib.dates import ConciseDateFormatter

        from pyhydro.plotting.figure import SpacedDates

        zone = self.moments.tz or datetime.UTC
        locator = SpacedDates(tz=zone, minticks=2 if narrow else 5, maxticks=6 if narrow else 13)
        day = "%d %b" if narrow or self.edges[-1] - self.edges[0] > 15 else "%a %d %b"  # rules go by weekday
        formats = ["%Y", "%b", day, "%H:%M", "%H:%M", "%H:%M:%S"]
        firsts = ["", "%Y", day, day, "%H:%M", "%H:%M"]
        axes.xaxis.axis_date(zone)
        axes.xaxis.set_major_locator(locator)
        dates = ConciseDateFormatter(locator, zone, formats, zero_formats=firsts, show_offset=False, usetex=False)
        axes.xaxis.set_major_formatter(dates)
        axes.set_xlim(self.edges[0], self.edges[-1])
        axes.tick_params(axis="x", labelbottom=labels)
        for place, _ in self._clock_changes:
            axes.axvline(place, color=MUTED, linestyle=":", linewidth=0.9)

    @property
    def caption(self) -> str:
        return self.text + "".join(
            f"; the clocks go {way} at the upright dotted line" for _, way in self._clock_changes
        )


def _is_start(horizon: Horizon, moment: object) -> bool:
    try:
        return not horizon.elapsed("start", moment)
    except InputError:
        return False  # it may be "mid"; if not, `period_ending` says what is wrong
