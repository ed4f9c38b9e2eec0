"""Finding the table in a text file or a workbook: its separator, its header, and its rows of data."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

from pyhydro.core.errors import InputError
from pyhydro.core.files import decode
from pyhydro.core.size_limits import MOST_CELLS, MOST_ROWS
from pyhydro.tables import workbook
from pyhydro.tables.cells import Cells, decimal_mark, is_blank, looks_like_number, without_unit
from pyhydro.tables.dates import looks_like_time
from pyhydro.tables.workbook import Row

_SEPARATORS = ("\t", ";", "|", ",")  # the comma last, since it may be a decimal mark
_NO_SEPARATOR = "\x1f"
_TOP_ROWS = 200
_UNIT = re.compile(
    r"[\[(].*[\])]|[-:= ]*|\S+ ?/ ?(?:[kmg]wh?|s|h|d)|[kmg]wh?|h?m3|eur|usd|gbp|[€$£%]|units?|kg|m|s|h|utc|cet|p\.u\."
)
_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|totale|totalt|sum|summe|summa|suma|somme|gesamt|average|avg|mean|mittel(?:wert)?"
    r"|durchschnitt|moyenne|min(?:imum)?|max(?:imum)?|base(?:load)?|(?:off.?)?peak(?:load)?)\b"
)


def key(name: str) -> str:
    """A name without its letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _kind(cell: str) -> str:
    return "number" if looks_like_number(without_unit(cell)) else "time" if looks_like_time(cell) else "text"


def is_data(cells: list[str]) -> bool:
    return any(_kind(cell) != "text" for cell in cells if cell)


def is_summary(cells: list[str]) -> bool:
    """Whether this is a row of totals or the like."""
    label = next(filter(None, cells))
    return label[0].isalpha() and bool(_SUMMARY.match(label.casefold())) and not any(map(looks_like_time, cells))


