"""Cells that stand for no value: flags such as "Ice", and codes such as -999."""

import re
from collections.abc import Sequence

import numpy as np

from pyhydro.core.errors import shown, warn_of_slip
from pyhydro.core.values import Booleans, Floats
from pyhydro.tables.cells import Cells

_USUAL = re.compile(r"-(?:9{2,}(?:[.,]9*0*)?|(?:9{3,}8|8{3,}|7{3,}|32767|32768)(?:[.,]0*)?)")
_NINES = re.compile(r"9{4,}(?:[.,]9*0*)?")
_STATED = re.compile(
    r"(?i)(?:missing|no[ _-]?data|fill[ _]?value|fehlwert|lücke|manquant|faltante)[^\d;.]{0,40}?(-\d+(?:\.\d+)?|9{3,})"
)


def _number(code: str) -> float:
    try:
        return float(code.replace(",", "."))
    except ValueError:
        return np.nan


def usual_code(cell: str, stated: Sequence[str] | None) -> bool:
    """Whether this may be a code, seen by itself."""
    return bool(_USUAL.fullmatch(cell)) if stated is None else _number(cell) in map(_number, stated)


def coded(cells: Cells, values: Floats, stated: Sequence[str] | None, notes: Sequence[str] = ()) -> Booleans:
    """Which values are codes: those that the user states, or else the file's notes and the usual ones.

    A price may well be -999, so a usual code counts only where no other value comes near it.
    """
    codes = [said[1] for note in notes if (said := _STATED.search(note))] if stated is None else stated
    found = np.isin(values, [_number(code) for code in codes])
    if stated is not None:
        return found
    suspects = [row for row in np.flatnonzero(values <= -99).tolist() if usual_code(cells[row][1], None)]
    lowest = np.nanmin(np.delete(values, suspects), initial=0)
    found[suspects] |= np.where(values[suspects] > -100, lowest == 0, values[suspects] < 2 * lowest)
    return found


def warn_of_nines(cells: Cells, values: Floats) -> None:
    """9999 may be a code, a price cap, or a way to write "no limit", so it stays."""
    nines = [row for row in np.flatnonzero(values >= 9999).tolist() if _NINES.fullmatch(cells[row][1])]
    if nines and 0 < 10 * np.nanmax(np.delete(values, nines), initial=0) < values[nines[0]]:
        line, cell = cells[nines[0]]
        cure = f"add missing = {values[nines[0]]:.10g} if it stands for no value, and otherwise missing = []"
        warn_of_slip(f"line {line} has {shown(cell)}, far above all other values; {cure}")
