"""The four ways to solve a plant. Importing this module imports numba."""

import contextlib
import math
from dataclasses import replace

from pyhydro.numerics.budget import Budget
from pyhydro.solvers.storage.branch_and_bound import branch_and_bound
from pyhydro.solvers.storage.exact import relaxation, solve_exactly
from pyhydro.solvers.storage.flow_lp import solve_flow_lp
from pyhydro.solvers.storage.grid import GridNetwork, GridTooCoarse, GridTooLarge, longest_path
from pyhydro.solvers.storage.network import GridOptions, Network, StorageResult

_STARTING_LEVELS = 20  # of the grid that branch and bound starts from, unless it is given one
# Arcs × LPs of branch and bound, a second or two, after which a MILP solver with its cuts is the better choice.
_PATIENCE = 300_000


def solve_network(
    network: Network, method: str, budget: Budget, options: GridOptions | None, routed: bool
) -> StorageResult:
    """`method` is "event_exact", "event_bb", or with `options` "event_dp" or "event_lp".

    `routed` says that the router chose the method and not the user, so that a better way may take over.
    """
    if method == "event_exact":
        return solve_exactly(network, budget, _PATIENCE if routed else math.inf)
    if (windows := network.windows()) is None:
        return StorageResult("infeasible")
    if method == "event_bb":
        start, span = StorageResult("converged"), float((windows[1] - windows[0]).max())
        with contextlib.suppress(GridTooCoarse, GridTooLarge):  # the search does not depend on a start
            grid = GridNetwork(network, windows, options or GridOptions(span / _STARTING_LEVELS or 1), budget)
            start = longest_path(grid, budget.share(0.25))
        return branch_and_bound(network, budget, start)
    assert options is not None
    try:
        found = _on_grid(GridNetwork(network, windows, options, budget), method, budget, routed)
    except GridTooCoarse:
        if relaxation(network, budget)[0].ending == "infeasible":
            return StorageResult("infeasible")
        raise
    # A grid says nothing about the schedules off it, so the bound has to come from elsewhere.
    return replace(found, bound=min(relaxation(network, budget)[0].bound, network.plain_bound()))


def _on_grid(grid: GridNetwork, method: str, budget: Budget, routed: bool) -> StorageResult:
    if method == "event_dp":
        return longest_path(grid, budget)
    try:
        return solve_flow_lp(grid, budget, embedded=grid.options.embedded)
    except GridTooLarge:
        if not routed:
            raise
        return replace(longest_path(grid, budget), note="too large as an LP, so solved as the equivalent longest path")
