"""Which columns of a table tell the time, and when each row starts."""

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyhydro.core.errors import InputError, shown
from pyhydro.core.origin import Stamps
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.tables.cells import Cells, looks_like_number, without_unit
from pyhydro.tables.dates import (
    DAY,
    TimeOfDay,
    clock_after_date,
    clocks_from_numbers,
    dated_times,
    dates_from_numbers,
    length_between,
    looks_like_clock,
    looks_like_date,
    no_time,
    read_clock,
    split_date,
)
from pyhydro.tables.numbered_hours import numbered_times, period_number, period_numbers
from pyhydro.tables.sheet import Columns, is_summary
from pyhydro.tables.time_zones import OFFSETS, WINTER, stated_zone

_DAY_WORDS = "day dy dd tag jour dia día giorno dag"
_HEADINGS = {
    "year": "year yr yyyy jahr année annee año ano anno år jaar",
    "month": "month mo monat mois mes mês mese måned månad maand",
    "day": _DAY_WORDS,
    "date": f"date datetime time timestamp datum zeit zeitstempel fecha data dato tid mtu utc epoch unix {_DAY_WORDS}",
    "hour": "hour hours hr he hh stunde heure hora ora uur timme tunti godzina hodina",
    "period": "period periodo période periode interval quarter qh sp ptu isp mtu slot block time",
    "minute": "minute minutes min minuto",
    "start": "start starting begin beginning from von beginn anfang début debut desde inicio fra från van",
    "end": "end ending ended he to until bis ende fin hasta fine til till tot settlementdate",
    "aside": "publish published publication created updated modified issued export exported revision version",
}
_WORDS = {meaning: set(words.split()) for meaning, words in _HEADINGS.items()}
_ORDER_CURE = 'add dates = "day-first" or dates = "month-first"'


def _says(heading: str, meaning: str) -> bool:
    # FIN is Finland, while "fin" is an end.
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).replace("FIN", "").casefold())
    return not _WORDS[meaning].isdisjoint(words)


@dataclass(frozen=True)
class TimeOptions:
    zone: datetime.tzinfo | None = None
    order: str | None = None
    ending: bool | None = None


