"""The bounds and domains of many Pyomo variables at once."""

import math

import numpy as np
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import value
from pyomo.core.base import VarData

from pyhydro.core.errors import InputError
from pyhydro.core.values import Booleans, Floats


def read_bounds(variables: list[VarData]) -> tuple[Floats, Floats, Booleans]:
    """As in Pyomo's own interfaces, a fixed value overrides bounds and domain.

    It reads the slots behind `bounds` and `domain`, as those interfaces do too: the properties are ten times slower.
    """
    domains: dict[int, tuple[float, float, bool]] = {}
    table: list[float] = []
    for variable in variables:
        if (domain := domains.get(id(variable._domain))) is None:
            domain = domains[id(variable._domain)] = _interval(variable)
        if variable._fixed:
            held = math.nan if variable._value is None or math.isinf(variable._value) else variable._value
            domain = held, held, domain[2]
        elif variable._lb is not None or variable._ub is not None:
            low, high = variable._lb, variable._ub
            low = domain[0] if low is None else max(low if type(low) is float else value(low), domain[0])
            high = domain[1] if high is None else min(high if type(high) is float else value(high), domain[1])
            if domain[2]:  # or an integer between 2.5 and 2.5 would pass for a fixed one
                low, high = np.ceil(low - 1e-9), np.floor(high + 1e-9)
            domain = low, high, domain[2]
        table += domain
    lower, upper, integer = np.array(table, dtype=float).reshape(-1, 3).T.copy()
    for at in np.flatnonzero(np.isnan(lower) | np.isnan(upper))[:1]:
        raise InputError(f"{variables[at].name} is fixed or bounded without a finite value; give it one, or unfix it")
    return lower, upper, integer > 0


def _interval(variable: VarData) -> tuple[float, float, bool]:
    low, high, step = variable.domain.get_interval() or (None, None, None)
    if step not in (0, 1) or (step == 1 and (low or high or 0) % 1):
        raise IncompatibleModelError(f"{variable.name} has the domain {variable.domain}; use an interval or integers")
    return -math.inf if low is None else low, math.inf if high is None else high, step == 1
