"""The simple model's feasibility in rational arithmetic, and how a floating-point solver compares with it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from pyomo.core import Constraint, SOSConstraint, value
from pyomo.core.base import BlockData, NumericValue, VarData
from pyomo.core.expr import (
    DivisionExpression,
    Expr_ifExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.gdp import Disjunct, Disjunction

from pyhydro.blocks.reservoir import Reservoir
from pyhydro.core.errors import InputError
from pyhydro.core.values import number
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import Milp, run_lp
from pyhydro.preprocessing.certificate import Limits, RationalLp, Sparse, certify
from pyhydro.preprocessing.correct_data import CorrectData
from pyhydro.preprocessing.simple_model import SimpleModel
from pyhydro.preprocessing.transformation import read_constraints
from pyhydro.solvers.matrix.inventory import Inventory
from pyhydro.solvers.tightening import lift_tightening

_CONSTANT = -1  # the key of the constant in an affine form
_CASES = {(True, True, True, True): 1, (False,) * 4: 2, (False, False, True, True): 3, (False, True, True, True): 4}


@dataclass(frozen=True)
class ExactCheck:
    """
    Attributes:
        feasible: True or False, proved; None if time ran out.
        point: If feasible, a value for each variable, by name, that meets every constraint exactly.
        multipliers: If not, a weight for each constraint in the conflict. Their weighted sum contradicts the bounds.
    """

    feasible: bool | None
    point: dict[str, Fraction] | None = None
    multipliers: dict[str, Fraction] | None = None

    def __repr__(self) -> str:
        return f"ExactCheck(feasible={self.feasible})"


@dataclass(frozen=True)
class Consistency:
    """The experiments of Sahraoui et al., Tables 3 and 5, on one model.

    Attributes:
        exact: Whether the simple model is feasible.
        by_factor: What HiGHS says with volumes divided by each factor; None if it cannot tell.
        kind: "consistentF", "consistentI", "inconsistentF" or "inconsistentI"; "undecided" without `exact`.
        corrected: `exact` after data correction.
        case: The paper's data-correction case, 1 to 4, or None if it is none of them.
    """

    exact: bool | None
    by_factor: dict[float, bool | None]
    kind: str
    corrected: bool | None
    case: int | None


def _simple(model: BlockData) -> BlockData:
    copy = model.clone()
    lift_tightening(copy)  # windows are rounded sums
    SimpleModel().apply_to(copy)
    return copy


def check_exactly(model: BlockData, *, time_limit: float | None = None) -> ExactCheck:
    """Prove whether the model's simple model is feasible. Each number counts as the decimal that it prints as."""
    budget = Budget(time_limit=number("time_limit", time_limit, least=0, unlimited=True))
    return _check(_simple(model), budget)


def _check(simple: BlockData, budget: Budget) -> ExactCheck:
    read_constraints(simple)  # for its errors on what is not linear or not finite
    inventory = Inventory(simple)
    for kind, what in ((Disjunction, "a disjunction"), (Disjunct, "a disjunction"), (SOSConstraint, "an SOS")):
        for item in inventory.active(kind):
            raise InputError(f"{item.name} is {what}, which an LP cannot hold; deactivate it")
    reader, constraints, rows, limits = _RationalReader(), inventory.active(Constraint), [], []
    for constraint in constraints:
        lower, body, upper = constraint.to_bounded_expression()
        form = reader.affine(body)
        constant = form.pop(_CONSTANT, Fraction(0))
        rows.append({column: weight for column, weight in form.items() if weight})
        low, high = reader.limits(lower, upper)
        limits.append((None if low is None else low - constant, None if high is None else high - constant))
    variables = reader.variables
    scales = [Fraction(1)] * len(variables)
    for column, item in enumerate(variables):
        if isinstance(block := item.parent_block(), Reservoir):
            scales[column] = Fraction(block.horizon.seconds / block.stock_factor)
    bounds = [reader.limits(item.lower, item.upper) for item in variables]
    found = certify(RationalLp(bounds, rows, limits, scales), budget)
    point = found.point and {item.name: setting for item, setting in zip(variables, found.point, strict=True)}
    weights = {constraints[row].name: weight for row, weight in (found.multipliers or {}).items()}
    return ExactCheck(found.feasible, point or None, weights or None)


