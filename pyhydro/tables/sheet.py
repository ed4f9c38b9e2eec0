"""Finding the table in a sheet: its header, and its rows of data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, takewhile
from typing import NamedTuple

from pyhydro.core.errors import InputError, shown
from pyhydro.tables.cells import Cells, Row, decimal_mark, is_blank, looks_like_number, split_unit
from pyhydro.tables.dates import looks_like_time

_TOP_ROWS = 200
_UNIT = re.compile(
    r"[\[(].*[\])]|[-:= ]*|\S+ ?/ ?(?:[kmg]wh?|s|h|d|day)|[kmg]wh?|[hm]?m3|k?cfs|eur|usd|gbp|[€$£%]|units?|kg|m|ft|s|h"
    r"|utc|cet|p\.u\.|\d+[sdn]"  # the last as the USGS gives its columns' widths
)
_SPOILT = re.compile(r"(?i)-?inf|#[A-Z/0]+[!?]|[^\d]{0,12}\d+[.,]\d+")  # a value gone wrong, and no heading
_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|totale|totalt|sum|summe|summa|suma|somme|gesamt|average|avg|mean|mittel(?:wert)?"
    r"|durchschnitt|moyenne|min(?:imum)?|max(?:imum)?|base(?:load)?|(?:off.?)?peak(?:load)?)\b"
)


def key(name: str) -> str:
    """A name without its letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_number(cell: str) -> bool:
    return looks_like_number(split_unit(cell)[0])


def _kind(cell: str) -> str:
    return "number" if is_number(cell) else "time" if looks_like_time(cell) else "text"


def is_data(cells: list[str]) -> bool:
    return any(_kind(cell) != "text" for cell in cells if cell)


def is_summary(cells: list[str]) -> bool:
    """Whether this is a row of totals or the like."""
    label = next(filter(None, cells))
    return label[0].isalpha() and bool(_SUMMARY.match(label.casefold())) and not any(map(looks_like_time, cells))


def is_units(cells: list[str]) -> bool:
    """Whether this row holds units or rules, such as "[EUR/MWh]", and no names."""
    labelled = not cells[0] and len(set(cells)) < len(cells) and all(cell.endswith((")", "]")) for cell in cells[1:])
    return labelled or all(_UNIT.fullmatch(key(cell)) for cell in cells)


@dataclass(frozen=True)
class Layout:
    """What the user says of a file's lines, which count from 1."""

    header: int | None = None  # 0 if there is none
    skipped: tuple[range, ...] = ()
    separator: str | None = None

    def skips(self, line: int) -> bool:
        return line < (self.header or 0) or any(line in lines for lines in self.skipped)


