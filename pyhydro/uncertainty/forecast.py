"""A case with its scenarios: their probabilities, and their values for its parameters."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from pyomo.core import Block, Objective, Param, Var, maximize
from pyomo.core.base import BlockData, ObjectiveData, VarData
from pyomo.gdp import Disjunct

from pyhydro.batch.packed_case import Case
from pyhydro.batch.parameters import PROBABILITY, Changes, applied, parameters, single_number
from pyhydro.batch.scenarios import read_scenarios
from pyhydro.blocks.lookup import only_valley, valley_of
from pyhydro.blocks.valley import Valley, horizon_of, members
from pyhydro.cases.load import load_case
from pyhydro.core.audience import option
from pyhydro.core.errors import InputError, located, shown
from pyhydro.core.garbage import collector_paused
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import Floats, is_list

Data: TypeAlias = Mapping[str, Floats]  # by the name of a parameter, its values

MOST_SCENARIOS = 10_000
MOST_VARIABLES = 3_000_000  # in all scenarios together
_GIGABYTES_PER_VARIABLE = 4e-6  # in Pyomo and a MILP solver
_ROUNDING = 1.001e-3  # so that three times 0.333 will do


@dataclass(frozen=True)
class Forecast:
    model: BlockData  # a copy of the case's, which is never solved
    names: list[str]
    probability: Floats
    values: Data  # by [scenario, period], or [scenario, 1] for a single number. Only what some scenario sets

    @classmethod
    def read(cls, case: Case, scenarios: object) -> Self:
        with collector_paused():
            model = load_case(case) if isinstance(case, str | os.PathLike) else valley_of(case).model().clone()
        valley, changes = only_valley(model), read_scenarios(scenarios)
        objective_of(model)
        with located(os.fspath(scenarios) if isinstance(scenarios, str | os.PathLike) else "scenarios"):
            _check_size(len(changes), len(variables_of(model)))
            return cls(model, list(changes), _probabilities(changes), _values(valley, changes))

    @property
    def valley(self) -> Valley:
        return only_valley(self.model)

    @property
    def horizon(self) -> Horizon:
        return horizon_of(self.valley)

    @property
    def prices(self) -> Floats:
        """The valley's, by [scenario, period]."""
        return self.values["price"]

    def data(self, scenario: int) -> Data:
        return {name: table[scenario] for name, table in self.values.items()}

    def mean(self, weights: Floats) -> Data:
        """Exactly their value where the scenarios with a weight agree."""
        tables, shares = {name: table[weights > 0] for name, table in self.values.items()}, weights[weights > 0]
        return {
            name: np.where((table == table[0]).all(axis=0), table[0], shares @ table / shares.sum())
            for name, table in tables.items()
        }

    def cleared_at(self, prices: object, periods: int) -> Self:
        """With these prices in the first periods. They are given for just those, or for more."""
        is_timed = isinstance(getattr(prices, "index", None), pd.DatetimeIndex)
        count = len(prices) if is_list(prices) and not is_timed and len(prices) == self.horizon.periods else periods
        cleared = Valley.fields["price"].named(option("cleared")).parse(prices, replace(self.horizon, periods=count))
        return replace(self, values={"price": np.append(cleared[:periods], self.prices[0, periods:])[None]})

    def copy(self, data: Data) -> BlockData:
        """A model of its own, with this data."""
        with collector_paused():
            model = self.model.clone()
        store(parameters(only_valley(model)), data)
        return model


def store(known: Mapping[str, Param], data: Data) -> None:
    for name, values in data.items():
        for item, new in zip(known[name].values(), values.tolist(), strict=True):
            item.set_value(new)


def variables_of(model: BlockData) -> list[VarData]:
    """In an order that is the same in every copy."""
    return list(model.component_data_objects(Var, active=True, descend_into=(Block, Disjunct)))


def objective_of(model: BlockData) -> ObjectiveData:
    found = list(model.component_data_objects(Objective, active=True))
    if len(found) != 1:
        raise InputError(f"the model has {len(found)} active objectives; give it one, such as to maximise the revenue")
    if found[0].sense != maximize:
        raise InputError(f"the objective '{found[0].name}' is minimised; maximise its negative instead")
    return found[0]


def _check_size(count: int, variables: int) -> None:
    if count > (most := min(MOST_SCENARIOS, max(MOST_VARIABLES // max(variables, 1), 1))):
        size = f"{count:,} scenarios of {variables:,} variables each"
        memory = f"about {max(count * variables * _GIGABYTES_PER_VARIABLE, 1):,.0f} GB of memory"
        raise InputError(f"the tree is too large: {size} would take {memory}; give at most {most:,}, or fewer periods")


def _probabilities(scenarios: Mapping[str, Changes]) -> Floats:
    given = {}
    for name, changes in scenarios.items():
        for key in changes:
            if key.casefold() == PROBABILITY:
                with located(f"scenario {shown(name)}"):
                    given[name] = single_number(PROBABILITY, changes[key])
                    if given[name] < 0:
                        raise InputError(f"its probability is {given[name]:g}, which is negative; give 0 to 1")
    if not given:
        return np.full(len(scenarios), 1 / len(scenarios))
    for name in (name for name in scenarios if name not in given):
        raise InputError(f"scenario {shown(name)} has no probability; give one to every scenario, or to none")
    if abs((total := sum(given.values())) - 1) > _ROUNDING:
        raise InputError(f"the probabilities sum to {total:.6g}; make them sum to 1")
    return np.array(list(given.values())) / total


def _values(valley: Valley, scenarios: Mapping[str, Changes]) -> Data:
    known, found = parameters(valley), []
    for name, changes in scenarios.items():
        with located(f"scenario {shown(name)}"), applied(valley, known, changes) as changed:
            for block in members(valley):
                block.check_as_it_stands()
            found.append({key: _numbers(item) for key, item in known.items() if any(item is one for one in changed)})
    usual = {key: _numbers(known[key]) for key in {"price"}.union(*found)}
    return {key: np.array([own.get(key, usual[key]) for own in found]) for key in sorted(usual)}


def _numbers(parameter: Param) -> Floats:
    return np.array([item.value for item in parameter.values()], dtype=float)
