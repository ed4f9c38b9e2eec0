"""The route of one reservoir with all its units."""

from pyhydro.core.wording import counted
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.matrix.parts import Outcome, Part
from pyhydro.solvers.reservoir.plant import Plant

_PATIENCE = 0.25  # seconds for a better bound, once it is seen that the schedule breaks a rule that was left out


class ReservoirRoute:
    """Making one raises Declined unless the search solves the part, or a relaxation of it."""

    method = "reservoir"

    def __init__(self, part: Part) -> None:
        self.part, self._plant = part, Plant(part)
        self.reason = f"one reservoir with {counted(len(self._plant.units), 'unit')}"

    def solve(self, budget: Budget) -> Outcome:
        from pyhydro.solvers.reservoir.search import search  # loads numba

        part, plant, began = self.part, self._plant, budget.clock.elapsed
        if plant.is_contradictory:
            return Outcome("infeasible")
        found = search(plant, budget.shifted(plant.constant), lambda x: budget.clock.elapsed > began + _PATIENCE and bool(part.violation(x)))
        bound = found.bound + plant.constant
        if found.schedule is not None and (violation := part.violation(found.schedule)):
            return Outcome("error", None, bound, note=violation)
        return Outcome(found.ending, found.schedule, bound, note=found.note)
