"""Reading a Pyomo model as it stands now: its active constraints, current bounds, parameter values and objective."""

import math
import operator
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Block as PyomoBlock
from pyomo.core import Constraint, Objective, SOSConstraint, Suffix, Var, maximize
from pyomo.core.base import BlockData, Component, ConstraintData, ObjectiveData, VarData
from pyomo.core.base.component import ActiveComponent, ComponentData
from pyomo.core.expr import EqualityExpression, RangedExpression, RelationalExpression
from pyomo.gdp import Disjunct, Disjunction

from pyhydro.blocks.block import Block
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix.linear_model import NOBODY, LinearModel
from pyhydro.solvers.matrix.linear_terms import NotLinear, Terms
from pyhydro.solvers.matrix.variable_bounds import read_bounds


@dataclass
class Inventory:
    """The active components of a model, each with the number of the valley block that it lies in."""

    model: BlockData
    blocks: list[Block] = field(default_factory=list)
    found: dict[type, list[tuple[Component, int]]] = field(
        default_factory=lambda: {kind: [] for kind in (Var, Constraint, Disjunction, Objective, SOSConstraint)}
    )

    def visit(self, block: BlockData, owner: int = NOBODY) -> None:
        if isinstance(block, Block):
            owner = len(self.blocks)
            self.blocks.append(block)
        for component in block.component_objects(active=True, descend_into=False):
            kind = component.ctype
            if kind in self.found:
                self.found[kind].append((component, owner))
            elif kind is Disjunct:
                self.found[Var] += [(disjunct.binary_indicator_var, owner) for disjunct in component.values()]
            elif kind is PyomoBlock:
                for child in component.values():
                    if child.active:
                        self.visit(child, owner)
            elif _is_live(component) and kind is not Suffix:
                raise IncompatibleModelError(
                    f"{component.name} is a {kind.__name__}, which no MILP solver reads; transform it first"
                )

    def active(self, kind: type) -> list[ComponentData]:
        return [row for component, _ in self.found[kind] for row in component.values() if row.active]


def _is_live(component: Component) -> bool:
    return isinstance(component, ActiveComponent) and any(getattr(row, "active", True) for row in component.values())


def take_inventory(model: BlockData) -> Inventory:
    inventory = Inventory(model)
    inventory.visit(model)
    objectives = inventory.active(Objective)
    if len(objectives) > 1:
        names = " and ".join(objective.name for objective in objectives[:3])
        raise InputError(f"the objectives {names} are all active; deactivate all but one")
    return inventory


def read_model(inventory: Inventory, *, objective: bool = True) -> LinearModel:
    """Raises NotLinear, with the component's name, if the model is no MILP."""
    for constraint in inventory.active(SOSConstraint):
        raise NotLinear(f"{constraint.name} is an SOS constraint")
    reader = _Reader()
    for variable, owner in inventory.found[Var]:
        if owner != NOBODY and not variable.is_reference():
            reader.declare(variable, owner)
    reader.recall(inventory.model)
    for constraint, owner in inventory.found[Constraint]:
        reader.read_constraint(constraint, owner)
    for disjunction, owner in inventory.found[Disjunction]:
        reader.read_disjunction(disjunction, owner)
    return reader.finish(next(iter(inventory.active(Objective)), None) if objective else None, inventory.blocks)


@dataclass(frozen=True)
class _ComponentRows:
    """One component's rows."""

    constraints: list[ConstraintData]
    expressions: list[RelationalExpression]
    limits: Floats  # [row, (lower, upper)]
    lengths: Integers
    columns: Integers
    coefficients: Floats


@dataclass
class _Memory:
    """Rows of only plain numbers and the blocks' variables, which cannot change while they stay the same objects."""

    variables: list[VarData] = field(default_factory=list)
    pieces: dict[int, _ComponentRows] = field(default_factory=dict)  # by id of the component


# Pyomo's rows and variables refer to their model weakly, so this keeps no model alive.
_memories: WeakKeyDictionary[BlockData, _Memory] = WeakKeyDictionary()