@dataclass(frozen=True)
class Columns:
    """A table's data under its names."""

    names: list[str]
    rows: list[Row]

    def cells(self, place: int) -> Cells:
        return [(line, cells[place] if place < len(cells) else "") for line, cells in self.rows]

    def sampled_rows(self) -> list[Row]:
        """Some from all over the table."""
        return self.rows[:5] + self.rows[5 :: max(len(self.rows) // 40, 1)]

    def sample(self, place: int) -> list[str]:
        """Some filled cells of a column."""
        return [cells[place] for _, cells in self.sampled_rows() if place < len(cells) and not is_blank(cells[place])]

    def mostly(self, place: int, test: Callable[[str], object]) -> bool:
        sample = self.sample(place)
        return bool(sample) and 2 * sum(bool(test(cell)) for cell in sample) >= len(sample)

    def decimal_mark(self, skipped: tuple[int, ...] = ()) -> str | None:
        return decimal_mark(cell for at in range(len(self.names)) if at not in skipped for cell in self.sample(at))

    def check_widths(self, separator: str) -> None:
        """Text beside the table is a note. A number there, or pushed into a column of text, is a value cut in two."""
        width = len(self.names)
        fitting = Columns(self.names, [row for row in self.rows[:2000] if not any(row[1][width:])])
        ends_in_numbers = fitting.mostly(width - 1, is_number)
        for line, cells in self.rows if separator else []:
            if len(cells) <= width or not cells[width]:
                continue
            cut = separator == "," and not ends_in_numbers and re.search(r"(?:^|,)-?\d+,\d+(?:,|$)", ",".join(cells))
            if cut or is_number(cells[width]):
                cure = "with a decimal comma, separate cells by semicolons; otherwise " if separator == "," else ""
                raise InputError(
                    f"line {line} has more cells than the header, {shown(separator.join(self.names))}; {cure}"
                    "give the header's line as header = …, or header = false and column as a number"
                )


class _Shape(NamedTuple):
    first: str  # the kind of its first filled cell
    timed: bool
    times: tuple[tuple[int, bool], ...]  # their places, and whether each has a clock time
    alone: bool  # as the date of a title is


def _shape(cells: list[str]) -> _Shape:
    times = tuple((at, ":" in cell) for at, cell in enumerate(cells[:12]) if _kind(cell) == "time")
    return _Shape(_kind(next(filter(None, cells))), bool(times), times, sum(map(bool, cells)) == 1)


class Sheet:
    """The filled rows of a workbook's sheet, or of a text cut by one separator."""

    def __init__(
        self, read: Callable[[], Iterator[Row]], layout: Layout, *, name: str = "", separator: str = ""
    ) -> None:
        self._read, self.layout, self.name, self.separator = read, layout, name, separator

    def _kept(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Without skipped lines and remarks, but for a header that is written as the last remark above the data."""
        remark: Row | None = None
        begun = self.layout.header is not None
        for line, cells in rows:
            if self.layout.skips(line):
                continue
            if cells[0].startswith(("# ", "```")) or (cells[0] == "#" and (self.separator == " " or not cells[1:])):
                remark = line, cells[1:] if cells[0] == "#" else [cells[0].lstrip("# "), *cells[1:]]
                if line == self.layout.header and any(remark[1]):
                    yield remark
                continue
            if not begun and remark and len(remark[1]) == len(cells) > 1 and is_data(cells) and all(remark[1]):
                yield remark
            begun = True
            yield line, cells

    @cached_property
    def top(self) -> list[Row]:
        return list(islice(self._kept(self._read()), _TOP_ROWS))

    @cached_property
    def _all(self) -> list[Row]:
        return list(self._read())

    @cached_property
    def rows(self) -> list[Row]:
        return list(self._kept(self._all))

    def empty_lines(self, first: int, last: int) -> list[int]:
        """Those between these two that are not skipped."""
        empty = set(range(first, last)).difference(line for line, _ in self._all)
        return sorted(line for line in empty if not self.layout.skips(line))

    @cached_property
    def _shapes(self) -> dict[int, _Shape]:
        """Of the top rows that begin as most do, unlike "Exported;2025-03-10"."""
        rows = list(enumerate(self.top))[bool(self.layout.header) :]
        shapes = {at: _shape(cells) for at, (_, cells) in rows if is_data(cells[:50])}
        usual = Counter(shape[:2] for shape in reversed(shapes.values())).most_common(1)
        return {at: shape for at, shape in shapes.items() if shape[:2] == usual[0][0]}

    @property
    def timed(self) -> bool:
        return any(shape.timed for shape in self._shapes.values())

    @cached_property
    def start(self) -> int:
        """Where in `top` the data begins."""
        if not self._shapes:
            return len(self.top)
        start = self._start_of_times() if self.timed else self._start_of_numbers()
        while start > bool(self.layout.header) and self._goes_on(start - 1, self._shapes[max(self._shapes)].first):
            start -= 1
        return start

    def _start_of_times(self) -> int:
        """At the longest run of rows, or at an earlier one that leads up to it. A station's history does not."""
        runs: list[list[int]] = []
        for at in self._shapes:
            runs += [] if runs and runs[-1][-1] == at - 1 else [[]]
            runs[-1].append(at)
        main = max(reversed(runs), key=len)
        start, usual = main[0], {self._shapes[at] for at in main}
        for run in reversed(runs[: runs.index(main)]):
            years = [self._year(at) for at in (run[-1], start)]
            if self._shapes[run[-1]] not in usual or (max(years) - min(years) > 1 and len(run) < 20):
                break
            start = run[0]
        return start

    def _year(self, at: int) -> int:
        found = re.search(r"\d{4}", self.top[at][1][self._shapes[at].times[0][0]])
        return int(found[0]) if found else 0

    def _start_of_numbers(self) -> int:
        """A number that stands alone above a header is a title."""
        wide = Counter(len(self.top[at][1]) > 1 for at in self._shapes).most_common(1)[0][0]
        titles = [
            at for at in self._shapes if wide and sum(map(bool, self.top[at][1])) == 1 and at + 1 not in self._shapes
        ]
        return min(self._shapes.keys() - titles, default=min(self._shapes))

    def _goes_on(self, at: int, kind: str) -> bool:
        """Whether a row just above the usual ones is data too: a bad value, or a day's one row with its date."""
        cells = self.top[at][1]
        if kind == "number" and _kind(next(filter(None, cells))) == "time":
            return is_data(cells[1:])
        return len(cells) == 1 and at > 0 and (is_blank(cells[0]) or bool(_SPOILT.fullmatch(cells[0])))

    @cached_property
    def header(self) -> int | None:
        """Where in `top` the names seem to be: in the last full row above the data that is not one of units."""
        if self.layout.header is not None:
            return 0 if self.layout.header and self.top else None
        above = range(max(self.start - 4, 0), self.start)
        named = [at for at in above if not is_units(self.top[at][1])] or list(above)
        widths = {at: sum(map(bool, self.top[at][1])) for at in named if not self._is_detail(at)}
        widest = max(widths.values(), default=0)
        data = sum(map(bool, self.top[self.start][1])) if self.start < len(self.top) else 0
        # One name may be missing, as above an index; a single cell above a wide table is its title.
        least = max(widest - 1, 2 if max(widest, data - 1) > 2 or (self.timed and data > 1) else 1)
        header = max((at for at, width in widths.items() if width >= least), default=None)
        return None if header is None or (self.timed and self._is_detail(self.start - 1)) else header

    def _is_detail(self, at: int) -> bool:
        """Such as "Station:;Oslo", or "Values:" above a table."""
        first, *others = self.top[at][1]
        if any(others):
            return first.endswith(":") and not any(cell.endswith(":") for cell in others)
        return (self.timed and first.endswith(":")) or (first.startswith("#") and len(self.top[-1][1]) > 1)

    def above(self, header: int | None) -> list[Row]:
        """The rows above the header, or above the data if there is none. Remarks and skipped lines are among them."""
        line = self.top[min(self.start, len(self.top) - 1) if header is None else header][0]
        return list(takewhile(lambda row: row[0] < line, islice(self._read(), 5 * _TOP_ROWS)))

    def notes(self, header: int | None) -> list[str]:
        """What is written above the table, then beside it, then below it."""
        names = [] if header is None else self.top[header][1]
        width = max((at + 1 for at, name in enumerate(names) if name and not name.endswith(":")), default=0)
        beside = [
            cells[width:] for _, cells in self.top[self.start :] if width and not is_data(cells[width : width + 1])
        ]
        usual = {shape[:2] for shape in self._shapes.values()}
        last = takewhile(lambda row: _shape(row[1])[:2] not in usual, reversed(self._all[-50:]))
        below = [cells for line, cells in last if usual and not self.layout.skips(line)]
        rows = [*(cells for _, cells in self.above(header)), *beside, *reversed(below)]
        return [" ".join(cells).strip()[:1000] for cells in rows if any(cells)]

    def below(self, header: int | None) -> Columns:
        """All rows under a header, but for repeats of it and totals."""
        if header is None:
            # Without times to show a gap, no row may be passed over.
            first = self.start if self.timed and self.layout.header is None else 0
            return Columns([""] * max(len(cells) for _, cells in self.top[first:]), self.rows[first:])
        line, names = self.top[header]
        rows = [row for row in self.rows[header + 1 :] if row[1] != names]
        # Where rows have names, "Peak" or "Total" may be one like any other, unless it stands once and at the end.
        kept = [row for row in rows if not is_summary(row[1]) or row[1][0] in names[1:]]
        labels = {cells[0] for _, cells in rows[len(kept) :]}
        ending = rows[: len(kept)] == kept and len(rows) - len(kept) == len(labels)
        if kept and (ending or _kind(next(filter(None, kept[-1][1]))) != "text"):
            rows = kept
        if not rows:
            raise InputError(f"there are no values below line {line}; add them")
        return Columns(list(names), rows)
