"""What a solve found, and how it is handed to Pyomo."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core.base import BlockData, ConstraintData, VarData
from pyomo.core.staleflag import StaleFlagManager

from pyhydro.numerics.budget import Ending

# "Optimal" means that the bound is within this share of the objective, or of 1 if that is larger.
OPTIMALITY_GAP = 1e-6
# With these options, a solve returns its results whatever its ending, and loads nothing.
RESULTS_ONLY = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


def is_proved(objective: float, bound: float | None) -> bool:
    return bound is not None and abs(bound - objective) <= OPTIMALITY_GAP * max(abs(objective), 1)


@dataclass(frozen=True)
class Route:
    """Where one independent part of a model went.

    Attributes:
        blocks: The full names of its blocks.
        method: "hastar", "labelling", "reservoir", "event_exact", "event_bb", "event_dp", "event_lp",
            "valley", "head" or "milp".
        reason: Why, in words.
    """

    blocks: tuple[str, ...]
    method: str
    reason: str


@dataclass(frozen=True)
class Progress:
    """The state of a running solve, in the model's own sense. What is not known yet is None."""

    seconds: float
    method: str
    objective: float | None
    bound: float | None


@dataclass(frozen=True)
class Solution:
    """In the model's own sense. `values` is None without a schedule; `duals` and `reduced_costs` unless it is an LP."""

    ending: Ending
    routes: list[Route]
    objective: float | None = None
    bound: float | None = None
    variables: list[VarData] = field(default_factory=list)
    values: list[float] | None = None
    constraints: list[ConstraintData] = field(default_factory=list)
    duals: list[float] | None = None
    reduced_costs: list[float] | None = None
    method_seconds: float = 0.0  # without reading, checking and loading
    proof_complete: bool = True  # false if more than the gap stands between it and "optimal"

    def rejected(self, violation: str) -> "Solution":
        """Without its schedule. The bound stands."""
        why = f"its answer was rejected, since {violation}"
        routes = [replace(route, reason=f"{route.reason}; {why}") for route in self.routes]
        return Solution("error" if self.ending == "converged" else self.ending, routes, bound=self.bound)

    @property
    def status(self) -> Literal["optimal", "feasible", "infeasible", "unknown"]:
        if self.values is None:
            return "infeasible" if self.ending == "infeasible" else "unknown"
        if not self.proof_complete:
            return "feasible"
        if self.objective is None:  # a model without an objective asks for any schedule
            return "optimal"
        return "optimal" if is_proved(self.objective, self.bound) else "feasible"


class Loader(SolutionLoader):
    def __init__(self, model: BlockData, solution: Solution) -> None:
        self._pyomo_model, self._solution = model, solution

    def get_number_of_solutions(self) -> int:
        return int(self._solution.values is not None)

    def _by_variable(self, values: list[float], wanted: Sequence[VarData] | None) -> Mapping[VarData, float]:
        pairs = zip(self._solution.variables, values, strict=True)
        found = ComponentMap(pair for pair in pairs if pair[0].parent_block() is not None)  # not the binaries of an SOS
        return found if wanted is None else ComponentMap((variable, found[variable]) for variable in wanted)

    def _values(self) -> list[float]:
        if self._solution.values is None:
            raise NoSolutionError
        return self._solution.values

    def get_vars(self, vars_to_load: Sequence[VarData] | None = None) -> Mapping[VarData, float]:
        return self._by_variable(self._values(), vars_to_load)

    def load_vars(self, vars_to_load: Sequence[VarData] | None = None) -> None:
        if vars_to_load is not None:
            super().load_vars(vars_to_load)
            return
        for variable, value in zip(self._solution.variables, self._values(), strict=True):
            variable.set_value(value, True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def get_duals(self, cons_to_load: Sequence[ConstraintData] | None = None) -> dict[ConstraintData, float]:
        if self._solution.duals is None:
            raise NoDualsError
        duals = dict(zip(self._solution.constraints, self._solution.duals, strict=True))
        return duals if cons_to_load is None else {constraint: duals[constraint] for constraint in cons_to_load}

    def get_reduced_costs(self, vars_to_load: Sequence[VarData] | None = None) -> Mapping[VarData, float]:
        if self._solution.reduced_costs is None:
            raise NoReducedCostsError
        return self._by_variable(self._solution.reduced_costs, vars_to_load)
