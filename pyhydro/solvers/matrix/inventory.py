"""What a Pyomo model holds. A kind of component that is not listed here is refused, and so never dropped."""

from collections.abc import Iterator
from typing import NamedTuple

import pyomo.core as pyo
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.base import BlockData, Component, ObjectiveData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.set import SetOf
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Port

from pyhydro.blocks.block import Block
from pyhydro.blocks.roles import Store
from pyhydro.blocks.storage_network import FlowNetwork
from pyhydro.core.errors import InputError
from pyhydro.solvers.matrix.linear_model import NOBODY

_READ = (pyo.Constraint, pyo.Objective, pyo.SOSConstraint, Disjunction, Disjunct)
# These say nothing by themselves. They count only through the rows that use them.
_SILENT = (
    *(pyo.Var, pyo.BooleanVar, pyo.Param, pyo.Expression, pyo.ExternalFunction, pyo.Suffix, Port),
    *(pyo.Set, pyo.RangeSet, SetOf, pyo.BuildAction, pyo.BuildCheck),
)


class Found(NamedTuple):
    component: Component
    items: list[ComponentData]  # the active ones
    owner: int  # the number of the valley's block that it lies in


class Inventory:
    """The active components of a model, each item once. It does not look inside disjuncts."""

    def __init__(self, model: BlockData) -> None:
        self.model = model
        self.blocks: list[Block] = []
        self.found: dict[type, list[Found]] = {kind: [] for kind in _READ}
        self._visited: set[int] = set()
        self._references: list[Component] = []
        require_built(model)
        self._visit(model, NOBODY)
        for reference in self._references:  # what they point at counts too, unless it is met already
            self._take(reference, NOBODY)

    def _visit(self, block: BlockData, owner: int) -> None:
        if not block.active or id(block) in self._visited:
            return
        self._visited.add(id(block))
        if isinstance(block, Block):
            owner = len(self.blocks)
            self.blocks.append(block)
        for component in block.component_objects(active=True, descend_into=False):
            if component.ctype in _SILENT:
                continue
            if component.is_reference():
                self._references.append(component)
            else:
                self._take(component, owner)

    def _take(self, component: Component, owner: int) -> None:
        kind = component.ctype
        items = [item for item in component.values() if item.active] if hasattr(component, "values") else [component]
        if kind is pyo.Block:
            for block in items:
                self._visit(block, owner)
        elif kind in _READ:
            if component.is_reference():
                met = set(map(id, self.active(kind)))
                items = list({id(item): item for item in items if id(item) not in met}.values())
            self.found[kind].append(Found(component, items, owner))
        elif items and not component.is_reference():
            raise IncompatibleModelError(
                f"{component.name} is a {kind.__name__}, which no MILP solver reads; transform it first"
            )

    def active(self, kind: type) -> list[ComponentData]:
        return [item for found in self.found[kind] for item in found.items]

    def objective(self) -> ObjectiveData | None:
        if len(objectives := self.active(pyo.Objective)) > 1:
            names = " and ".join(objective.name for objective in objectives[:3])
            raise InputError(f"the objectives {names} are all active; deactivate all but one")
        return next(iter(objectives), None)

    def disjuncts(self) -> Iterator[tuple[Disjunct, int]]:
        """Each active one with its owner, whether it stands in a disjunction or alone."""
        alone = [(item, found.owner) for found in self.found[Disjunct] for item in found.items]
        joined = [(item, NOBODY) for disjunction in self.active(Disjunction) for item in disjunction.disjuncts]
        for disjunct, owner in {id(pair[0]): pair for pair in joined + alone}.values():
            if disjunct.active:
                yield disjunct, owner
            elif not disjunct.indicator_var.fixed or disjunct.indicator_var.value:
                cure = "activate it, or fix its indicator_var to False"
                raise IncompatibleModelError(f"{disjunct.name} is deactivated but can still be chosen; {cure}")

    def lone_disjuncts(self) -> list[Disjunct]:
        joined = {id(item) for disjunction in self.active(Disjunction) for item in disjunction.disjuncts}
        return [item for item in self.active(Disjunct) if id(item) not in joined]

    def own_variables(self) -> Iterator[tuple[pyo.Var, int]]:
        """The blocks' own. Any other variable counts only if a row or the objective uses it."""
        for owner, block in enumerate(self.blocks):
            for name in block.built_variables:
                component = block.component(name)
                if isinstance(block, Store) and name == block.stock_name:
                    component = block.stock_variable
                if component is None or component.is_reference() or not component.active:
                    continue
                if component.ctype is Disjunct:
                    yield from ((disjunct.binary_indicator_var, owner) for disjunct in component.values())
                elif component.ctype is pyo.Var:
                    yield component, owner
            if isinstance(network := block.component("network"), FlowNetwork):
                yield from ((variable, owner) for variable in network.component_objects(pyo.Var))


def require_built(model: BlockData) -> None:
    if not isinstance(model, BlockData):
        raise InputError(f"the model is a {type(model).__name__}; give a Pyomo model, or one block of it")
    if not model.parent_component().is_constructed():
        cure = "attach it to a ConcreteModel, or call create_instance() on an AbstractModel and use the result"
        raise InputError(f"the model '{model.name}' is not constructed; {cure}")
