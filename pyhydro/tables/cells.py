"""Numbers as they are spelled in a table. A whole column decides its spelling; a doubt is an error."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import TypeAlias

from pyhydro.core import unit_words
from pyhydro.core.errors import InputError, shown
from pyhydro.core.size_limits import MOST_CELLS, MOST_ROWS

Row: TypeAlias = tuple[int, list[str]]  # its line in the file, and its cells
Cells: TypeAlias = list[tuple[int, str]]  # each with its line in the file

_BLANKS = {"", "-", "--", "—", "..", "...", "n/a", "n/e", "n.a.", "na", "nan", "null", "none", "#n/a", "#nv"}
_FLAGS = {"true": "1", "false": "0", "wahr": "1", "falsch": "0", "vrai": "1", "faux": "0"}
_SPELLINGS = {
    mark: re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:e[+-]?\d+)?")
    for mark, group in ((".", ","), (",", "."))
}
_BARE = re.compile(r"-?[0-9.,]+")
_CURRENCY = unit_words.MONEY["money"]
_MEASURES = unit_words.FLOWS | unit_words.POWERS | unit_words.ENERGIES | unit_words.VOLUMES
_MEASURE = "|".join([*unit_words.MONEY.values(), *_MEASURES.values(), "%"])
_MONEY_FIRST = re.compile(rf"(?i)([+\-−(]?)({_CURRENCY}) ?([+\-−]?[\d.,' ]+\)?)")
_UNIT_LAST = re.compile(rf"(?i)([+\-−(]?[\d.,' ]*[\d.][)-]?) ?((?![a-z]$)(?:{_MEASURE})(?: ?/ ?\w+)?)")


class Exact(str):
    """A workbook's number, whose spelling is in no doubt."""


def check_size(*, cells: int, rows: int = 0) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise InputError(f"it has more than {MOST_ROWS:,} rows or {MOST_CELLS:,} cells; cut it down to what is needed")


def _plain(cell: str) -> str:
    if _BARE.fullmatch(cell):
        return cell
    if not cell.isascii():
        # Full-width digits are digits, but 10³ is not 103.
        cell = "".join(sign if sign in "¹²³⁴⁵⁶⁷⁸⁹⁰" else unicodedata.normalize("NFKC", sign) for sign in cell)
    cell = cell.lower().replace("−", "-").replace("–", "-")
    cell = re.sub(r"^\(([\d.,' ]+)\)$|^([\d.,' ]*\d)-$", r"-\1\2", cell)
    return _FLAGS.get(cell) or re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", cell)


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "40 €" or "120 cfs". Any other cell has no unit."""
    if isinstance(cell, Exact) or len(cell) > 60 or _BARE.fullmatch(cell):
        return cell, ""
    text = " ".join(cell.replace("m³", "m3").replace("t³", "t3").split())
    if found := _MONEY_FIRST.fullmatch(text):
        return found[1] + found[3], found[2]
    return (found[1], found[2]) if (found := _UNIT_LAST.fullmatch(text)) else (cell, "")


def is_blank(cell: str) -> bool:
    return _plain(cell) in _BLANKS


def _marks(text: str) -> set[str]:
    return {mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)}


def looks_like_number(cell: str) -> bool:
    return len(cell) < 400 and bool(_marks(_plain(cell)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells show, if they show one and no other."""
    shown_marks = {
        min(marks) for cell in cells if not isinstance(cell, Exact) and len(marks := _marks(_plain(cell))) == 1
    }
    return shown_marks.pop() if len(shown_marks) == 1 else None


def read_numbers(
    cells: Cells, *, gaps: bool, decimal: str | None = None, usual: str | None = None, cure: str = "use a point"
) -> list[float]:
    """With `gaps`, a blank is NaN: in a table with times it matters only inside the horizon.

    `decimal` is the mark that the user states, and `usual` the one that the rest of the file shows.
    """
    texts = [cell if isinstance(cell, Exact) else _plain(cell) for _, cell in cells]
    marks = {decimal} if decimal else set(_SPELLINGS)
    for (line, cell), text in zip(cells, texts, strict=True):
        if isinstance(text, Exact) or (text in _BLANKS and gaps):
            continue
        if not (fitting := _marks(text)):
            raise InputError(f"line {line} has {shown(cell) if cell else 'no value'}; give a plain number there")
        if not (marks := marks & fitting):
            other = f"decimal = '{decimal}'" if decimal else "the lines above"
            raise InputError(f"line {line} has {shown(cell)}, with another decimal mark than {other}; use one")
    if len(marks) > 1 and usual:
        marks = {usual}
    if len(marks) > 1:
        # Every mark in the column stands before exactly three digits. A point is then taken as decimal; a comma is not.
        for line, cell in cells:
            if "," in cell:
                raise InputError(
                    f"line {line} has {shown(cell)}, where the comma may mark decimals or thousands; {cure}"
                )
    mark, group = (".", ",") if "." in marks else (",", ".")

    def value(text: str) -> float:
        if text in _BLANKS:
            return math.nan
        return float(text if isinstance(text, Exact) else text.replace(group, "").replace(mark, "."))

    values = list(map(value, texts))
    for (line, cell), number in zip(cells, values, strict=True):
        if math.isinf(number):
            raise InputError(f"line {line} has {shown(cell)}; give a finite number there")
    return values
