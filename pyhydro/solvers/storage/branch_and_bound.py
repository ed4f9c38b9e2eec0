"""Exact branch and bound on events, with the levels left continuous (section V of the paper).

The bound is a unit flow through nodes (layer, kind of last mode, clock). Level and last output travel with it,
multiplied by the flow and held to the McCormick envelope. The paper gives each whole event an arc; here an event is a
chain of one-period arcs, which keeps the LP linear in the horizon.
"""

import heapq
import itertools
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.budget import Budget, Ending
from pyhydro.numerics.linear_program import Form, LpBuilder, run_lp, scaled
from pyhydro.solvers.storage.event_kernel import after_event
from pyhydro.solvers.storage.event_rows import add_period, add_ramp, add_range
from pyhydro.solvers.storage.fixed_modes import best_for_modes
from pyhydro.solvers.storage.network import TURBINE, Network, StorageResult

_BYTES_PER_ARC = 12_000  # in HiGHS and while building
_FRACTIONAL = 1e-7


class _TooLarge(Exception):
    pass


class _BoundingLp:
    def __init__(self, network: Network, low: Floats, high: Floats, most_arcs: float) -> None:
        tables, lp = network.tables, LpBuilder()
        # Beside the clock, the future depends on the last mode only through the ramp, so alike modes share a node.
        self._alike = alike = [int(np.argmax(tables.ramped == ramped)) for ramped in tables.ramped]
        needs_clock = network.clocks > 2 or tables.switch_values.any()
        arcs: list[tuple[int, ...]] = []  # period, mode, mode before, tail's clock, head's clock, column
        # What flows into each (last mode, clock): the flow itself, level × flow, and output × flow.
        arriving: dict[tuple[int, int], tuple[Form, Form, Form]] = {(-1, 0): ([(lp.column(1, 1), 1)], [], [])}
        for t in range(network.periods):
            following: dict[tuple[int, int], tuple[Form, Form, Form]] = defaultdict(lambda: ([], [], []))
            for (before, clock), arrived in arriving.items():
                leaving: tuple[Form, Form, Form] = ([], [], [])
                carries = before >= 0 and tables.ramped[before]
                for mode in range(len(network.modes)):
                    then, value = after_event(tables, clock, mode, t, 1)
                    if (value := value + tables.value[mode, t]) == -math.inf:
                        continue
                    then *= bool(needs_clock)
                    flow, level = lp.column(0, 1), [(lp.column(-math.inf), 1.0)]
                    lp.earn([(flow, value)])
                    forms = add_period(lp, tables, mode, t, flow)
                    add_range(lp, level, low[t], high[t], flow)
                    add_range(lp, level + forms.moved, low[t + 1], high[t + 1], flow)
                    output = [(lp.column(), 1.0)] if carries else []
                    if carries:
                        possible = tables.power[tables.ramped, TURBINE, t - 1]
                        add_range(lp, output, possible[:, 0].min(), possible[:, -1].max(), flow)
                    if tables.ramped[mode]:
                        add_ramp(lp, tables, output if t else [(flow, tables.past_output)], forms.power[TURBINE], flow)
                    handed_on = level + forms.moved, forms.power[TURBINE] if tables.ramped[mode] else []
                    for side, carried in ((leaving, (level, output)), (following[alike[mode], then], handed_on)):
                        for total, form in zip(side, ([(flow, 1.0)], *carried), strict=True):
                            total += form
                    arcs.append((t, mode, before, clock, then, flow))
                for came, went in zip(arrived, leaving, strict=True):
                    if came or went:
                        lp.row(came + scaled(went, -1), 0, 0)
            arriving = following
            if len(arcs) > most_arcs:
                raise _TooLarge
        self.period, self.mode, self.before, self.tail, self.head, columns = np.array(arcs, np.int64).reshape(-1, 6).T
        self._columns = columns.astype(np.int32)
        self._first = np.searchsorted(self.period, np.arange(network.periods + 1))
        self._modes = len(network.modes)
        self._highs = lp.finish().quiet_highs()

    def solve(self, closed: Booleans, budget: Budget) -> tuple[Ending, float, Floats]:
        """The bound and the arcs' flows, with the `closed` arcs held at 0."""
        count = len(closed)
        self._highs.changeColsBounds(count, self._columns, np.zeros(count), (~closed).astype(float))
        ending = run_lp(self._highs, budget)
        if ending == "error":  # a warm start can strand the simplex method
            self._highs.clearSolver()
            ending = run_lp(self._highs, budget)
        if ending != "converged":
            return ending, -math.inf, np.zeros(count)
        return ending, self._highs.getObjectiveValue(), np.array(self._highs.getSolution().col_value)[self._columns]

    def rounded(self, flows: Floats) -> Integers | None:
        """The modes along the path that follows the largest flow."""
        modes, before, clock = np.empty(len(self._first) - 1, np.int64), -1, 0
        for t, (first, end) in enumerate(itertools.pairwise(self._first)):
            options = first + np.flatnonzero((self.before[first:end] == before) & (self.tail[first:end] == clock))
            if not len(options):
                return None
            arc = options[flows[options].argmax()]
            modes[t], before, clock = self.mode[arc], self._alike[self.mode[arc]], self.head[arc]
        return modes

    def branches(self, flows: Floats) -> list[Integers]:
        """Two sets of arcs to close, on the most undecided question: does an event of this mode begin at this period,
        or cover it? None are left if the flow is a single path."""
        group = self.period * self._modes + self.mode
        questions = []
        for members in (np.ones(len(group), dtype=bool), self.before != np.take(self._alike, self.mode)):
            shares = np.bincount(group, flows * members)
            doubt = np.minimum(shares, 1 - shares)
            questions.append((doubt.max(), int(doubt.argmax()), members))
        doubt, chosen, members = max(questions, key=lambda question: question[0])
        if doubt < _FRACTIONAL:
            return []
        yes = members & (group == chosen)
        return [np.flatnonzero(yes), np.flatnonzero(~yes & (self.period == chosen // self._modes))]


def branch_and_bound(
    network: Network, budget: Budget, start: StorageResult, most_work: float = math.inf
) -> StorageResult:
    """Improve on `start` until the proof. `most_work` caps arcs × LPs solved."""
    if (windows := network.windows()) is None:
        return StorageResult("infeasible")
    best = replace(start, bound=min(start.bound, network.plain_bound()))
    if ending := budget.spent():
        return replace(best, ending=ending)
    try:
        lp = _BoundingLp(network, *windows, min(budget.bytes / _BYTES_PER_ARC, most_work / 100))
    except _TooLarge:
        return replace(best, ending="size_limit")
    order, tried, work = itertools.count(), set(), 0
    # Best bound first, and among equals the newest. A node lists the arcs closed on the way to it.
    pool: list[tuple[float, int, tuple[Integers, ...]]] = [(-best.bound, 0, ())]
    pruned = -math.inf

    def floor() -> float:
        gap = max(budget.gap_at(best.value), 1e-9 * max(abs(best.value), 1))
        return best.value + gap if best.schedule else -math.inf

    while pool and -pool[0][0] > floor():
        best = replace(best, bound=max(-pool[0][0], pruned))
        budget.report(best.value, best.bound)
        if ending := "size_limit" if work > most_work or len(pool) * 1000 > budget.bytes else budget.spent():
            return replace(best, ending=ending)
        parent_bound, _, history = heapq.heappop(pool)
        closed = np.zeros(len(lp.mode), dtype=bool)
        for arcs in history:
            closed[arcs] = True
        ending, bound, flows = lp.solve(closed, budget)
        work += len(closed)
        if ending == "infeasible":
            continue
        if ending != "converged":
            return replace(best, ending=ending)
        bound = min(bound, -parent_bound)
        if bound > floor() and (modes := lp.rounded(flows)) is not None and modes.tobytes() not in tried:
            tried.add(modes.tobytes())
            schedule, value = best_for_modes(network, modes, budget)
            if value > best.value:
                best = replace(best, schedule=schedule, value=value)
        branches = lp.branches(flows) if bound > floor() else []
        if not branches:
            pruned = max(pruned, bound)
        for arcs in branches:
            heapq.heappush(pool, (-bound, -next(order), (*history, arcs)))
    bound = max(best.value, pruned, -pool[0][0] if pool else -math.inf)
    if best.schedule is None and bound == -math.inf:
        return StorageResult("infeasible")
    # A node whose own schedule could not be had, for want of time or precision, leaves the gap open.
    return replace(best, ending="converged" if bound <= floor() else budget.spent() or "error", bound=bound)
