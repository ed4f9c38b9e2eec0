"""Linear terms from Pyomo expressions.

Pyomo's own visitors are general, and would take longer than HA* itself. This one knows linear expressions only.
"""

import numpy as np
from pyomo.common.numeric_types import native_numeric_types, native_types
from pyomo.core.base import NumericValue, VarData
from pyomo.core.expr import (
    DivisionExpression,
    Expr_ifExpression,
    MonomialTermExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.numvalue import value
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import OrderedVarRecorder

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

    def read(self, node: NumericValue, factor: float) -> float:
        """As `add`, also for an expression that is nested too deeply for it."""
        begin = len(self.columns)
        try:
            return self.add(node, factor)
        except RecursionError:
            del self.columns[begin:], self.coefficients[begin:]
        self.literal, variables = False, dict[int, VarData]()
        linear = LinearRepnVisitor({}, var_recorder=OrderedVarRecorder(variables, {}, None)).walk_expression(node)
        if linear.nonlinear is not None:
            raise NotLinear
        self.columns += [self.column(variables[key]) for key in linear.linear]
        self.coefficients += [factor * coefficient for coefficient in linear.linear.values()]
        return factor * linear.constant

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
            constant, column_of = 0.0, self._column_of.get
            for term in node.args:  # the two usual kinds of term are taken here, to save a call each
                weight, variable = term.args if type(term) is MonomialTermExpression else (1, term)
                if (column := column_of(id(variable))) is not None and type(weight) in native_numeric_types:
                    self.columns.append(column)
                    self.coefficients.append(factor * weight)
                else:
                    constant += self.add(term, factor)
            return constant
        if isinstance(node, NegationExpression):
            return self.add(node.args[0], -factor)
        self.literal = False
        if not node.is_potentially_variable():
            return factor * value(node)
        if node.is_named_expression_type():
            if node.expr is None:
                raise ValueError(f"{node.name} is empty")
            return self.add(node.expr, factor)
        if node.is_variable_type():
            self.column(node)
            return self.add(node, factor)
        return self._add_operation(node, factor)

    def _add_operation(self, node: NumericValue, factor: float) -> float:
        """Anything else is linear only where fixed variables make it so."""
        if isinstance(node, ProductExpression):
            constant, rest = node.args if _is_fixed(node.args[0]) else node.args[::-1]
            return self.add(rest, factor * _constant(constant))
        if isinstance(node, DivisionExpression):
            return self.add(node.args[0], factor / _constant(node.args[1]))
        if isinstance(node, PowExpression) and (exponent := _constant(node.args[1])) in (0, 1):
            return self.add(node.args[0], factor * exponent) + factor * (1 - exponent)
        if isinstance(node, Expr_ifExpression):
            return self.add(node.args[1 if _constant(node.args[0]) else 2], factor)
        return factor * _constant(node)


def _constant(node: NumericValue) -> float:
    if not _is_fixed(node):
        raise NotLinear
    return value(node)


def _is_fixed(node: NumericValue) -> bool:
    """Not Pyomo's `is_fixed`, for which a product with a factor of 0 is fixed, though it may have no value."""
    if type(node) in native_types:
        return True
    return all(map(_is_fixed, node.args)) if node.is_expression_type() else node.is_fixed()
