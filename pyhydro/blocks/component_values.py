"""Pyomo components by period, as arrays and from arrays."""

import math
from collections.abc import Iterable

import numpy as np
from pyomo.core import Param, Set, Var, quicksum, value
from pyomo.core.base import NumericValue, VarData

from pyhydro.core.values import Floats


def numbers(parameter: Param) -> Floats:
    return np.array([value(item) for item in parameter.values()], dtype=float)


def priced(price: Param, amounts: Var) -> NumericValue:
    """Σ price[t] × amounts[t], where the price may be one number."""
    if price.is_indexed():
        return quicksum(price[t] * amount for t, amount in amounts.items())
    return price * quicksum(amounts.values())


def positive_part(amount: NumericValue | float) -> NumericValue:
    """Of an expression in parameters, so that it follows them."""
    return (amount + abs(amount)) / 2


def bounds(variables: Iterable[VarData]) -> Floats:
    """[(lower, upper), variable]; infinite where there is none."""
    found = np.array([item.bounds for item in variables], dtype=float).T
    return np.where(np.isnan(found), [[-np.inf], [np.inf]], found)


def bounded_variable(periods: Set, lower: Iterable[float], upper: Iterable[float], doc: str) -> Var:
    pairs = [(float(low), float(high) if high < math.inf else None) for low, high in zip(lower, upper, strict=True)]
    return Var(periods, bounds=dict(enumerate(pairs)), doc=doc)
