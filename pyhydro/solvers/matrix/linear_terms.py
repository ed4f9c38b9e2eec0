"""Linear terms from Pyomo expressions.

Pyomo's own visitors are general, and would take longer than HA* itself. This one knows linear expressions only.
"""

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base import NumericValue, VarData
from pyomo.core.expr import (
    DivisionExpression,
    MonomialTermExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.numvalue import value

from pyhydro.core.values import Floats, Integers


class NotLinear(Exception):
    """The model needs more than a MILP solver."""


class Terms:
    """Collects (column, coefficient) entries, and numbers the variables as it meets them."""

    def __init__(self) -> None:
        self.variables: list[VarData] = []
        self.columns: list[int] = []
        self.coefficients: list[float] = []
        self.literal = True  # cleared by anything whose value can change while the expression stays the same object
        self._column_of: dict[int, int] = {}

    def declare(self, variables: list[VarData]) -> range:
        """Give new variables a run of columns."""
        span = range(len(self.variables), len(self.variables) + len(variables))
        self._column_of.update(zip(map(id, variables), span, strict=True))
        self.variables += variables
        return span

    def column(self, variable: VarData) -> int:
        column = self._column_of.get(id(variable))
        return self.declare([variable])[0] if column is None else column

    def take(self) -> tuple[Integers, Floats]:
        """The columns and coefficients so far, which are then forgotten."""
        entries = np.array(self.columns, dtype=np.int64), np.array(self.coefficients, dtype=float)
        self.columns.clear()
        self.coefficients.clear()
        return entries

    def add(self, node: NumericValue, factor: float) -> float:
        """Append the terms of factor × node, and return its constant part."""
        column = self._column_of.get(id(node))
        if column is not None:
            self.columns.append(column)
            self.coefficients.append(factor)
            return 0.0
        kind = type(node)
        if kind in native_numeric_types:
            return factor * node
        if kind is MonomialTermExpression:
            coefficient, variable = node.args
            if type(coefficient) not in native_numeric_types:
                coefficient, self.literal = value(coefficient), False
            return self.add(variable, factor * coefficient)
        if isinstance(node, SumExpression):
            constant = 0.0
            for term in node.args:
                constant += self.add(term, factor)
            return constant
        if isinstance(node, NegationExpression):
            return self.add(node.args[0], -factor)
        self.literal = False
        if not node.is_potentially_variable():
            return factor * value(node)
        if node.is_named_expression_type():
            return self.add(node.expr, factor)
        if node.is_variable_type():
            self.column(node)
            return self.add(node, factor)
        return self._add_operation(node, factor)

    def _add_operation(self, node: NumericValue, factor: float) -> float:
        """Anything else is linear only where fixed variables make it so."""
        if isinstance(node, ProductExpression | DivisionExpression | PowExpression):
            left, right = node.args
            if isinstance(node, ProductExpression) and _is_fixed(left):
                return self.add(right, factor * value(left))
            if _is_fixed(right):
                if isinstance(node, ProductExpression):
                    return self.add(left, factor * value(right))
                if isinstance(node, DivisionExpression):
                    return self.add(left, factor / value(right))
                if value(right) == 1:
                    return self.add(left, factor)
        if node.is_fixed():
            return factor * value(node)
        raise NotLinear


def _is_fixed(node: NumericValue) -> bool:
    return type(node) in native_numeric_types or node.is_fixed()
