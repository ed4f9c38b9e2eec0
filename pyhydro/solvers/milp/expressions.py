"""What is in a Pyomo expression. `identify_variables` and `generate_standard_repn` are unsafe in threads."""

from pyomo.core.base import VarData
from pyomo.core.expr.visitor import IdentifyVariableVisitor
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import OrderedVarRecorder


def variables_in(expression: object) -> list[VarData]:
    return list(IdentifyVariableVisitor(include_fixed=True).walk_expression(expression))


def nonlinear_variables(expression: object) -> list[VarData]:
    terms = LinearRepnVisitor({}, var_recorder=OrderedVarRecorder({}, {}, None)).walk_expression(expression)
    return [] if terms.nonlinear is None else variables_in(terms.nonlinear)


def largest_coefficient(expression: object) -> float:
    """0 unless it is linear or quadratic."""
    terms = QuadraticRepnVisitor({}, var_recorder=OrderedVarRecorder({}, {}, None)).walk_expression(expression)
    coefficients = () if terms.nonlinear is not None else (*terms.linear.values(), *(terms.quadratic or {}).values())
    return max((abs(size) for size in coefficients if isinstance(size, int | float)), default=0)
