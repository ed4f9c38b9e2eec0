"""Which scenarios share which variables, because nothing that is known by then tells them apart."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from pyomo.core import Block as PyomoBlock
from pyomo.core import Constraint, Param, Var
from pyomo.core.base import BlockData, VarData
from pyomo.core.expr import identify_mutable_parameters
from pyomo.gdp import Disjunct

from pyhydro.batch.parameters import parameters
from pyhydro.blocks.block import Block
from pyhydro.blocks.kinds import is_built_in
from pyhydro.blocks.limit_stretches import stretch_ends
from pyhydro.blocks.requirement import Requirement
from pyhydro.blocks.roles import Producer, Store, Target
from pyhydro.blocks.valley import Valley
from pyhydro.core.audience import option
from pyhydro.core.durations import Duration, duration
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import Floats, Integers, is_list
from pyhydro.uncertainty.forecast import Forecast, variables_of

Names: TypeAlias = str | Collection[str]
_Role: TypeAlias = Literal["decision", "follower"]

_OPERATION = ("flow", "on", "segment", "generation", "pumping", "turbine_on", "pump_on")  # of a unit or plant
_COMMITMENT = {"reserve": ("capacity", "held")}  # what other built-in kinds decide


@dataclass(frozen=True)
class Stage:
    """Variables that the scenarios of each group share."""

    group: Integers  # by scenario, the first scenario of its group
    places: Integers  # among `variables_of` a scenario's model

    def groups(self) -> Iterator[Integers]:
        """Those of more than one scenario."""
        for first in np.flatnonzero(np.bincount(self.group) > 1):
            yield np.flatnonzero(self.group == first)


@dataclass(frozen=True)
class Tree:
    stages: list[Stage]  # each divides the groups of the one before it
    common: int  # for so many periods, all scenarios share their decisions
    has_one_physics: bool  # whether they differ in the objective alone, so that a schedule for one serves all

    def group_sharing(self, places: list[int], count: int) -> Integers:
        """By scenario, of which there are `count`, the first one with which it shares all these variables."""
        stages = [stage for stage in self.stages if np.isin(places, stage.places).any()]
        is_shared = sum(np.isin(places, stage.places).sum() for stage in stages) == len(places) > 0
        return stages[-1].group if is_shared else np.arange(count)


def periods_within(name: str, length: Duration, horizon: Horizon) -> int:
    """Rounded up, and cut off at the end. "1 day" follows the clock."""
    if isinstance(length, str) and "day" in length.lower() and duration(name, length) >= horizon.step:
        return min(stretch_ends(length, horizon)[1], horizon.periods)
    return min(horizon.whole_periods(name, length), horizon.periods)


def grow_tree(
    forecast: Forecast, common: int = 0, cleared: int = 0, upfront: Names = (), following: Names = ()
) -> Tree:
    """`common` counts periods, and so does `cleared`: those whose prices are known from the start."""
    known, periods = parameters(forecast.valley), forecast.horizon.periods
    differing = {name: known[name] for name, table in forecast.values.items() if (table != table[0]).any()}
    by_data, physical = _agreement(forecast, differing, cleared), _in_rows(forecast.model, differing)
    groups = {"decision": by_data.copy(), "follower": by_data.copy()}
    if common:
        # A spillway must answer a flood. But if it answered a price, the plan would not be common.
        groups["decision"][:, :common] = 0
        groups["follower"][:, :common] = _agreement(forecast, physical, cleared)[:, :common]
    alone, places = np.arange(len(forecast.names)), dict[bytes, list[int]]()
    is_shared = (groups["decision"][:, 0] != alone).any()
    for place, role, period in _timing(forecast, upfront, following, strict=bool(is_shared)):
        group = groups[role][:, min(period, periods - 1)] if period >= 0 else 0 * alone
        places.setdefault(group.tobytes(), []).append(place)
    places.pop(alone.tobytes(), None)
    stages = [Stage(np.frombuffer(group, alone.dtype), np.array(found)) for group, found in places.items()]
    stages.sort(key=lambda stage: len(set(stage.group)))
    return Tree(stages, int((groups["decision"] == 0).all(axis=0).sum()), has_one_physics=not physical)


def _agreement(forecast: Forecast, data: dict[str, Param], cleared: int) -> Integers:
    """By [scenario, period], the first scenario whose data has been the same up to and in that period."""
    count, periods = len(forecast.names), forecast.horizon.periods
    news: list[list[Floats]] = [[] for _ in range(periods)]
    for name, parameter in data.items():
        for t, values in enumerate(forecast.values[name].T):
            when = t if parameter.is_indexed() else _first_use(parameter, periods)
            news[0 if name == "price" and t < cleared else when].append(values)
    table, group = np.empty((count, periods), np.int64), np.zeros(count, np.int64)
    for t, told in enumerate(news):
        if told:
            _, first, which = np.unique(np.column_stack([group, *told]), True, True, axis=0)
            group = first[which.ravel()]
        table[:, t] = group
    return table


def _first_use(number: Param, periods: int) -> int:
    """The period in which a single number becomes known: the first to which it applies."""
    block = number.parent_block()
    if isinstance(block, Store):
        return periods - 1 if number.local_name in ("water_value", "final") else 0
    return min(max(block.target_place()[1], 0), periods - 1) if isinstance(block, Target) else 0


def _in_rows(model: BlockData, data: dict[str, Param]) -> dict[str, Param]:
    """Those that a constraint or a bound holds, and not the objective alone."""
    rows = model.component_data_objects(Constraint, active=True, descend_into=(PyomoBlock, Disjunct))
    bounds = (bound for variable in variables_of(model) for bound in (variable.lower, variable.upper))
    expressions = [*(row.expr for row in rows), *(bound for bound in bounds if hasattr(bound, "is_fixed"))]
    used = {id(item.parent_component()) for whole in expressions for item in identify_mutable_parameters(whole)}
    return {name: parameter for name, parameter in data.items() if id(parameter) in used}


def _timing(forecast: Forecast, upfront: Names, following: Names, *, strict: bool) -> Iterator[tuple[int, _Role, int]]:
    """Each variable's place, role and period, which is -1 for one that is decided before all data."""
    valley, last = forecast.valley, forecast.horizon.periods - 1
    early, late = _named(valley, "upfront", upfront), _named(valley, "following", following)
    by_period: dict[int, int | None] = {}
    for place, variable in enumerate(variables_of(forecast.model)):
        chain = list(_ancestors(variable))
        owner = next((item for item in chain if isinstance(item, Block)), None)
        components = {id(item.parent_component()) for item in chain}
        name = variable.parent_component().local_name
        if variable.fixed or (isinstance(owner, Store) and variable.parent_component() is owner.stock_variable):
            continue  # a stock follows from the flows
        if components & early:
            yield place, "decision", -1
            continue
        period = last if name == "final_value" and owner is not None else _period(chain, valley, owner, by_period)
        if period is not None:
            yield place, "follower" if components & late or _follows(owner, name) else "decision", period
        elif strict and not components & late:
            cure = f"name it in {option('upfront')} if it is decided before all data, or in {option('following')}"
            raise InputError(f"{variable.parent_component().name} has no period; {cure} if it follows from the rest")


