"""HA*: the exact search for a single unit of Heintzmann et al. (2023)."""

import math

import numpy as np

from pyhydro.numerics.budget import Ending
from pyhydro.solvers.unit.graph import Heuristic
from pyhydro.solvers.unit.heuristic_kernel import build_heuristic
from pyhydro.solvers.unit.search_kernels import best_first
from pyhydro.solvers.unit.sweep import Sweep

_BYTES_PER_BREAKPOINT = 16
_BYTES_PER_POOL_NODE = 96
_FEWEST_BREAKPOINTS = 8
_QUICK_BREAKPOINTS = 250_000  # over all states: a few milliseconds' work
_POOL = 1 << 14  # nodes; a pool this small stays in the processor's cache
_FIRST_WIDTH = 64
_GROWTH = 4


def search_hastar(search: Sweep) -> Ending | None:
    """Best first while the pool is small, then in ever wider sweeps.

    A sweep keeps the most promising nodes of each layer, as best-first search would, but at a tenth of the cost per
    node. Narrow sweeps find schedules; one that drops nothing better than the best schedule is the proof.
    """
    arcs, budget = search.graph.arcs, search.budget
    periods, choices = arcs.steps.shape
    states = int(arcs.first_state[-1])
    affordable = budget.bytes // 4 // _BYTES_PER_BREAKPOINT // states
    if affordable < _FEWEST_BREAKPOINTS:
        return "size_limit"
    breakpoints = min(max(_QUICK_BREAKPOINTS // states, 2 * _FEWEST_BREAKPOINTS), affordable)
    heuristic, thinned = _heuristic(search, breakpoints)

    pool = min(max(_POOL, 2 * periods * choices), budget.bytes // 2 // _BYTES_PER_POOL_NODE)
    path = np.empty(periods, np.int64)
    tolerance = search.graph.value_tolerance
    pool = 1 << max(pool, 2).bit_length() - 1
    value, bound, nodes = best_first(arcs, search.graph.transit, heuristic, tolerance, pool, path)
    search.nodes += nodes
    search.record(value, path, bound)

    width = _FIRST_WIDTH
    while not search.finished:
        if ending := search.sweep(heuristic, width):
            return ending
        width = min(width * _GROWTH, 2**40)
        # Spend about as much on a sharper heuristic as the next sweep may cost.
        sharper = min(width * periods // states, affordable)
        if thinned and sharper >= 2 * breakpoints and not search.finished:
            breakpoints = sharper
            del heuristic
            heuristic, thinned = _heuristic(search, breakpoints)
    return None


def _heuristic(search: Sweep, breakpoints: int) -> tuple[Heuristic, bool]:
    """The heuristic, and whether it had to be thinned to that many breakpoints per state."""
    arcs = search.graph.arcs
    states = int(arcs.first_state[-1])
    begin, end = np.empty((2, states), np.int64)
    pool = np.empty((2, states * breakpoints + 2))
    error = build_heuristic(arcs, breakpoints, max(search.graph.value_tolerance, 1e-300), begin, end, pool)
    used = int(end[0])  # the first state is filled in last
    search.record(-math.inf, None, float(pool[1, begin[0]]) if used > begin[0] else -math.inf)
    return Heuristic(begin, end, pool[0, :used], pool[1, :used]), error > 0
