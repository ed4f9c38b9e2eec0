"""A search that may be slow on an easy model, with the MILP solver beside it once it has taken long."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from pyhydro.numerics.budget import Budget
from pyhydro.solvers.matrix.parts import Outcome, PartSolver
from pyhydro.solvers.milp.route import MilpRoute

_HEAD_START = 1.0  # seconds, and one more for so many columns:
_COLUMNS_PER_SECOND = 10_000


def race(search: PartSolver, rival: MilpRoute, budget: Budget) -> tuple[Outcome, Outcome | None]:
    """The search's outcome, and the rival's if it took part. The first to finish stops the other."""
    over = threading.Event()
    shared = budget.until(over.is_set)

    def chase() -> Outcome | None:
        if over.wait(_HEAD_START + len(search.part.columns) / _COLUMNS_PER_SECOND):
            return None
        outcome = rival.solve(replace(shared, report=Budget.report))
        if outcome.ending in ("converged", "infeasible"):
            over.set()
        return outcome

    with ThreadPoolExecutor(1, "pyhydro-rival") as pool:
        chased = pool.submit(chase)
        try:
            outcome = search.solve(shared)
        finally:
            over.set()
        return outcome, chased.result()