@dataclass(frozen=True)
class Columns:
    """A table's data under its names."""

    names: list[str]
    rows: list[Row]

    def cells(self, place: int) -> Cells:
        return [(line, cells[place] if place < len(cells) else "") for line, cells in self.rows]

    def sample(self, place: int) -> list[str]:
        """Some filled cells, from all over the column."""
        rows = self.rows[:5] + self.rows[5 :: max(len(self.rows) // 40, 1)]
        return [cells[place] for _, cells in rows if place < len(cells) and not is_blank(cells[place])]

    def mostly(self, place: int, test: Callable[[str], bool]) -> bool:
        sample = self.sample(place)
        return bool(sample) and 2 * sum(map(test, sample)) >= len(sample)

    def decimal_mark(self, skipped: tuple[int, ...] = ()) -> str | None:
        return decimal_mark(cell for at in range(len(self.names)) if at not in skipped for cell in self.sample(at))

    def check_widths(self) -> None:
        for line, cells in self.rows:
            if any(cells[len(self.names) :]):
                raise InputError(
                    f"line {line} has more cells than the header; with a decimal comma, separate cells by semicolons"
                )


class Sheet:
    """The filled rows of a workbook's sheet, or of a text cut by one separator."""

    def __init__(self, read: Callable[[], Iterator[Row]], *, name: str = "", separator: str = "") -> None:
        self._read, self.name, self.separator = read, name, separator

    def _without_remarks(self) -> Iterator[Row]:
        return (row for row in self._read() if not row[1][0].startswith(("# ", "```")))

    @cached_property
    def top(self) -> list[Row]:
        return list(islice(self._without_remarks(), _TOP_ROWS))

    @cached_property
    def rows(self) -> list[Row]:
        return list(self._without_remarks())

    @cached_property
    def start(self) -> int:
        """Where in `top` the data begins: at the first row that starts like most do, unlike "Exported;2025-03-10"."""
        shapes = {
            at: (_kind(next(filter(None, cells))), any(_kind(cell) == "time" for cell in cells[:12]))
            for at, (_, cells) in enumerate(self.top)
            if is_data(cells[:50])
        }
        if not shapes:
            return len(self.top)
        usual = Counter(reversed(shapes.values())).most_common(1)[0][0]
        width = Counter(len(self.top[at][1]) for at in shapes if shapes[at] == usual).most_common(1)[0][0]
        # A date that stands alone above a wider table is its title.
        alike = [at for at, shape in shapes.items() if shape == usual]
        start = next((at for at in alike if width == 1 or not self._is_title(at)), alike[0])
        while start and self._goes_on(start - 1, usual[0]):
            start -= 1
        return start

    def _is_title(self, at: int) -> bool:
        alone = sum(map(bool, self.top[at][1])) == 1
        return alone and at + 1 < len(self.top) and not is_data(self.top[at + 1][1])

    def _goes_on(self, at: int, kind: str) -> bool:
        """Whether a row just above the usual ones is data too: a blank, or the one row of a day that has its date."""
        cells = self.top[at][1]
        if kind == "number" and _kind(next(filter(None, cells))) == "time":
            return is_data(cells[1:])
        return len(cells) == 1 and is_blank(cells[0]) and at > 0

    @cached_property
    def header(self) -> int | None:
        """Where in `top` the names seem to be: in the last full row above the data that is not one of units."""
        above = range(max(self.start - 4, 0), self.start)
        named = [at for at in above if not is_units(self.top[at][1])] or list(above)
        widths = {at: sum(map(bool, self.top[at][1])) for at in named}
        widest = max(widths.values(), default=0)
        data = sum(map(bool, self.top[self.start][1])) if self.start < len(self.top) else 0
        # One name may be missing, as above an index; a single cell above a wide table is its title.
        least = max(widest - 1, 2 if max(widest, data - 1) > 2 else 1)
        return max((at for at, width in widths.items() if width >= least), default=None)

    def notes(self, header: int | None) -> list[str]:
        """The text above the header."""
        line = self.top[header or 0][0]
        return [" ".join(cells) for number, cells in islice(self._read(), _TOP_ROWS) if number < line]

    def below(self, header: int | None) -> Columns:
        """All rows under a header, but for repeats of it and totals."""
        if header is None:
            return Columns([""] * max(len(cells) for _, cells in self.top), self.rows)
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


def is_units(cells: list[str]) -> bool:
    """Whether this row holds units or rules, such as "[EUR/MWh]", and no names."""
    return all(_UNIT.fullmatch(key(cell)) for cell in cells)


def open_sheets(content: bytes, page: str = "cp1252") -> list[Sheet]:
    """A workbook's sheets, or a text under each separator that may be its own, the likeliest first."""
    if workbook.is_workbook(content):
        return [Sheet(read, name=name) for name, read in workbook.sheets(content).items()]
    return text_sheets(decode(content, legacy=True, page=page))


def text_sheets(text: str) -> list[Sheet]:
    if re.match(r'\s*(<[?!a-zA-Z]|\{\s*"|\[\s*\{)', text):
        raise InputError("this is a web page, XML or JSON, not a table; download the data as CSV or .xlsx")
    if text.count("\n") > MOST_ROWS or max(map(text.count, _SEPARATORS)) > MOST_CELLS:
        raise InputError(f"it has more than {MOST_ROWS:,} rows or {MOST_CELLS:,} cells; cut it down to what is needed")
    text = re.sub(r'\A"?sep=.?"?\n', "\n", text)  # Excel's hint; the separator is found anyway
    *sheets, whole, spaced = (
        Sheet(partial(_split, text, separator), separator=separator) for separator in (*_SEPARATORS, _NO_SEPARATOR, " ")
    )
    counts = {sheet: _parted_rows(sheet) for sheet in sheets}
    likely = [sheet for sheet in sheets if 2 * counts[sheet] > max(counts.values())]
    if not likely and _parted_rows(spaced) > 2 * sum(is_data(cells) for _, cells in whole.top):
        return [spaced]
    # Under a single name, a comma is a decimal mark.
    split = [sheet for sheet in likely if sheet.header is None or len(sheet.top[sheet.header][1]) > 1]
    return [*split, whole, *(sheet for sheet in sheets if sheet not in split and counts[sheet] >= 0)]


def _parted_rows(sheet: Sheet) -> int:
    """How many of the top rows the separator parts into data, or -1 if it makes them unreadable."""
    try:
        return sum(len(cells) > 1 and is_data(cells[:50]) for _, cells in sheet.top)
    except InputError:
        return -1


def _split(text: str, separator: str) -> Iterator[Row]:
    lines = (found[0] for found in re.finditer(r".+\n?|\n", text))  # no copy of the text, unlike StringIO
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be read ({error}); check its quotes") from None
