"""One pass over the graph, period by period, and the bookkeeping that HA* and labelling share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.budget import Budget, Ending
from pyhydro.numerics.cold_start import with_kernels
from pyhydro.solvers.unit import delays
from pyhydro.solvers.unit.graph import Graph, Heuristic, build_graph
from pyhydro.solvers.unit.problem import SearchResult, UnitProblem
from pyhydro.solvers.unit.search_kernels import expand_layer
from pyhydro.solvers.unit.states import TooManyStates

_BYTES_PER_CHILD = 160  # scratch buffers and the two live layers
_BYTES_PER_NODE = 6  # parent and choice, kept to trace the path back

# Takes a layer (starts, positions and gains) and marks the nodes to keep.
Sieve = Callable[[Integers, Integers, Floats], Booleans]


@dataclass
class Sweep:
    """A search under way."""

    graph: Graph
    budget: Budget
    bound: float
    value: float = -math.inf
    path: Integers | None = None
    nodes: int = 0

    @property
    def floor(self) -> float:
        """What a node must promise to be worth keeping."""
        return self.value + max(self.graph.value_tolerance, self.budget.gap_at(self.value))

    @property
    def finished(self) -> bool:
        return self.bound <= self.floor

    def record(self, value: float, path: Integers | None, bound: float) -> None:
        if value > self.value:
            self.value, self.path = value, path
        self.bound = max(min(self.bound, bound), self.value)
        self.budget.report(self.value, self.bound)

    def sweep(self, heuristic: Heuristic, width: int, sieve: Sieve | None = None) -> Ending | None:
        """Expand the best `width` nodes of each layer. Returns why it had to stop early, if it had to.

        Every schedule runs through a node that was dropped or through one still alive, which gives the bound.
        """
        arcs, transit, floor = self.graph.arcs, self.graph.transit, self.floor
        periods, choices = arcs.steps.shape
        memory = max(self.budget.bytes - 2 * heuristic.positions.nbytes, 0)
        most_children = min(memory // 2 // _BYTES_PER_CHILD, 2**31 - 1)
        work, promises = np.empty((3, 0, 3), np.int64), np.empty((3, 0))
        starts, nodes, gains = np.array([0, 1]), np.zeros((2, 1), np.int64), np.zeros(1)
        trail, stored, dropped, alive = [], 0, -math.inf, math.inf
        for t in range(periods):
            if (needed := min(len(gains) * choices + 1, most_children)) > promises.shape[1]:
                room = min(2 * needed, most_children)
                work, promises = np.empty((3, room, 3), np.int64), np.empty((3, room))
            starts, nodes, gains, parents, made, lost, highest = expand_layer(
                arcs, transit, heuristic, t, floor, width, starts, nodes, gains, work, promises
            )
            self.nodes += len(gains)
            if sieve is not None:
                keep = sieve(starts, nodes[0], gains)
                starts = np.append(0, np.cumsum(keep))[starts]
                nodes = np.ascontiguousarray(nodes[:, keep])
                gains, parents, made = gains[keep], parents[keep], made[keep]
            stored += _BYTES_PER_NODE * len(gains)
            if ending := "size_limit" if lost == math.inf or stored > memory // 2 else self.budget.spent():
                self.record(-math.inf, None, max(dropped, alive))
                return ending
            trail.append((parents, made))
            dropped, alive = max(dropped, lost), highest
            if not len(gains):
                self.record(-math.inf, None, dropped)
                return None
        node = int(gains.argmax())
        value, path = float(gains[node]), np.empty(periods, np.int64)
        for t, (parents, made) in reversed(list(enumerate(trail))):
            path[t], node = made[node], parents[node]
        self.record(value, path, dropped)
        return None


def run_search(problem: UnitProblem, budget: Budget, method: Callable[[Sweep], Ending | None]) -> SearchResult:
    """Build the graph, let `method` search it, and word the result."""
    # Each period's best choice and best switch: weak, but a valid bound before any search.
    tables = [problem.values, *(machine.switch_values for machine in problem.machines)]
    first_bound = float(sum(table.max(axis=1).sum() for table in tables))
    if ending := budget.spent():
        return SearchResult("unknown", ending, None, None, -math.inf, first_bound, 0)
    try:
        graph = build_graph(problem, budget)
    except TooManyStates:
        return SearchResult("unknown", budget.spent() or "size_limit", None, None, -math.inf, first_bound, 0)
    if graph is None:
        return SearchResult("infeasible", "infeasible", None, None, -math.inf, -math.inf, 0)
    search = Sweep(graph, budget, first_bound)
    stopped = with_kernels(lambda: method(search) or "converged", budget) or budget.spent()
    ending = "converged" if search.finished or stopped is None else stopped
    if search.path is None:
        if ending == "converged":
            return SearchResult("infeasible", "infeasible", None, None, -math.inf, -math.inf, search.nodes)
        return SearchResult("unknown", ending, None, None, -math.inf, search.bound, search.nodes)
    periods = np.arange(len(search.path))
    choices = graph.columns[periods, search.path]
    flows = problem.flows[periods, choices]
    if any(delays.breaks(limit, flows, graph.flow_tolerance) for limit in graph.unchecked):
        ending = "size_limit" if stopped in (None, "converged") else stopped
        return SearchResult("unknown", ending, None, None, -math.inf, search.bound, search.nodes)
    if search.bound <= search.value + graph.value_tolerance:
        return SearchResult("optimal", ending, choices, flows, search.value, search.value, search.nodes)
    return SearchResult("feasible", ending, choices, flows, search.value, search.bound, search.nodes)
