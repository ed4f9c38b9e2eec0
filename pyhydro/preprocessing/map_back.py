"""A transformed model's solution, in the terms and units of the model that the user wrote."""

from dataclasses import dataclass

from pyomo.core import Block, Constraint, Suffix, Var
from pyomo.core.base import BlockData, VarData
from pyomo.gdp import Disjunct

from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.unit import Unit
from pyhydro.core.errors import InputError
from pyhydro.preprocessing.changes import record_of
from pyhydro.solvers.matrix.pyomo_scaling import require_own_names
from pyhydro.solvers.plugins import plugin_for
from pyhydro.solvers.tightening import untightened


@dataclass(frozen=True)
class MappedSolution:
    """By the full names of the original components. Duals and reduced costs need the suffixes `dual` and `rc`."""

    values: dict[str, float]
    duals: dict[str, float]
    reduced_costs: dict[str, float]


def _variables(model: BlockData) -> dict[str, tuple[VarData, float]]:
    """By the name before scaling, each with the user's units in one of its own."""
    found = {}
    for item in model.component_data_objects(Var, descend_into=(Block, Disjunct)):
        block = item.parent_block()
        if isinstance(block, Reservoir) and item.parent_component() is block.stock_variable:
            found[block.volume[item.index()].name] = item, block.stock_factor
        else:
            found[item.name] = item, 1.0
    return found


def _suffix(model: BlockData, name: str) -> Suffix | None:
    suffix = model.component(name)
    return suffix if suffix is not None and suffix.ctype is Suffix else None


def map_back(solved: BlockData, original: BlockData | None = None) -> MappedSolution:
    """The solution of a transformed model in m³ and money per m³. With `original`, it is loaded there too."""
    require_own_names(solved)
    variables, record = _variables(solved), record_of(solved)
    values = {name: item.value * size for name, (item, size) in variables.items() if item.value is not None}
    if not values:
        raise InputError("the model has no solution; solve it first")
    for unit in solved.block_data_objects(active=True):
        if isinstance(unit, Unit) and unit.component("linearised") is not None:  # the true power of its flows
            pairs = zip(unit.power.values(), unit.reported("power"), strict=True)
            values |= {item.name: power for item, power in pairs if power is not None}
    duals, costs = (_suffix(solved, name) or {} for name in ("dual", "rc"))
    with untightened(solved) as was_tight:
        if was_tight and (duals or costs):
            # A tightened bound can take over the dual of the row that implies it, so the duals are found without them.
            loader = plugin_for("pyhydro").solve(solved, load_solutions=False).solution_loader
            duals, costs = duals and loader.get_duals(), costs and loader.get_reduced_costs()
    halves = {id(twin) for twin in record.twins.values()}
    own = ((row, dual) for row, dual in duals.items() if id(row) not in halves)
    joined = ((row, dual + (duals.get(record.twins[row], 0) if row in record.twins else 0)) for row, dual in own)
    reduced = {name: costs[item] / size for name, (item, size) in variables.items() if costs and item in costs}
    mapped = MappedSolution(values, {row.name: dual / record.divisors.get(row, 1.0) for row, dual in joined}, reduced)
    if original is not None:
        _load(mapped, original)
    return mapped


def _load(mapped: MappedSolution, model: BlockData) -> None:
    variables, record = _variables(model), record_of(model)
    if not variables.keys() & mapped.values.keys():
        raise InputError("the two models share no variable; give the model that the solved one was made from")
    for name, (item, size) in variables.items():
        if name in mapped.values and not item.fixed:
            item.set_value(mapped.values[name] / size, skip_validation=True)
    rows = {row.name: (row, record.divisors.get(row, 1.0)) for row in model.component_data_objects(Constraint)}
    for name, amounts, items in (("dual", mapped.duals, rows), ("rc", mapped.reduced_costs, variables)):
        if not amounts:
            continue
        if _suffix(model, name) is None:
            model.add_component(name, Suffix(direction=Suffix.IMPORT))
        suffix = model.component(name)
        suffix.clear()
        suffix.update((item, amounts[key] * size) for key, (item, size) in items.items() if key in amounts)
