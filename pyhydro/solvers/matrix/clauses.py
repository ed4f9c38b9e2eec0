"""The rows of a model's hard limits, loads and obligations."""

import numpy as np
from pyomo.core.base.component import ComponentData

from pyhydro.blocks.declared import notes
from pyhydro.blocks.requirement import Clause, Requirement
from pyhydro.core.values import Integers
from pyhydro.solvers.matrix.linear_model import LinearModel

HARD_LIMITS = "hard_limits"  # a note on a rolling window: the name of the constraint with those that it inherits


def hard_rows(model: LinearModel) -> Integers:
    blocks = [block for block in model.blocks if isinstance(block, Requirement)]
    found = [block.component(clause.name) for block in blocks for clause in block.clauses if not clause.is_soft]
    if model.blocks and (top := model.blocks[0].model()) is not None and HARD_LIMITS in notes(top):
        found.append(top.component(notes(top)[HARD_LIMITS]))
    return np.concatenate([np.empty(0, np.int64), *map(model.span, found)])


def clause_of(row: ComponentData) -> Clause | None:
    block, name = row.parent_block(), row.parent_component().local_name
    return next((one for one in block.clauses if one.name == name), None) if isinstance(block, Requirement) else None