class TimeColumns:
    """The columns of a table that tell the time."""

    def __init__(self, table: Columns, among: list[int]) -> None:
        self._table, self._names = table, table.names
        self._among = among
        self._dated = {at: table.cells(at) for at in among if table.mostly(at, looks_like_date)}
        self._clocks = {at: table.cells(at) for at in among if table.mostly(at, looks_like_clock)}
        self.places = {*self._dated, *self._clocks}

    @property
    def found(self) -> bool:
        """Without dates, labels such as "00 - 01" do not make a table a timed one."""
        return self._dates_in_numbers() or any(":" in self._table.sample(at)[0] for at in self._clocks)

    def _dates_in_numbers(self) -> bool:
        """Look for dates that pass for numbers, which only their heading can give away."""
        if self._dated:
            return True
        for at in self._among:
            if _says(self._names[at], "date") and (cells := dates_from_numbers(self._table.cells(at))):
                self._dated[at] = cells
        parts = [self._numbered(meaning) for meaning in ("year", "month", "day")]
        if not any(self._names) and len(self._among) > 3:
            parts = [0, 1, 2]
        if not self._dated and None not in parts and len(set(parts)) == 3:
            places = [at for at in parts if at is not None]
            cells = [
                (year[0], "-".join(cell.removesuffix(".0") for _, cell in (year, *others)))
                for year, *others in zip(*map(self._table.cells, places), strict=True)
            ]
            if re.fullmatch(r"(19|2[01])\d\d-\d\d?-\d\d?", cells[0][1]):
                self._dated[places[0]] = cells
                self.places.update(places)
        self.places.update(self._dated)
        return bool(self._dated)

    def _numbered(self, meaning: str) -> int | None:
        """The first unused column of whole numbers whose heading has this meaning."""
        for at in self._among:
            free = at not in self.places and _says(self._names[at], meaning)
            if free and self._table.mostly(at, lambda cell: cell.isdigit() or period_number(cell) is not None):
                return at
        return None

    def _counting(self) -> int | None:
        """The first unused column that counts up or down from row to row, whatever its heading."""
        for at in self._among:
            numbers = [period_number(cell) for _, cell in self._table.cells(at)[:400]]
            if at not in self.places and None not in numbers and len(set(numbers)) > 20:
                steps = np.abs(np.diff(np.array(numbers)))
                if np.mean(steps[steps > 0] == 1) > 0.8:
                    return at
        return None

    def _first(self, places: list[int]) -> int:
        """The column most likely to give the start of a row."""
        return min(places, key=lambda at: (_says(self._names[at], "aside"), self._ends(at)))

    def _ends(self, at: int) -> bool:
        return _says(self._names[at], "end") and not _says(self._names[at], "start")

    def read(self, options: TimeOptions, notes: list[str]) -> tuple[Integers, Stamps]:
        """The rows that have a time, and those times."""
        if not self._dates_in_numbers():
            line, cell = next(iter(self._clocks.values()))[0]
            raise InputError(
                f"line {line} has the time {shown(cell)} but no date; add a column of dates, "
                "or time = false to read it row by row"
            )
        for at in [] if self._clocks else set(self._among) - self.places:
            named = _says(self._names[at], "hour") or _says(self._names[at], "date")
            if named and (converted := clocks_from_numbers(self._table.cells(at))):
                self._clocks[at] = converted
                self.places.add(at)
        full = [
            at for at, cells in self._dated.items() if _tells_the_hour(cells) and not _says(self._names[at], "aside")
        ]
        plain = [at for at in self._dated if at not in full]
        starts = [at for at in full if not self._ends(at)]
        place = self._first(starts or (plain if plain and self._clocks else full) or plain)
        rows, cells = self._rows_with_dates(place, fill=place not in full)
        days, clocks = dated_times(cells, options.order, _ORDER_CURE)
        heading, ending, others = self._names[place], self._ends(place) and place in full, full
        if place not in full and self._clocks:
            at, others = self._first(list(self._clocks)), list(self._clocks)
            clocks = self._read_clocks(at, rows)
            heading, ending, place = f"{heading} {self._names[at]}", self._ends(at), at
        plain_clocks, clocks = clocks, self._with_zone_column(clocks, rows)
        seconds, offsets, lengths = (np.array([clock[part] for clock in clocks], float) for part in range(3))
        for at in [at for at in others if at != place and self._ends(at) and not ending][:1]:
            lengths = self._lengths(at, rows, plain_clocks)
        counted, moved = np.full(len(rows), np.nan), 0.0
        if not seconds.any() and (numbered := self._numbered_times(rows, days, options.ending)):
            seconds, counted, lengths[:], name = numbered
            heading += f" {name}"
        elif np.isnan(lengths).all():
            # A 00:00 that closes its day, and does not open it, is 24:00.
            closing = np.flatnonzero((seconds[2:] == 0) & (days[2:] == days[:-2]) & (seconds[1:-1] > seconds[:-2])) + 2
            if len(closing) == np.count_nonzero(seconds == 0) and (seconds[closing - 1] >= DAY - 3600).all():
                seconds[closing] = DAY
            # A day that runs to 24:00 and never starts at 00:00 is labelled by its ends.
            ending = ending or bool(seconds.max() == DAY and seconds.min() > 0)
            if ending if options.ending is None else options.ending:
                moved = _spacing(days * DAY + seconds - np.nan_to_num(offsets), cells[0][0])
        kept = ~np.isnan(seconds)
        microseconds = days[kept] * DAY * 10**6 + np.rint((seconds[kept] - moved) * 1e6).astype(np.int64)
        lines = np.array([line for line, _ in cells])[kept]
        times = pd.DatetimeIndex(microseconds.astype("M8[us]"))
        stamps = Stamps(times, lines, _repeated(lengths[kept]), counted[kept], moved)
        zones = {clock.zone for clock in clocks}
        if len(zones) == 1 and zones <= WINTER - {"gmt"}:  # "CET" on every row says no more than in the heading
            offsets[:] = np.nan
        heading = " ".join([heading, *sorted(map(str.upper, zones))])
        return rows[kept], self._zoned(stamps, offsets[kept], options.zone, heading, notes, rows[kept])

    def _rows_with_dates(self, place: int, *, fill: bool) -> tuple[Integers, Cells]:
        """Rows without a date are left out if they hold no value or end the file, since a gap cannot pass unseen."""
        cells = self._dated[place]
        dated = [bool(cell) and (cell[0].isdigit() or split_date(cell) is not None) for _, cell in cells]
        last = max(row for row, has_date in enumerate(dated) if has_date)
        hours = min(self._clocks) if self._clocks else self._numbered("hour")
        labels = [cell for _, cell in self._table.cells(hours)] if fill and hours is not None else [""] * len(cells)
        rows: list[int] = []
        found: Cells = []
        for row, ((line, cell), label) in enumerate(zip(cells, labels, strict=True)):
            if label and is_summary([label]):
                continue
            if found and not cell and label[:1].isdigit():  # a date given once for its day
                cell = found[-1][1]
            elif not dated[row] and (row > last or not self._filled([row])[0]):
                continue
            rows.append(row)
            found.append((line, cell))
        return np.array(rows), found

    def _filled(self, rows: Integers | list[int]) -> Booleans:
        """Which of these rows hold a number besides their time."""
        others = [at for at in range(len(self._names)) if at not in self.places]
        picked = (self._table.rows[row][1] for row in rows)
        return np.array(
            [any(looks_like_number(without_unit(cells[at])) for at in others if at < len(cells)) for cells in picked],
            bool,
        )

    def _picked(self, at: int, rows: Integers) -> Cells:
        cells = self._clocks.get(at) or self._table.cells(at)
        return [cells[row] for row in rows.tolist()]

    def _read_clocks(self, at: int, rows: Integers) -> list[TimeOfDay]:
        return [read_clock(cell) or no_time(line, cell, "06:00") for line, cell in self._picked(at, rows)]

    def _with_zone_column(self, clocks: list[TimeOfDay], rows: Integers) -> list[TimeOfDay]:
        """Times that have no offset take the one in a column of zones, if there is one."""
        for at in [at for at in self._among if self._table.mostly(at, _is_zone)][:1]:
            zones = (read_clock(f"00:00:00 {cell}") for _, cell in self._picked(at, rows))
            return [
                clock._replace(offset=zone.offset, zone=zone.zone) if zone and np.isnan(clock.offset) else clock
                for clock, zone in zip(clocks, zones, strict=True)
            ]
        return clocks

    def _lengths(self, at: int, rows: Integers, starts: list[TimeOfDay]) -> Floats:
        ends = (
            read_clock(cell) if (date := split_date(cell)) is None else clock_after_date(date[1])
            for _, cell in self._picked(at, rows)
        )
        return np.array(
            [length_between(start, end) if end else np.nan for start, end in zip(starts, ends, strict=True)]
        )

    def _numbered_times(
        self, rows: Integers, days: Integers, ending: bool | None
    ) -> tuple[Floats, Floats, float, str] | None:
        if len(np.unique(days)) == len(days):
            return None
        hour = self._numbered("hour")
        at = next((at for at in (hour, self._numbered("period")) if at is not None), None)
        if at is None and (at := self._counting()) is None:
            return None
        self.places.add(at)
        cells, name = self._picked(at, rows), self._names[at]
        numbers = period_numbers(cells)
        minute = self._numbered("minute") if hour is not None else None
        part = self._numbered("period") if hour is not None and minute is None else minute
        self.places.update([] if part is None else [part])
        if ending is None and (_says(name, "end") or _says(name, "start")):
            ending = self._ends(at)
        parts = np.zeros(len(rows), int) if part is None else period_numbers(self._picked(part, rows))
        if minute is None and parts.max() > 12:  # they count through the day, and not through the hour
            numbers, parts, hour = parts, np.zeros(len(rows), int), None
        if (count := len(kinds := np.unique(parts))) > 1:
            even = np.arange(count) * 60 // count if minute is not None else np.arange(1, count + 1)
            if count not in (2, 4, 12) or not np.array_equal(kinds, even):
                raise InputError(f'its hours have uneven parts; give times such as "06:15", from line {cells[0][0]} on')
            first = int(numbers.min() > 0 and (ending is not False or numbers.max() >= 24))
            if first and ending is None and numbers.max() < 23:
                raise InputError('its hours may count from 0 or from 1; add labels = "start" or labels = "end"')
            numbers, hour, ending = (numbers - first) * count + np.searchsorted(kinds, parts) + 1, None, True
        found = numbered_times(
            days, numbers, self._filled(rows), hours=hour is not None, ending=ending, line=cells[0][0]
        )
        return *found, name

    def _zoned(
        self,
        stamps: Stamps,
        offsets: Floats,
        given: datetime.tzinfo | None,
        heading: str,
        notes: list[str],
        rows: Integers,
    ) -> Stamps:
        """In the zone that the user or the file names; else in UTC if there are offsets; else as they stand."""
        marked = ~np.isnan(offsets)
        zone = given or stated_zone(heading, notes, stamps.times[:0])
        if zone is not None and given is None and not marked.all():
            zone = stated_zone(heading, notes, stamps.times[self._filled(rows)])
        exact = (stamps.times - pd.to_timedelta(np.nan_to_num(offsets), unit="s")).tz_localize(datetime.UTC)
        if marked.all():
            return replace(stamps, times=exact.tz_convert(zone or datetime.UTC))
        if zone is None:
            if marked.any():
                raise InputError(
                    f"line {stamps.lines[~marked][0]} has no UTC offset while others do; "
                    'give all or none, or add the file\'s timezone, such as timezone = "Europe/Berlin"'
                )
            return stamps
        times = stamps.in_zone(zone).where(~marked, exact.tz_convert(zone))
        return replace(stamps, times=times, local=True)


