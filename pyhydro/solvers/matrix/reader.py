"""Reading a Pyomo model as it stands now: its active constraints, current bounds, parameter values and objective."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Constraint, Objective, SOSConstraint, maximize, value
from pyomo.core.base import BlockData, Component, ConstraintData, ObjectiveData, SOSConstraintData, VarData
from pyomo.core.expr import EqualityExpression, RangedExpression, RelationalExpression
from pyomo.gdp import Disjunct, Disjunction

from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.unit import Unit
from pyhydro.core.errors import InputError
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix.inventory import Inventory
from pyhydro.solvers.matrix.linear_model import NOBODY, LinearModel
from pyhydro.solvers.matrix.linear_terms import NotLinear, Terms
from pyhydro.solvers.matrix.ordered_sets import capped, members_of, switched_rows
from pyhydro.solvers.matrix.pyomo_scaling import factors_of
from pyhydro.solvers.matrix.variable_bounds import read_bounds

_AS_GOOD_AS_UNBOUNDED = 1e12  # no solver copes with so big an M


def read_model(
    inventory: Inventory, *, objective: bool = True, ordered_sets: bool = True, head: bool = False
) -> LinearModel:
    """Raises NotLinear, with the component's name, if the model is no MILP.

    With `head`, the physics of head-dependent units is left to the route that knows it, and to `Part.violation`.
    """
    for block in inventory.blocks:
        block.check_as_it_stands()
    reader = _Reader(inventory)
    reader.recall(inventory.model)
    units = (block for block in inventory.blocks if head and isinstance(block, Unit))
    head_units = [unit for unit in units if unit.has_own_physics() and unit.keeps_to_its_flows()]
    left_out = {id(unit.physics) for unit in head_units}
    for found in inventory.found[Constraint]:
        if id(found.component) not in left_out:
            reader.read_constraint(*found)
    for found in inventory.found[Disjunction]:
        reader.read_disjunction(*found)
    for disjunct, owner in inventory.disjuncts():
        reader.read_disjunct(disjunct, owner)
    if ordered_sets and inventory.active(SOSConstraint):
        reader.read_ordered_sets(inventory.active(SOSConstraint))
    return reader.finish(inventory.objective() if objective else None, inventory, head_units)


def read_variables(inventory: Inventory) -> LinearModel:
    """Only the blocks' own columns, whatever else the model holds."""
    return _Reader(inventory).finish(None, inventory, [])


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
    def __init__(self, inventory: Inventory) -> None:
        self.terms = Terms()
        self.column_owner: list[int] = []
        self.spans: dict[int, range] = {}
        self.constraints: list[ConstraintData] = []
        self.row_owner: list[int] = []
        self.pieces: list[_ComponentRows] = []
        self.rows: list[tuple[float, float, int]] = []  # of the piece being read: lower, upper, where its entries end
        self.remembered: dict[int, _ComponentRows] = {}
        self.memory = _Memory()
        for variable, owner in inventory.own_variables():
            self.spans[id(variable)] = span = self.terms.declare(list(variable.values()))
            self.column_owner += [owner] * len(span)

    def recall(self, model: BlockData) -> None:
        earlier = _memories.get(model)
        if earlier is not None and _same(earlier.variables, self.terms.variables):
            self.remembered = earlier.pieces
        self.memory = _memories[model] = _Memory(list(self.terms.variables))

    def _limits(self, constraint: ConstraintData) -> tuple[float, float]:
        """Append the constraint's terms and return their limits. The body is the one Pyomo takes, so duals agree."""
        add, relation = self.terms.read, constraint.expr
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
        except (ValueError, ArithmeticError) as error:
            raise _unreadable(constraint, error) from None

    def _take(self, constraints: list[ConstraintData], expressions: list[RelationalExpression]) -> _ComponentRows:
        """The rows read since the last piece."""
        entries, rows = self.terms.take(), np.array(self.rows, dtype=float).reshape(-1, 3)
        self.rows.clear()
        lengths = np.diff(rows[:, 2], prepend=0).astype(np.int64)
        return _ComponentRows(constraints, expressions, rows[:, :2], lengths, *entries)

    def _add(self, piece: _ComponentRows, component: Component | None, owner: int) -> None:
        if component is not None:
            self.spans[id(component)] = range(len(self.constraints), len(self.constraints) + len(piece.constraints))
        self.constraints += piece.constraints
        self.row_owner += [owner] * len(piece.constraints)
        self.pieces.append(piece)

    def read_constraint(self, component: Constraint, active: list[ConstraintData], owner: int) -> None:
        expressions, piece = [constraint.expr for constraint in active], self.remembered.get(id(component))
        self.terms.literal = True
        if piece is None or not (_same(piece.expressions, expressions) and _same(piece.constraints, active)):
            columns = self.terms.columns
            self.rows += [(*self._limits(constraint), len(columns)) for constraint in active]
            piece = self._take(active, expressions)
        if self.terms.literal and piece.columns.max(initial=-1) < len(self.memory.variables):
            self.memory.pieces[id(component)] = piece
        self._add(piece, component, owner)

    def _pick_one(self, disjunction: Disjunction) -> tuple[float, float]:
        """As `_limits`, for the row that picks a disjunct."""
        for disjunct in disjunction.disjuncts:
            self.terms.add(disjunct.binary_indicator_var, 1.0)
        return 1.0, 1.0 if disjunction.xor else math.inf

    def read_disjunction(self, component: Disjunction, active: list[Disjunction], owner: int) -> None:
        self.rows += [(*self._pick_one(disjunction), len(self.terms.columns)) for disjunction in active]
        self._add(self._take(active, []), component, owner)

    def read_disjunct(self, disjunct: Disjunct, owner: int, outer: tuple[VarData, ...] = ()) -> None:
        """In big-M form. `outer` holds the indicators of the disjuncts that it lies in."""
        inside, indicators = Inventory(disjunct), (*outer, disjunct.binary_indicator_var)
        if inside.active(Objective) or inside.active(SOSConstraint) or inside.lone_disjuncts():
            cure = "move objectives, SOS constraints and lone disjuncts out of it"
            raise IncompatibleModelError(f"{disjunct.name} holds more than constraints and disjunctions; {cure}")
        for kind, read in ((Constraint, self._limits), (Disjunction, self._pick_one)):
            for component, items, _ in inside.found[kind]:
                labels: list[ConstraintData] = []
                for item in items:
                    self._read_conditional(item, read, indicators)
                    labels += [item] * (len(self.rows) - len(labels))
                self._add(self._take(labels, []), component, owner)
        for inner, _ in inside.disjuncts():
            self.read_disjunct(inner, owner, indicators)

    def _read_conditional(
        self, item: ConstraintData, read: Callable[[ConstraintData], tuple[float, float]], when: tuple[VarData, ...]
    ) -> None:
        """A row that holds when all these indicators are 1."""
        terms = self.terms
        if any(indicator.fixed and indicator.value == 0 for indicator in when):
            return
        begin = len(terms.columns)
        lower, upper = read(item)
        if not (undecided := [indicator for indicator in when if not (indicator.fixed and indicator.value == 1)]):
            self.rows.append((lower, upper, len(terms.columns)))
            return
        columns, coefficients = terms.columns[begin:], np.array(terms.coefficients[begin:])
        del terms.columns[begin:], terms.coefficients[begin:]
        least, most, _ = read_bounds([terms.variables[column] for column in columns])
        for sign, limit in ((1, upper), (-1, -lower)):
            if limit == math.inf:
                continue
            signed = sign * coefficients
            big = float(signed[signed > 0] @ most[signed > 0] + signed[signed < 0] @ least[signed < 0]) - limit
            if big == math.inf:
                cure = "bound them, or apply gdp.bigm with your own M"
                raise IncompatibleModelError(f"{item.name} is in a disjunct but has unbounded variables; {cure}")
            big = max(big, 0.0)  # or each further indicator at 0 would tighten the row
            terms.columns += columns
            terms.coefficients += signed.tolist()
            for indicator in undecided:
                terms.add(indicator, big)
            self.rows.append((-math.inf, limit + big * len(undecided), len(terms.columns)))

    def read_ordered_sets(self, sets: list[SOSConstraintData]) -> None:
        terms, labels = self.terms, []
        members = [np.array([terms.column(item) for item in members_of(ordered)], dtype=np.int64) for ordered in sets]
        lower, upper, _ = read_bounds(terms.variables)
        upper = capped(upper, lower, self._matrix(np.ones(len(upper))), np.concatenate(members))
        for ordered, columns in zip(sets, members, strict=True):
            if not (upper[columns] - lower[columns] < _AS_GOOD_AS_UNBOUNDED).all():
                raise NotLinear(f"{ordered.name} is an SOS constraint on unbounded variables")
            for row, limit in switched_rows(ordered, lower[columns], upper[columns]):
                for variable, coefficient in row:
                    terms.add(variable, coefficient)
                self.rows.append((-math.inf, limit, len(terms.columns)))
                labels.append(ordered)
        self._add(self._take(labels, []), None, NOBODY)

    def finish(self, objective: ObjectiveData, inventory: Inventory, head_units: list[Unit]) -> LinearModel:
        terms, blocks = self.terms, inventory.blocks
        sense = 1 if objective is None or objective.sense == maximize else -1
        try:
            constant = 0.0 if objective is None else terms.read(objective.expr, sense)
        except NotLinear:
            raise NotLinear(f"{objective.name} is not linear") from None
        except (ValueError, ArithmeticError) as error:
            raise _unreadable(objective, error) from None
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
                origin[span], scale[span], unit[span] = initial_volume(block), block.horizon.seconds, block.stock_factor
        unit /= factors_of(inventory.model, terms.variables)
        origin[integer], scale[integer], unit[integer] = 0, 1, 1
        lower, upper, cost = lower * unit, upper * unit, cost / unit
        rows = self._matrix(unit)
        if len(self.column_owner) < count:
            _scale_parts_of_volumes(scale, rows, (np.arange(count) >= len(self.column_owner)) & ~integer)
        return LinearModel(
            variables=terms.variables,
            lower=lower,
            upper=upper,
            integer=integer,
            cost=cost,
            constant=float(constant),
            sense=sense,
            has_objective=objective is not None,
            rows=rows,
            constraints=self.constraints,
            blocks=blocks,
            column_owner=np.array(self.column_owner + [NOBODY] * (count - len(self.column_owner)), dtype=np.int64),
            row_owner=np.array(self.row_owner, dtype=np.int64),
            spans=self.spans,
            origin=origin,
            scale=scale,
            head_units=head_units,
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


def _scale_parts_of_volumes(scale: Floats, rows: Rows, added: Booleans) -> None:
    """A user's variable that is added to a volume one to one, as by `gdp.hull`, is in m³ and needs the same scale."""
    is_volume = (scale > 1)[rows.column]
    weight, size = rows.largest(rows.coefficient * is_volume), rows.largest(scale[rows.column])
    alike = added[rows.column] & np.isclose(np.abs(rows.coefficient), weight[rows.row], rtol=1e-9, atol=0)
    np.maximum.at(scale, rows.column[alike], size[rows.row[alike]])


def initial_volume(reservoir: Reservoir) -> float:
    """As it is now, if that is a number."""
    now = None if (initial := reservoir.parameter_of("initial")) is None else value(initial, exception=False)
    return now if now is not None and math.isfinite(now) else reservoir.checked.initial


def _unreadable(item: ConstraintData | ObjectiveData, error: Exception) -> InputError:
    cause = " ".join(str(error).split())
    return InputError(f"{item.name} cannot be worked out ({cause}); give its parameters values that it can use")
