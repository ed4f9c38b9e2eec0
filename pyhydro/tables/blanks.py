"""Cells that stand for no value: flags such as "Ice", and codes such as -999."""

import re
from collections.abc import Sequence

import numpy as np

from pyhydro.core.errors import shown, warn_of_slip
from pyhydro.core.values import Booleans, Floats
from pyhydro.tables.cells import Cells

_USUAL = re.compile(r"-(?:9{2,}(?:\.9+)?|9{3,}8|8{3,}|7{3,}|32767|32768)")
_NINES = re.compile(r"9{4,}(?:\.9+)?|999\.9+")
_STATED = re.compile(
    r"(?i)(?:missing|no[ _-]?data|fill[ _]?value|fehlwert|lücke|manquant|faltante)[^\d;.]{0,40}?"
    r"(?<!\w)((?:-\d+|9{3,})(?:\.\d+)?)"
)


def _number(code: str) -> float:
    try:
        return float(code.replace(",", "."))
    except ValueError:
        return np.nan


def _spelt(values: Floats, among: Booleans, code: re.Pattern[str]) -> list[int]:
    return [row for row in np.flatnonzero(among).tolist() if code.fullmatch(f"{values[row]:.12g}")]


def usual_code(cell: str, stated: Sequence[str] | None) -> bool:
    """Whether this may be a code, seen by itself."""
    return bool(_USUAL.fullmatch(f"{_number(cell):.12g}")) if stated is None else _number(cell) in map(_number, stated)


def coded(values: Floats, stated: Sequence[str] | None, notes: Sequence[str] = (), *, price: bool = False) -> Booleans:
    """Which values are codes: those that the user states, or else the file's notes and the usual ones.

    A usual code counts only where no other value comes near it. A `price` may well be -99.
    """
    codes = [said[1] for note in notes if (said := _STATED.search(note))] if stated is None else stated
    found = np.isin(values, [_number(code) for code in codes])
    if stated is not None:
        return found
    suspects = _spelt(values, values <= -99, _USUAL)
    lowest = np.nanmin(np.delete(values, suspects), initial=0)
    found[suspects] |= np.where(values[suspects] > -100, lowest == 0 and not price, values[suspects] < 2 * lowest)
    return found


def warn_of_codes(cells: Cells, values: Floats, cure: str = "") -> None:
    """Of those that stay values: -99 may be a price, and 9999 a price cap or a way to write "no limit"."""
    nines = _spelt(values, values > 999, _NINES)
    highest = np.nanmax(np.delete(values, nines), initial=0)
    high = [row for row in nines if 0 < 2 * highest < values[row]]
    for row in [*high, *np.flatnonzero(coded(values, None))][:1]:
        side = "above" if values[row] > 0 else "below"
        cure = cure or f"add missing = {values[row]:.12g} if it stands for no value, and otherwise missing = []"
        warn_of_slip(f"line {cells[row][0]} has {shown(cells[row][1])}, far {side} all other values; {cure}")
