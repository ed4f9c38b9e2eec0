"""The route of any part to a MILP solver, whose answer is cleaned and checked before it is believed."""

import math
from dataclasses import replace

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import Milp
from pyhydro.solvers.matrix.parts import Outcome, Part
from pyhydro.solvers.milp.concave_curves import needless_binaries
from pyhydro.solvers.milp.highs_backend import solve_with_highs
from pyhydro.solvers.milp.pyomo_backend import solve_with_pyomo
from pyhydro.solvers.milp.scaled_part import Backend, MilpAnswer, ScaledPart, SolverSettings

_QUIET_HIGHS = SolverSettings("highs", {})


class MilpRoute:
    method = "milp"

    def __init__(self, part: Part, settings: SolverSettings, reason: str) -> None:
        self.part, self.reason, self._settings = part, reason, settings
        self._backend: Backend = solve_with_highs if settings.name == "highs" else solve_with_pyomo

    def solve(self, budget: Budget, start: Floats | None = None) -> Outcome:
        part, model = self.part, self.part.model
        scaled = ScaledPart.of(part)
        milp = scaled.milp
        if (milp.lower > milp.upper + 1e-9).any():
            return Outcome("infeasible")
        if not len(scaled.columns):
            if part.violation(model.background()):
                return Outcome("infeasible")
            return Outcome("converged", model.background(), scaled.constant, np.zeros(len(part.rows)))
        budget = budget.shifted(scaled.constant)
        first = None if start is None else scaled.from_model(start)

        binaries, segments = needless_binaries(part)
        if len(binaries):
            relaxed = replace(milp, integer=milp.integer & ~np.isin(scaled.columns, binaries))
            outcome = self._outcome(scaled, relaxed, self._call(replace(scaled, milp=relaxed), budget, first))
            if outcome.x is not None:
                outcome.x[binaries] = outcome.x[segments] > 1 - 1e-7
            usable = outcome.x is not None and not part.violation(outcome.x) and not model.cost[binaries].any()
            if usable or outcome.ending == "infeasible":
                return replace(outcome, duals=None, note=f"{len(binaries)} binaries of concave curves were not needed")
            if ending := budget.spent():
                return Outcome(ending, bound=outcome.bound)

        outcome = self._outcome(scaled, milp, self._call(scaled, budget, first))
        if outcome.x is None or not part.violation(outcome.x):
            return outcome
        # The answer lives off the solver's tolerance: say, it misses a target by a few litres. Tight tolerances make
        # HiGHS cut off good schedules, so a strict run supplies a schedule only, and the first run's bound stands.
        strict = replace(self._settings, name="highs", options={"mip_feasibility_tolerance": 1e-9})
        second = self._outcome(scaled, milp, solve_with_highs(milp, budget, strict))
        return replace(second, bound=outcome.bound, note="solved again with tight tolerances")

    def _call(self, scaled: ScaledPart, budget: Budget, start: Floats | None) -> MilpAnswer:
        return self._backend(scaled.milp, budget, self._settings, start)

    def _outcome(self, scaled: ScaledPart, milp: Milp, answer: MilpAnswer) -> Outcome:
        bound = answer.bound + scaled.constant
        if answer.y is None or answer.ending == "unbounded":
            return Outcome(answer.ending, bound=bound)
        y, duals = answer.y, answer.duals
        if milp.integer.any() or (duals is None and answer.ending == "converged"):
            y = np.where(milp.integer, np.rint(y), y)
            polished = _polish(milp, y)
            if polished.y is not None:
                y, duals = polished.y, None if milp.integer.any() else polished.duals
        return Outcome(answer.ending, scaled.to_model(y), bound, None if duals is None else duals / scaled.row_scale)


def _polish(milp: Milp, y: Floats) -> MilpAnswer:
    """Solve the LP with the integers held. A binary at 1e-6 lets a little water through a unit that is off."""
    lower, upper = np.where(milp.integer, y, milp.lower), np.where(milp.integer, y, milp.upper)
    held = replace(milp, lower=lower, upper=upper, integer=np.zeros_like(milp.integer))
    answer = solve_with_highs(held, Budget(time_limit=math.inf), _QUIET_HIGHS)
    return answer if answer.ending == "converged" else MilpAnswer(answer.ending)