def _same(one: list[object], other: list[object]) -> bool:
    return len(one) == len(other) and all(map(operator.is_, one, other))


class _Reader:
    def __init__(self) -> None:
        self.terms = Terms()
        self.column_owner: list[int] = []
        self.spans: dict[int, range] = {}
        self.constraints: list[ConstraintData] = []
        self.row_owner: list[int] = []
        self.pieces: list[_ComponentRows] = []
        self.rows: list[tuple[float, float, int]] = []  # of the piece being read: lower, upper, where its entries end
        self.remembered: dict[int, _ComponentRows] = {}
        self.memory = _Memory()

    def recall(self, model: BlockData) -> None:
        """Call it once the blocks' variables are declared."""
        earlier = _memories.get(model)
        if earlier is not None and _same(earlier.variables, self.terms.variables):
            self.remembered = earlier.pieces
        self.memory = _memories[model] = _Memory(list(self.terms.variables))

    def declare(self, variable: Var, owner: int) -> None:
        self.spans[id(variable)] = span = self.terms.declare(list(variable.values()))
        self.column_owner += [owner] * len(span)

    def _limits(self, constraint: ConstraintData) -> tuple[float, float]:
        """Append the constraint's terms and return their limits. The body is the one Pyomo takes, so duals agree."""
        add, relation = self.terms.add, constraint.expr
        kind = type(relation)
        try:
            if kind is RangedExpression:
                self.terms.literal = False
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
                constant = add(body, 1.0)
                low = -math.inf if lower is None else lower - constant
                return low, math.inf if upper is None else upper - constant
            left, right = relation.args
            if type(left) in native_numeric_types or not left.is_potentially_variable():
                limit = add(left, 1.0) - add(right, 1.0)
                return limit, limit if kind is EqualityExpression else math.inf
            limit = -add(left, 1.0) - add(right, -1.0)
            return limit if kind is EqualityExpression else -math.inf, limit
        except NotLinear:
            raise NotLinear(f"{constraint.name} is not linear") from None

    def _take(self, constraints: list[ConstraintData], expressions: list[RelationalExpression]) -> _ComponentRows:
        """The rows read since the last piece."""
        entries, rows = self.terms.take(), np.array(self.rows, dtype=float).reshape(-1, 3)
        self.rows.clear()
        lengths = np.diff(rows[:, 2], prepend=0).astype(np.int64)
        return _ComponentRows(constraints, expressions, rows[:, :2], lengths, *entries)

    def _add(self, piece: _ComponentRows, component: Component, owner: int) -> None:
        self.spans[id(component)] = range(len(self.constraints), len(self.constraints) + len(piece.constraints))
        self.constraints += piece.constraints
        self.row_owner += [owner] * len(piece.constraints)
        self.pieces.append(piece)

    def read_constraint(self, component: Constraint, owner: int) -> None:
        active = [constraint for constraint in component.values() if constraint.active]
        expressions, piece = [constraint.expr for constraint in active], self.remembered.get(id(component))
        self.terms.literal = True
        if piece is None or not (_same(piece.expressions, expressions) and _same(piece.constraints, active)):
            columns = self.terms.columns
            self.rows += [(*self._limits(constraint), len(columns)) for constraint in active]
            piece = self._take(active, expressions)
        if self.terms.literal and piece.columns.max(initial=-1) < len(self.memory.variables):
            self.memory.pieces[id(component)] = piece
        self._add(piece, component, owner)

    def read_disjunction(self, component: Disjunction, owner: int) -> None:
        """One row that picks a disjunct, and each disjunct's constraints in big-M form."""
        active = [disjunction for disjunction in component.values() if disjunction.active]
        for disjunction in active:
            for disjunct in disjunction.disjuncts:
                self.terms.add(disjunct.binary_indicator_var, 1.0)
            self.rows.append((1.0, 1.0 if disjunction.xor else math.inf, len(self.terms.columns)))
        self._add(self._take(active, []), component, owner)
        for disjunct in {id(item): item for row in active for item in row.disjuncts if item.active}.values():
            inside = take_inventory(disjunct)
            if inside.active(Disjunction) or inside.active(SOSConstraint):
                raise IncompatibleModelError(f"{disjunct.name} holds more than constraints; apply gdp.bigm first")
            for constraints, _ in inside.found[Constraint]:
                labels: list[ConstraintData] = []
                for constraint in constraints.values():
                    if constraint.active:
                        self._read_conditional(constraint, disjunct.binary_indicator_var)
                        labels += [constraint] * (len(self.rows) - len(labels))
                self._add(self._take(labels, []), constraints, owner)

    def _read_conditional(self, constraint: ConstraintData, indicator: VarData) -> None:
        terms = self.terms
        begin = len(terms.columns)
        lower, upper = self._limits(constraint)
        columns, coefficients = terms.columns[begin:], np.array(terms.coefficients[begin:])
        del terms.columns[begin:], terms.coefficients[begin:]
        least, most, _ = read_bounds([terms.variables[column] for column in columns])
        for sign, limit in ((1, upper), (-1, -lower)):
            if limit == math.inf:
                continue
            signed = sign * coefficients
            big = float(signed[signed > 0] @ most[signed > 0] + signed[signed < 0] @ least[signed < 0]) - limit
            if big == math.inf:
                cure = "bound them"
                raise IncompatibleModelError(f"{constraint.name} is in a disjunct but has unbounded variables; {cure}")
            terms.columns += columns
            terms.coefficients += signed.tolist()
            terms.add(indicator, big)
            self.rows.append((-math.inf, limit + big, len(terms.columns)))

    def finish(self, objective: ObjectiveData, blocks: list[Block]) -> LinearModel:
        terms = self.terms
        sense = 1 if objective is None or objective.sense == maximize else -1
        try:
            constant = 0.0 if objective is None else terms.add(objective.expr, sense)
        except NotLinear:
            raise NotLinear(f"{objective.name} is not linear") from None
        count = len(terms.variables)
        column, coefficient = terms.take()
        cost = np.bincount(column, coefficient, minlength=count).astype(float)
        if not (np.isfinite(cost).all() and math.isfinite(constant)):
            raise InputError(f"{objective.name} holds NaN or infinity; give its prices and parameters finite values")
        lower, upper, integer = read_bounds(terms.variables)
        origin, scale, unit = np.zeros(count), np.ones(count), np.ones(count)
        for block in blocks:
            if isinstance(block, Reservoir) and (span := self.spans.get(id(block.stock_variable))) is not None:
                self.spans[id(block.component("volume"))] = span
                origin[span], scale[span], unit[span] = block.checked.initial, block.horizon.seconds, block.stock_factor
        origin[integer], scale[integer], unit[integer] = 0, 1, 1
        lower, upper, cost = lower * unit, upper * unit, cost / unit
        return LinearModel(
            variables=terms.variables,
            lower=lower,
            upper=upper,
            integer=integer,
            cost=cost,
            constant=float(constant),
            sense=sense,
            has_objective=objective is not None,
            rows=self._matrix(unit),
            constraints=self.constraints,
            blocks=blocks,
            column_owner=np.array(self.column_owner + [NOBODY] * (count - len(self.column_owner)), dtype=np.int64),
            row_owner=np.array(self.row_owner, dtype=np.int64),
            spans=self.spans,
            origin=origin,
            scale=scale,
            unit=unit,
        )

    def _matrix(self, unit: Floats) -> Rows:
        pieces = [self._take([], []), *self.pieces]
        limits, lengths, column, coefficient = (
            np.concatenate([getattr(piece, name) for piece in pieces])
            for name in ("limits", "lengths", "columns", "coefficients")
        )
        (lower, upper), row = limits.T.copy(), np.repeat(np.arange(len(lengths)), lengths)
        coefficient = coefficient / unit[column]
        faulty = np.flatnonzero(~(lower < math.inf) | ~(upper > -math.inf))
        for at in np.append(faulty, row[~np.isfinite(coefficient)])[:1]:
            raise InputError(f"{self.constraints[at].name} holds NaN or infinity; give its parameters finite values")
        return Rows.summed(row, column, coefficient, lower, upper)
