"""A search that may be slow on an easy model, with the MILP solver beside it once it has taken long."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from pyhydro.numerics.budget import Budget
from pyhydro.solvers.matrix.parts import Outcome, PartSolver
from pyhydro.solvers.milp.route import MilpRoute

_LOADING = 3.0  # seconds at most, for the search to load its kernels and make its first pass
_HEAD_START = 1.0  # seconds from then, and one more for so many columns:
_COLUMNS_PER_SECOND = 10_000


def race(search: PartSolver, rival: MilpRoute, budget: Budget) -> tuple[Outcome, Outcome | None]:
    """The search's outcome, and the rival's if it took part. The first to finish stops the other."""
    begun, over = threading.Event(), threading.Event()
    shared = budget.until(over.is_set)

    def report(value: float, bound: float) -> None:
        begun.set()
        budget.report(value, bound)

    def chase() -> Outcome | None:
        begun.wait(_LOADING)
        if over.wait(_HEAD_START + len(search.part.columns) / _COLUMNS_PER_SECOND):
            return None
        outcome = rival.solve(replace(shared, report=Budget.report))
        if outcome.ending in ("converged", "infeasible"):
            over.set()
        return outcome

    with ThreadPoolExecutor(1, "pyhydro-rival") as pool:
        chased = pool.submit(chase)
        try:
            outcome = search.solve(replace(shared, report=report))
        finally:
            over.set()
            begun.set()
        return outcome, chased.result()
