"""The event network on a grid as one LP: a unit of flow from the start to the end (equation 22 of the paper)."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.budget import Budget, Ending
from pyhydro.numerics.linear_program import Form, LpBuilder, Milp, run_lp
from pyhydro.solvers.storage.event_rows import add_period, add_ramp, add_range
from pyhydro.solvers.storage.grid import GridNetwork, GridTooLarge, Paths
from pyhydro.solvers.storage.network import FREE, NO_SWITCH, PUMP, START, STOP, TURBINE, StorageResult

_BYTES_PER_ARC = 80
_BYTES_PER_COLUMN = 700  # in HiGHS
_MOST_COLUMNS = 100_000
_BYTES_PER_EMBEDDED_PERIOD = 5_000
_WHOLE = 1e-6  # a flow this close to 0 or 1 is integral


@dataclass(frozen=True)
class FlowLp:
    """Its first columns are the arcs' flows. Its first rows are the nodes' balances, except in the last layer."""

    milp: Milp
    arcs: Integers  # [arc, (tail, head, mode)]
    tree: Booleans  # the arcs of the longest paths to all nodes
    arc_count: int  # of the whole network
    best_outside: Callable[[Floats], float]  # row duals -> the best reduced cost among the arcs without a column
    # Where the arc LPs are embedded: (quantity, period) -> its form.
    links: dict[tuple[str, int], Form]


def _useful_arcs(grid: GridNetwork, paths: Paths) -> Booleans:
    """Those from whose head the end can be reached. Arcs are listed layer by layer."""
    first_node, (tails, heads) = grid.grid.first_node, paths.arcs[:, :2].T
    leads_on = np.arange(first_node[-1]) >= first_node[-2]
    cuts = np.searchsorted(np.searchsorted(first_node, tails, side="right"), np.arange(1, len(first_node)))
    for begin, end in zip(cuts[-2::-1], cuts[:0:-1], strict=True):
        leads_on[tails[begin:end][leads_on[heads[begin:end]]]] = True
    return leads_on[heads]


def build_flow_lp(grid: GridNetwork, budget: Budget, *, embedded: bool) -> FlowLp | Ending:
    counted = grid.search(budget, most_arcs=budget.bytes // (_BYTES_PER_COLUMN if embedded else _BYTES_PER_ARC))
    paths = grid.search(budget, listed=counted.arc_count) if isinstance(counted, Paths) else counted
    if not isinstance(paths, Paths):
        return paths
    tails, heads, modes = paths.arcs.T
    last_layer, end = grid.grid.first_node[-2], grid.best_end(paths)
    tree = (paths.parents[heads] == tails) & (paths.modes[heads] == modes) & ((heads < last_layer) | (heads == end))
    useful = _useful_arcs(grid, paths)
    chosen = useful.copy()
    if not embedded and useful.sum() > _MOST_COLUMNS:
        # Sifting: HiGHS gets the tree and the arcs that come closest to it, and its duals then price the others.
        slack = np.where(heads < last_layer, paths.gains[heads], paths.gains[end]) - paths.gains[tails] - paths.values
        chosen &= tree | (slack < np.partition(slack[useful], _MOST_COLUMNS)[_MOST_COLUMNS])
    arcs, values = paths.arcs[chosen], paths.values[chosen]
    lp = LpBuilder()
    flows = lp.columns(len(arcs))
    nodes = np.unique(tails[useful])
    for node in nodes.tolist():  # what leaves, less what arrives
        lp.row([], float(node == 0), float(node == 0))
    inner = arcs[:, 1] < last_layer
    lp.enter(np.searchsorted(nodes, arcs[:, 0]), flows, 1)
    lp.enter(np.searchsorted(nodes, arcs[inner, 1]), flows[inner], -1)
    links: dict[tuple[str, int], Form] = defaultdict(list)
    if embedded:
        values = _embed(grid, lp, arcs, links, budget)
    milp = lp.finish()
    milp.cost[flows] += values

    def best_outside(duals: Floats) -> float:
        potential = np.zeros(len(paths.gains))
        potential[nodes] = duals[: len(nodes)]
        return float((paths.values - potential[tails] + potential[heads]).max(where=useful & ~chosen, initial=0))

    return FlowLp(milp, arcs, tree[chosen], int(useful.sum()), best_outside, links)


def _embed(
    grid: GridNetwork, lp: LpBuilder, arcs: Integers, links: dict[tuple[str, int], Form], budget: Budget
) -> Floats:
    """Add each arc's own LP, scaled by its flow, and return what is left to the arcs: their starts and stops.

    Arcs that differ only in their clock or in the level that they start from have the same LP, and share one copy.
    """
    network, tables = grid.network, grid.network.tables
    tails, heads, modes = grid.decode(arcs[:, 0]), grid.decode(arcs[:, 1]), arcs[:, 2]
    moved = heads.level - tails.level
    entry = np.where(tables.ramped[modes], tails.output, 0)
    keys = np.column_stack([modes, tails.layer, heads.layer, entry, heads.output, np.rint(moved / (1e3 * tables.near))])
    events, examples, shared = np.unique(keys.astype(np.int64), axis=0, return_index=True, return_inverse=True)
    if (size := int((events[:, 2] - events[:, 1]).sum())) * _BYTES_PER_EMBEDDED_PERIOD > budget.bytes:
        raise GridTooLarge(grid.options, f"its arc LPs have {size:,} periods in all")
    rows = []
    for (mode, first, end, entered, left, _), example in zip(events.tolist(), examples.tolist(), strict=True):
        flow = lp.column()
        rows.append(lp.row([(flow, -1)], 0, 0))
        before, last = grid.edge_outputs(mode, entered, left)
        output: Form = [(flow, before if first else tables.past_output)]
        total: Form = []
        for t in range(first, end):
            forms = add_period(lp, tables, mode, t, flow)
            lp.earn([(flow, tables.value[mode, t])])
            if tables.ramped[mode]:
                add_ramp(lp, tables, output, forms.power[TURBINE], flow)
            output = forms.power[TURBINE]
            total += forms.moved
            for drive, name in ((TURBINE, "turbine"), (PUMP, "pump")):
                if getattr(network.modes[mode], name) is not None:
                    links[f"{name} power", t] += forms.power[drive]
                    links[f"{name} earned", t] += forms.earned[drive]
                    links[f"{name} running", t].append((flow, 1))
            if tables.online[mode]:
                links["online", t].append((flow, 1))
        add_range(lp, total, moved[example], moved[example], flow)
        if last != FREE:
            add_range(lp, output, last, last, flow)
    lp.enter(np.array(rows)[shared.ravel()], np.arange(len(arcs)), 1)
    was_online = np.where(tails.layer == 0, tables.was_online, tails.clock >= tables.min_down)
    change = tables.online[modes].astype(int) - was_online
    for arc in np.flatnonzero(change).tolist():
        links["start" if change[arc] > 0 else "stop", int(tails.layer[arc])].append((arc, 1))
    return tables.switch_values[tails.layer, np.select([change > 0, change < 0], [START, STOP], NO_SWITCH)]


def solve_flow_lp(grid: GridNetwork, budget: Budget, *, embedded: bool) -> StorageResult:
    lp = build_flow_lp(grid, budget, embedded=embedded)
    if not isinstance(lp, FlowLp):
        return StorageResult(lp)
    highs = lp.milp.quiet_highs()
    if not embedded:  # from no basis at all, a large network would take HiGHS minutes
        basis, status = highspy.HighsBasis(), highspy.HighsBasisStatus
        basis.col_status = [status.kBasic if chosen else status.kLower for chosen in lp.tree.tolist()]
        basis.row_status = [status.kLower] * len(lp.milp.rows)
        highs.setBasis(basis)
    if (ending := run_lp(highs, budget)) != "converged":
        return StorageResult("error" if ending == "infeasible" else ending)
    solution, value = highs.getSolution(), highs.getObjectiveValue()
    flows = np.array(solution.col_value[: len(lp.arcs)])
    if np.abs(flows - np.rint(flows)).max() > _WHOLE:
        return StorageResult("error", note="HiGHS returned a flow that is not a single path")
    if lp.best_outside(np.array(solution.row_dual)) > 1e-7 * max(abs(value), 1):
        return StorageResult("error", note="HiGHS's duals do not prove its path the longest")
    note = f"an LP over {lp.arc_count:,} arcs, with integral flows"
    return StorageResult(ending, grid.schedule(lp.arcs[flows > 0.5]), value, note=note)