def _is_zone(cell: str) -> bool:
    return (len(cell) > 1 and cell.lower() in OFFSETS and cell.isupper()) or bool(
        re.fullmatch(r"(UTC)?[+-]\d\d:\d\d", cell)
    )


def _tells_the_hour(cells: Cells) -> bool:
    """Whether these dates have clock times other than midnight."""
    for _, cell in cells[:50] + cells[50 :: max(len(cells) // 50, 1)]:
        if (date := split_date(cell)) and (clock := clock_after_date(date[1])) and clock.seconds:
            return True
    return False


def _spacing(seconds: Floats, line: int) -> float:
    steps, counts = np.unique(np.diff(np.unique(seconds)), return_counts=True)
    usual = steps[counts.argmax()] if len(steps) else 0
    if not usual or counts[(steps != usual) & (steps <= 3600)].sum() >= 20 or usual > 7 * DAY:
        raise InputError(
            f"from line {line}, its times are the ends of intervals whose length is unclear or changes; "
            "add a column of their starts"
        )
    return float(usual)


def _repeated(lengths: Floats) -> Floats:
    """Only the lengths that a neighbour shares: at a clock change, files print all manner of ends."""
    same = lengths[1:] == lengths[:-1]
    return (
        np.where(np.append(same, False) | np.insert(same, 0, False) | (len(lengths) == 1), lengths, np.nan)
        if len(lengths)
        else lengths
    )
