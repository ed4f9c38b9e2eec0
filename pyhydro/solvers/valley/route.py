"""The route of a coupled valley: the search and the MILP solver side by side, each on a core, sharing their best."""

import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import highspy
import numpy as np
from highspy.highs import HighsCallbackEvent

from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.cold_start import with_kernels
from pyhydro.solvers.matrix.parts import Outcome, Part
from pyhydro.solvers.milp.concave_curves import needs_binaries
from pyhydro.solvers.milp.highs_backend import solve_with_highs
from pyhydro.solvers.milp.route import SMALL_PART, MilpRoute
from pyhydro.solvers.milp.scaled_part import MilpAnswer, ScaledPart
from pyhydro.solvers.valley.incumbent import Incumbent

_HEAD_START = 0.3  # seconds for HiGHS alone, in which it finishes an easy model undisturbed
_PATIENCE = 2.0  # seconds without a gain, after which a search that runs first makes way for the MILP solver


def pays_off(part: Part) -> bool:
    """Whether the part is a large valley with units that the search has a move for. With small MILPs alone, it only
    does what HiGHS does anyway, and slows its proof."""
    units = [block for block in part.blocks if isinstance(block, Unit)]
    has_moves = any(not unit.checked.continuous or unit.component("on") is None for unit in units)
    return len(part.columns) > SMALL_PART and has_moves and needs_binaries(part)


class ValleyRoute(MilpRoute):
    method = "valley"
    _waited = False

    def solve(self, budget: Budget, start: Floats | None = None) -> Outcome:
        outcome = super().solve(budget, start)
        wait = "the MILP solver worked alone while the search's kernels were not compiled" if self._waited else ""
        return replace(outcome, note="; ".join(filter(None, [outcome.note, wait])))

    def _call(self, scaled: ScaledPart, budget: Budget, start: Floats | None) -> MilpAnswer:
        milp, settings = scaled.milp, self._settings
        if not milp.integer.any() or budget.spent():
            return super()._call(scaled, budget, start)
        incumbent = Incumbent()
        if start is not None:
            incumbent.offer(start, float(milp.cost @ start))

        def report(value: float, bound: float) -> None:
            incumbent.bound = min(incumbent.bound, bound)
            budget.report(max(value, incumbent.value), incumbent.bound)

        watched = replace(budget, report=report)
        if settings.name == "highs" and settings.threads != 1:
            answer = self._side_by_side(scaled, watched, incumbent)
        else:
            answer = self._in_turn(scaled, watched, incumbent)
        y, value = incumbent.best()
        if y is None or (answer.y is not None and milp.cost @ answer.y >= value):
            return replace(answer, bound=min(answer.bound, incumbent.bound))
        if answer.ending.startswith("infeasible") or answer.bound < value - 1e-6 * max(abs(value + budget.offset), 1):
            return MilpAnswer("error", y, incumbent.root)  # the schedule disproves the MILP solver's claim
        return MilpAnswer(answer.ending, y, min(answer.bound, incumbent.bound))

    def _in_turn(self, scaled: ScaledPart, budget: Budget, incumbent: Incumbent) -> MilpAnswer:
        """The search first, and then the MILP solver, which also fills a wait for the search's kernels."""
        prove = super()._call

        def search_and_prove() -> MilpAnswer:
            _search(scaled, incumbent, budget.share(0.3), _PATIENCE)
            budget.report(incumbent.value, incumbent.bound)
            return MilpAnswer(ending) if (ending := budget.spent()) else prove(scaled, budget, incumbent.y)

        def prove_alone(waiting: Budget) -> MilpAnswer | None:
            self._waited = True
            answer = prove(scaled, waiting, incumbent.y)
            if answer.ending != "time_limit":
                return answer
            incumbent.bound = min(incumbent.bound, answer.bound)
            if answer.y is not None:
                incumbent.offer(answer.y, float(scaled.milp.cost @ answer.y))
            return None

        return with_kernels(search_and_prove, budget, prove_alone) or MilpAnswer(budget.spent() or "time_limit")

    def _side_by_side(self, scaled: ScaledPart, budget: Budget, incumbent: Incumbent) -> MilpAnswer:
        """HiGHS gets the second thread, so that Ctrl-C stays in the caller's."""
        cost, handed = scaled.milp.cost, [-np.inf]

        def take(event: HighsCallbackEvent) -> None:
            y = np.array(event.data_out.mip_solution)
            if len(y) == len(cost):
                handed[0] = max(handed[0], float(cost @ y))
                incumbent.offer(y, float(cost @ y))

        def give(event: Any) -> None:
            y, value = incumbent.best()
            if y is not None and value > handed[0]:
                handed[0] = value
                event.data_in.setSolution(y)

        def connect(highs: highspy.Highs) -> None:
            highs.cbMipImprovingSolution.subscribe(take)
            highs.cbMipUserSolution.subscribe(give)
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt() if incumbent.finished.is_set() else None)

        def prove() -> MilpAnswer:
            try:
                settings = self._settings.beside_a_search()
                return solve_with_highs(scaled.milp, budget, settings, incumbent.y, prepare=connect)
            finally:
                incumbent.finished.set()

        def leave_it_to_highs(_: Budget) -> None:
            self._waited = True

        with _quick_turns(), ThreadPoolExecutor(1, "pyhydro-highs") as pool:
            proof = pool.submit(prove)
            try:
                if not incumbent.finished.wait(min(_HEAD_START, budget.seconds_left / 20)):
                    search = partial(_search, scaled, incumbent, budget, np.inf)
                    with_kernels(search, budget.until(incumbent.finished.is_set), leave_it_to_highs)
                return proof.result()
            finally:
                incumbent.finished.set()


def _search(scaled: ScaledPart, incumbent: Incumbent, budget: Budget, patience: float) -> None:
    from pyhydro.solvers.valley.search import Search  # loads numba

    Search(scaled, incumbent, budget).run(patience)


_turns = threading.Lock()


@contextmanager
def _quick_turns() -> Iterator[None]:
    """HiGHS's callbacks wait for Python's lock, by default for 5 ms each time that the search holds it."""
    if not _turns.acquire(blocking=False):  # another solve has seen to it
        yield
        return
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)
        _turns.release()
