"""SOS constraints as rows on binaries, so that a model with them is a MILP like any other."""

from collections.abc import Iterator
from operator import itemgetter

import numpy as np
from pyomo.core import Binary, Var
from pyomo.core.base import SOSConstraintData, VarData

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.rows import Rows


def members_of(ordered: SOSConstraintData) -> list[VarData]:
    return [variable for variable, _ in sorted(ordered.get_items(), key=itemgetter(1))]


def chosen_run(values: list[float], level: int) -> int:
    """Where the run of members begins that carries these values."""
    return int(np.convolve(np.abs(values), np.ones(level), "valid").argmax()) if len(values) > level else 0


def capped(upper: Floats, lower: Floats, rows: Rows, members: Integers) -> Floats:
    """With the missing upper bounds that a sum of members implies, as for the weights of a Piecewise."""
    adds = np.isin(rows.column, members) & (rows.coefficient > 0) & (lower[rows.column] >= 0)
    sums = ((rows.total(~adds) == 0) & (rows.total(adds) > 1))[rows.row]
    implied = np.full(len(upper), np.inf)
    np.minimum.at(implied, rows.column[sums], rows.upper[rows.row[sums]] / rows.coefficient[sums])
    return np.where(np.isfinite(upper), upper, implied)


def switched_rows(
    ordered: SOSConstraintData, lower: Floats, upper: Floats
) -> Iterator[tuple[list[tuple[VarData, float]], float]]:
    """Terms and their upper limit. One binary picks the run of members that may be other than 0."""
    members, level = members_of(ordered), ordered.level
    switches = [Var(domain=Binary, name=f"the choice of {ordered.name}") for _ in range(len(members) - level + 1)]
    if len(switches) < 2:
        return
    # They belong to no model, so their values follow from the members'.
    values = [member.value for member in members]
    chosen = None if None in values else chosen_run(values, level)
    for at, switch in enumerate(switches):
        switch.construct()
        switch.set_value(None if chosen is None else int(at == chosen))
    yield [(switch, 1.0) for switch in switches], 1.0
    for at, member in enumerate(members):
        for sign, reach in ((1.0, upper[at]), (-1.0, -lower[at])):
            if reach > 0:
                yield [(member, sign), *((switch, -reach) for switch in switches[max(at - level + 1, 0) : at + 1])], 0.0
