"""A big M that is far larger than it need be makes HiGHS cut off optima, so it is shrunk first."""

from dataclasses import replace

import numpy as np

from pyhydro.numerics.linear_program import Milp
from pyhydro.numerics.rows import Rows

_BIG = 1e4


def with_small_big_m(milp: Milp) -> Milp:
    """The same integer solutions: a binary's coefficient need only be the most by which its row can be broken."""
    rows = milp.rows
    binary = (milp.integer & (milp.lower == 0) & (milp.upper == 1))[rows.column]
    big = binary & (np.abs(rows.coefficient) > _BIG) & (np.isinf(rows.lower) != np.isinf(rows.upper))[rows.row]
    if not big.any():
        return milp
    sign = np.where(np.isinf(rows.upper), -1.0, 1.0)  # so that each row reads "at most"
    signed = sign[rows.row] * rows.coefficient
    most = signed * np.where(signed > 0, milp.upper[rows.column], milp.lower[rows.column])
    # With every big M at its worst. They go first, since they would swallow the digits of the rest.
    limit = np.where(sign > 0, rows.upper, -rows.lower) - rows.total(np.where(big, np.maximum(signed, 0), 0))
    excess = np.maximum(rows.total(np.where(big, 0, most)) - limit, 0) + 1
    shrunk = np.where(big, np.clip(signed, -excess[rows.row], excess[rows.row]), signed)
    changed = rows.total(shrunk != signed) > 0
    limit += rows.total(np.where(big, np.maximum(shrunk, 0), 0))
    lower, upper = np.where(changed & (sign < 0), -limit, rows.lower), np.where(changed & (sign > 0), limit, rows.upper)
    return replace(milp, rows=Rows(rows.row, rows.column, sign[rows.row] * shrunk, lower, upper))