def _ancestors(variable: VarData) -> Iterator[VarData | BlockData]:
    while variable is not None:
        yield variable
        variable = variable.parent_block()


def _follows(owner: Block | None, name: str) -> bool:
    if owner is None:
        return False
    if not is_built_in(owner.declaring_class):
        return owner.only_follows or (isinstance(owner, Requirement) and name.endswith("_slack"))
    if name not in owner.built_variables and name != "binary_indicator_var":
        return False  # the user has put it there
    if name == "power":
        return "head" in owner.reports
    return name not in (_OPERATION if isinstance(owner, Producer) else _COMMITMENT.get(owner.kind, ()))


def _period(chain: list[VarData], valley: Valley, owner: Block | None, axes: dict[int, int | None]) -> int | None:
    """From the index of a variable, or of a block around it. `axes` remembers where each index has its period."""
    for item in chain:
        if (component := item.parent_component()).is_indexed():
            if id(component) not in axes:
                is_own = owner is not None and component.local_name in owner.built_variables
                axes[id(component)] = _axis(component, valley, is_own=is_own)
            if (axis := axes[id(component)]) is not None:
                return _parts(item.index())[axis]
    return None


def _axis(component: PyomoBlock, valley: Valley, *, is_own: bool) -> int | None:
    """The numbers 0 to 6 may be days, so outside a block's own an index must run to the last period."""
    periods = set(valley.periods)
    for axis, labels in enumerate(map(set, zip(*map(_parts, component), strict=False))):
        if labels <= periods and (is_own or len(periods) - 1 in labels):
            return axis
    return None


def _parts(index: object) -> tuple[int, ...]:
    return index if isinstance(index, tuple) else (index,)


def _named(valley: Valley, argument: str, names: Names) -> set[int]:
    """The ids of variables and blocks. Within the valley, a name is written as in a schedule: "town.flow"."""
    model = valley.model()
    components = model.component_objects((PyomoBlock, Var), descend_into=(PyomoBlock, Disjunct))
    known = {item.name.removeprefix(f"{valley.name}."): item for item in components}
    found = set()
    for name in names if is_list(names) else [names]:
        if (item := known.get(str(name).removeprefix(f"{valley.name}."))) is None:
            raise InputError(f"{option(argument)}: {shown(name)} is no variable or block; {suggestion(name, known)}")
        found.add(id(item))
    return found
