"""The baseline of Heintzmann et al. (2023): a labelling algorithm for the resource-constrained longest path.

A label is a partial schedule, with its value and the water it has used. There is no heuristic, so only dominance
keeps their number down.
"""

import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.budget import Ending
from pyhydro.solvers.unit.graph import Graph, Heuristic
from pyhydro.solvers.unit.sweep import Sweep


def search_labelling(search: Sweep) -> Ending | None:
    graph = search.graph
    # With a history, less water used is no longer always safer.
    enough = np.inf if len(graph.transit.lower) else graph.arcs.low[-1]

    def undominated(starts: Integers, used: Integers, gains: Floats) -> Booleans:
        """Dominance rule 3: more value for less water wins, once the winner meets every lower window to come."""
        keep = np.ones(len(gains), dtype=bool)
        rivals = np.where(used >= enough, gains, -np.inf)
        for state in np.flatnonzero(np.diff(starts) > 1):
            first, last = starts[state : state + 2]
            keep[first + 1 : last] = gains[first + 1 : last] > np.maximum.accumulate(rivals[first : last - 1])
        return keep

    return search.sweep(_windows_only(graph), 2**40, undominated)


def _windows_only(graph: Graph) -> Heuristic:
    """A heuristic that is flat over each window. It ranks and prunes nothing, and gives a time-out its bound."""
    arcs = graph.arcs
    best = arcs.values.max(axis=1) + arcs.switch_values.max(axis=1)
    to_come = np.append(np.cumsum(best[::-1])[::-1], 0)
    begin = np.repeat(2 * np.arange(len(to_come)), np.diff(arcs.first_state))
    single = np.repeat(arcs.low == arcs.high, np.diff(arcs.first_state))
    edges = np.column_stack([arcs.low, arcs.high]).ravel().astype(float)
    return Heuristic(begin, begin + 2 - single, edges, np.repeat(to_come, 2))
