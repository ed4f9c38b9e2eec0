"""The scenarios one by one, as mpi-sppy takes them."""

from itertools import filterfalse
from typing import Any

import numpy as np
from pyomo.core.base import BlockData, VarData

from pyhydro.batch.packed_case import Case
from pyhydro.blocks.unit import Unit
from pyhydro.core.durations import Duration
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.uncertainty.forecast import objective_of, variables_of
from pyhydro.uncertainty.problem import Problem
from pyhydro.uncertainty.solve import plan_problem
from pyhydro.uncertainty.tree import Names, Stage


class ScenarioCreator:
    """Call it with a scenario's name to get its model.

    Attributes:
        all_scenario_names: In the order of the tree, as mpi-sppy needs them.
        all_nodenames: The tree's nodes.
    """

    def __init__(self, problem: Problem) -> None:
        self._forecast, self._stages = problem.forecast, list(problem.tree.stages)
        count = len(self._forecast.names)
        if not self._stages or self._stages[0].group.any():
            self._stages.insert(0, Stage(np.zeros(count, np.int64), np.empty(0, np.int64)))
        # A node is named by its parent and its rank among that one's children. Each scenario ends in a leaf.
        self._paths = [["ROOT"] for _ in range(count)]
        for groups in [*(stage.group.tolist() for stage in self._stages[1:]), range(count)]:
            children: dict[str, dict[int, int]] = {}
            for path, group in zip(self._paths, groups, strict=True):
                ranks = children.setdefault(path[-1], {})
                path.append(f"{path[-1]}_{ranks.setdefault(group, len(ranks))}")
        order = sorted(range(count), key=lambda at: list(map(int, self._paths[at][-1].split("_")[1:])))
        self.all_scenario_names = [self._forecast.names[at] for at in order]
        nodes = dict.fromkeys(node for at in order for node in self._paths[at])
        self.all_nodenames = list(nodes) if len(self._stages) > 1 else ["ROOT"]

    def __call__(self, scenario_name: str, **_: object) -> BlockData:
        forecast, names = self._forecast, self._forecast.names
        if scenario_name not in names:
            raise InputError(f"{shown(scenario_name)} is no scenario; {suggestion(scenario_name, names)}")
        number, node_type = names.index(scenario_name), _node_type()
        model, path, nodes, before = forecast.copy(forecast.data(number)), self._paths[number], [], 1.0
        variables = variables_of(model)
        for depth, stage in enumerate(self._stages):
            reached = float(forecast.probability[stage.group == stage.group[number]].sum())
            shared = [variables[place] for place in stage.places]
            hedged, implied = list(filter(_is_hedged, shared)), list(filterfalse(_is_hedged, shared))
            money, parent = (0, path[depth - 1]) if depth else (objective_of(model).expr, None)
            chance = reached / before if depth and before else 1.0
            nodes.append(node_type(path[depth], chance, depth + 1, money, hedged, model, implied, parent_name=parent))
            before = reached
        model._mpisppy_node_list, model._mpisppy_probability = nodes, float(forecast.probability[number])  # noqa: SLF001
        return model


def _is_hedged(variable: VarData) -> bool:
    """All else of a unit follows from these, so only the extensive form gets rows for it."""
    is_units = isinstance(block := variable.parent_block(), Unit)
    name = variable.parent_component().local_name
    return not is_units or name in ("flow", "spill", "on") or name not in block.built_variables


def _node_type() -> Any:
    try:
        from mpisppy.scenario_tree import ScenarioNode
    except ImportError:
        raise InputError("scenario_creator needs mpi-sppy; install it with: pip install mpi-sppy") from None
    return ScenarioNode


def scenario_creator(
    case: Case, scenarios: object, common: Duration | None = None, *, upfront: Names = (), following: Names = ()
) -> ScenarioCreator:
    """The function that mpi-sppy takes. It carries `all_scenario_names` and `all_nodenames`, which that asks for too.

    The arguments are those of `solve_stochastic`.
    """
    _node_type()
    return ScenarioCreator(plan_problem(case, scenarios, common, None, upfront, following))
