"""How a model differs from the one that its case file would load."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

from pyomo.core import Block, Constraint, Expression, Objective, Param, Var, maximize
from pyomo.core.base import BlockData, Component, ConstraintData, NumericValue, ObjectiveData, VarData
from pyomo.core.base.component import ComponentData
from pyomo.gdp import Disjunct, Disjunction
from pyomo.gdp.disjunct import DisjunctionData
from pyomo.repn import generate_standard_repn

from pyhydro.blocks.component_values import bounds
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Floats

# (block, name of its variable, index, its bounds, those in the case) -> whether the case now has these bounds
BoundWriter: TypeAlias = Callable[[BlockData, str, int, Floats, Floats], bool]
_Terms: TypeAlias = dict[int | None, float]  # by the variable's id, with None for the constant

_NOUNS = {
    Var: "variable",
    Constraint: "constraint",
    Param: "parameter",
    Expression: "expression",
    Block: "block",
    Disjunct: "disjunct",
    Disjunction: "disjunction",
}


def _listed(items: list[ComponentData], verb: str) -> Iterator[str]:
    if items:
        subject = f"{items[0].name} is" if len(items) == 1 else f"{items[0].name} and {len(items) - 1:,} more are"
        yield f"{subject} {verb}"


class Comparison:
    """Rows are compared by their coefficients, so an edit shows wherever it was made, even in a named expression."""

    def __init__(self, twins: list[tuple[BlockData, BlockData]], write_bounds: BoundWriter) -> None:
        """`twins` pairs the valley, and then each block that is saved, with the one loaded from the case."""
        self._twins, self._write_bounds = twins, write_bounds
        self._saved = {id(block) for block, _ in twins}
        self._variables: dict[int, int] = {}  # from the model's to the case's
        self._rows: list[tuple[list[ConstraintData], list[ConstraintData]]] = []

    def differences(self, model: BlockData, excused: set[int]) -> list[str]:
        """`excused` has the ids of the blocks that are reported already."""
        self._saved |= excused
        found = [line for block, twin in self._twins for line in self._contents(block, twin)]
        valley, loaded = self._twins[0]
        # A fixed variable would be folded into its rows' constants, and each of those rows would seem edited.
        fixed = [item for item in model.component_data_objects(Var, descend_into=(Block, Disjunct)) if item.fixed]
        try:
            for variable in fixed:
                variable.fixed = False
            for rows, twin in self._rows:
                found += self._compare_rows(rows, twin)
            revenue = self._terms(loaded.revenue)
            if not _same(self._terms(valley.revenue), revenue):
                found.append(f"{valley.name}.revenue is edited")
            for objective in model.component_data_objects(Objective):
                if not objective.active:
                    found.append(f"{objective.name} is deactivated")
                elif not self._is_revenue(objective, valley):
                    found.append(f"{objective.name} is another objective than the most revenue")
        finally:
            for variable in fixed:
                variable.fixed = True
        return found + ([] if model is valley else list(self._additions(model)))

    def _is_revenue(self, objective: ObjectiveData, valley: BlockData) -> bool:
        return objective.sense == maximize and _same(self._terms(objective.expr), self._terms(valley.revenue))

    def _additions(self, block: BlockData, known: BlockData | None = None) -> Iterator[str]:
        """What `block` holds beyond the components of `known`."""
        for component in block.component_objects(descend_into=False):
            if id(component) in self._saved or component.ctype is Objective:
                continue
            if known is not None and known.component(component.local_name) is not None:
                continue
            holds_saved = component.ctype is Block and any(
                id(inner) in self._saved for data in component.values() for inner in data.block_data_objects()
            )
            if holds_saved:
                for data in component.values():
                    yield from self._additions(data)
            else:
                yield f"{component.name} is an added {_NOUNS.get(component.ctype, component.ctype.__name__.lower())}"

    def _contents(self, block: BlockData, twin: BlockData) -> Iterator[str]:
        yield from self._additions(block, twin)
        for built in twin.component_objects(descend_into=False):
            if twin is self._twins[0][1] and built.ctype is Block:
                continue
            component = block.component(built.local_name)
            if component is None or component.ctype is not built.ctype:
                yield f"{block.name}.{built.local_name} is {'deleted' if component is None else 'replaced'}"
            elif built.ctype in (Var, Constraint, Disjunct, Disjunction):
                yield from self._component(block, component, built)

    def _component(self, block: BlockData, component: Component, built: Component) -> Iterator[str]:
        own, theirs = dict(component.items()), dict(built.items())
        yield from _listed([item for index, item in own.items() if index not in theirs], "added")
        for index in [index for index in theirs if index not in own][:1]:
            yield f"{component.name}[{index}] is deleted"
        pairs = [(item, theirs[index]) for index, item in own.items() if index in theirs]
        if built.ctype is Var:
            yield from self._compare_variables(block, component.local_name, pairs)
            return
        yield from _listed([item for item, _ in pairs if not item.active], "deactivated")
        pairs = [pair for pair in pairs if pair[0].active]
        if built.ctype is Disjunct:
            for item, twin in pairs:
                yield from self._contents(item, twin)
        elif built.ctype is Disjunction:
            yield from _listed([item for item, twin in pairs if _choices(item) != _choices(twin)], "edited")
        elif not (isinstance(block, Unit) and component.local_name == "physics" and block.has_own_physics()):
            self._rows.append(([item for item, _ in pairs], [twin for _, twin in pairs]))

    def _compare_variables(self, block: BlockData, name: str, pairs: list[tuple[VarData, VarData]]) -> Iterator[str]:
        self._variables.update((id(item), id(twin)) for item, twin in pairs)
        yield from _listed([item for item, _ in pairs if item.fixed], "fixed")
        retyped = [item for item, twin in pairs if item.is_integer() != twin.is_integer()]
        yield from _listed(retyped, "in another domain")
        moved = [(item, twin) for item, twin in pairs if item.bounds != twin.bounds]
        lost = [
            item for item, twin in moved if not self._write_bounds(block, name, item.index(), *bounds([item, twin]).T)
        ]
        yield from _listed(lost, "bounded in a way that no argument can state")

    def _compare_rows(self, rows: list[ConstraintData], twins: list[ConstraintData]) -> Iterator[str]:
        pairs = zip(rows, twins, strict=True)
        edited = [row for row, twin in pairs if not all(map(_same, self._sides(row), self._sides(twin)))]
        return _listed(edited, "edited")

    def _sides(self, row: ConstraintData) -> tuple[_Terms | None, _Terms | None]:
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        return self._terms(body), {0: -math.inf if lower is None else lower, 1: math.inf if upper is None else upper}

    def _terms(self, expression: NumericValue) -> _Terms | None:
        """None if it is not linear, or has a parameter without a value."""
        try:
            linear = generate_standard_repn(expression, quadratic=False)
        except ValueError:
            return None
        if linear.nonlinear_expr is not None:
            return None
        keys = (self._variables.get(id(variable), id(variable)) for variable in linear.linear_vars)
        return {None: linear.constant, **dict(zip(keys, linear.linear_coefs, strict=True))}


def _same(one: _Terms | None, other: _Terms | None) -> bool:
    if one is None or other is None:
        return False
    return one == other or all(
        math.isclose(one.get(key, 0), other.get(key, 0), rel_tol=1e-11, abs_tol=1e-12) for key in {*one, *other}
    )


def _choices(disjunction: DisjunctionData) -> list[bool | str]:
    return [disjunction.xor, *(disjunct.local_name for disjunct in disjunction.disjuncts)]