class _RationalReader:
    def __init__(self) -> None:
        self.variables: list[VarData] = []
        self._columns: dict[int, int] = {}

    def limits(self, lower: NumericValue, upper: NumericValue) -> Limits:
        def limit(end: NumericValue | None) -> Fraction | None:
            return None if end is None or math.isinf(value(end)) else self.affine(end)[_CONSTANT]

        return limit(lower), limit(upper)

    def affine(self, node: NumericValue) -> Sparse:
        if isinstance(node, SumExpression):
            total: Sparse = {_CONSTANT: Fraction(0)}
            for term in node.args:
                for key, weight in self.affine(term).items():
                    total[key] = total.get(key, 0) + weight
            return total
        if isinstance(node, NegationExpression):
            return {key: -weight for key, weight in self.affine(node.args[0]).items()}
        if isinstance(node, ProductExpression | DivisionExpression):
            left, right = map(self.affine, node.args)
            if isinstance(node, DivisionExpression):
                return {key: weight / right[_CONSTANT] for key, weight in left.items()}
            factor, form = (left, right) if left.keys() == {_CONSTANT} else (right, left)
            return {key: factor[_CONSTANT] * weight for key, weight in form.items()}
        if hasattr(node, "is_named_expression_type"):
            if node.is_named_expression_type():
                return self.affine(node.expr)
            if node.is_variable_type() and not node.fixed:
                if id(node) not in self._columns:
                    self._columns[id(node)] = len(self.variables)
                    self.variables.append(node)
                return {self._columns[id(node)]: Fraction(1)}
            if isinstance(node, Expr_ifExpression):
                return self.affine(node.args[1 if value(node.args[0]) else 2])
            if isinstance(node, PowExpression) and value(node.args[1]) in (0, 1):  # all else that counts as linear
                return self.affine(node.args[0] if value(node.args[1]) else 1)
        return {_CONSTANT: Fraction(repr(float(value(node))))}


def _highs_verdicts(simple: BlockData, factors: Sequence[float], budget: Budget) -> dict[float, bool | None]:
    """HiGHS on the LP as `pyhydro.scale` would leave it, without the router's own care."""
    model, verdicts = read_constraints(simple), {}
    rows, is_volume = model.rows, model.scale != 1
    for factor in factors:
        size = np.where(is_volume, factor, 1.0)
        # A row's own volume coefficient undoes any earlier scaling.
        own = rows.largest(rows.coefficient * is_volume[rows.column])
        divisor = np.where(own > 0, own * factor, 1.0)
        weights = rows.coefficient * size[rows.column] / divisor[rows.row]
        scaled = replace(rows, coefficient=weights, lower=rows.lower / divisor, upper=rows.upper / divisor)
        lp = Milp(np.zeros(len(size)), model.lower / size, model.upper / size, np.zeros(len(size), dtype=bool), scaled)
        verdicts[factor] = {"converged": True, "infeasible": False}.get(run_lp(lp.quiet_highs(), budget))
    return verdicts


def check_consistency(
    model: BlockData,
    *,
    factors: Sequence[float] = (1e-6, 1e-3, 1, 1e3, 1e6),
    error: float | Mapping[str, float] = 1e-6,
    time_limit: float | None = None,
) -> Consistency:
    """Compare HiGHS with the exact check on the simple model, across scalings and with data corrected by `error`.

    The correction cases use the middle one of `factors`, as the paper does.
    """
    budget = Budget(time_limit=number("time_limit", time_limit, least=0, unlimited=True))
    factors = [number("factors", factor, least=1e-12) for factor in factors]
    if not factors:
        raise InputError("factors is empty; give at least one, such as [1, 1000]")
    simple, middle = _simple(model), factors[len(factors) // 2]
    exact, verdicts = _check(simple, budget).feasible, _highs_verdicts(simple, factors, budget)
    CorrectData().apply_to(simple, error=error)
    corrected, approximate = _check(simple, budget).feasible, _highs_verdicts(simple, [middle], budget)[middle]
    agreement = "consistent" if set(verdicts.values()) == {exact} else "inconsistent"
    kind = "undecided" if exact is None else agreement + "IF"[exact]
    return Consistency(exact, verdicts, kind, corrected, _CASES.get((exact, verdicts[middle], corrected, approximate)))  # type: ignore[arg-type]
