"""What the transformations share."""

import inspect
from collections.abc import Iterable
from typing import Any, TypeAlias, TypeVar

from pyomo.core import Block, Transformation
from pyomo.core.base import BlockData, ComponentUID, ConstraintData

from pyhydro.blocks.declared import Declared
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.values import is_list
from pyhydro.preprocessing.changes import Change, record_of
from pyhydro.solvers.matrix.inventory import Inventory
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.matrix.linear_terms import NotLinear
from pyhydro.solvers.matrix.pyomo_scaling import require_own_names
from pyhydro.solvers.matrix.reader import read_model

Targets: TypeAlias = BlockData | str | Iterable[BlockData | str] | None  # blocks, or their full names
_Block = TypeVar("_Block", bound=Declared)


class HydroTransformation(Transformation):
    """A subclass's `transform` takes the options as keywords. If it fails, it must do so before any change."""

    def transform(self, model: BlockData, *args: Any, **options: Any) -> Change:
        raise NotImplementedError

    def _apply_to(self, model: BlockData, **options: object) -> Change:
        known = list(inspect.signature(self.transform).parameters)[1:]
        for key in options.keys() - known:
            raise InputError(f"unknown option '{key}'; {suggestion(key, known)}")
        Inventory(model)  # refuses what no transformation would carry over
        require_own_names(model)
        change = self.transform(model, **options)
        record_of(model).changes.append(change)
        return change

    def _create_using(self, model: BlockData, **options: Any) -> BlockData:
        if (targets := options.get("targets")) is not None:  # they name blocks of the original
            given = targets if is_list(targets) else [targets]
            options["targets"] = [x if isinstance(x, str) else str(ComponentUID(x, context=model)) for x in given]
        return super()._create_using(model, **options)

    @staticmethod
    def _targets(model: BlockData, targets: Targets, kind: type[_Block]) -> list[_Block]:
        """The active blocks of this kind: all of them, or those in `targets`, which are blocks or their full names."""
        roots: list[BlockData] = []
        for target in [model] if targets is None else targets if is_list(targets) else [targets]:
            root: BlockData = model.find_component(target) if isinstance(target, str) else target
            if getattr(root, "ctype", None) is not Block or root.model() is not model.model():
                raise InputError(f"targets holds {shown(target)}; give blocks of this model, or their full names")
            roots += root.values() if root.is_indexed() else [root]
        found = {id(block): block for root in roots for block in root.block_data_objects(active=True)}
        return [block for block in found.values() if isinstance(block, kind)]


def widen(row: ConstraintData, step: float) -> None:
    lower, body, upper = row.to_bounded_expression()
    row.set_value((None if lower is None else lower - step, body, None if upper is None else upper + step))


def read_linear(model: BlockData, *, objective: bool = True) -> LinearModel:
    """The physics of its `head_units` is no row: the router honours it, and `Part.violation` checks it."""
    try:
        return read_model(Inventory(model), objective=objective, head=True)
    except NotLinear as reason:
        raise InputError(f"{reason}, and only linear models can be read here; deactivate it") from None


def read_constraints(model: BlockData) -> LinearModel:
    return read_linear(model, objective=False)
