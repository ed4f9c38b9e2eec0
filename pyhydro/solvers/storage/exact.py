"""The exact method: the dynamic program without a grid, and branch and bound for what that leaves open.

The dynamic program relaxes three things, so its value is always a bound: level limits inside a ramped run, the ramp
across a cut in a very long run, and the ramp altogether if two modes share it. Where its schedule obeys them anyway, it
is optimal, and that is the usual case.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from pyhydro.numerics.budget import Budget
from pyhydro.numerics.envelope_kernel import LEFT, RIGHT, SLOPE, VALUE
from pyhydro.solvers.storage.branch_and_bound import branch_and_bound
from pyhydro.solvers.storage.event_kernel import WORK_ROWS
from pyhydro.solvers.storage.exact_kernel import ANY, HULL, KINDS, RESTED, advance, trace_back
from pyhydro.solvers.storage.fixed_modes import best_for_modes
from pyhydro.solvers.storage.network import PUMP, TURBINE, ModeTables, Network, StorageResult, StorageSchedule

_FIRST_LONGEST_RUN = 32  # periods; doubled while the best schedule gains from a cut
_LAYERS_PER_CALL = 16
_BYTES_PER_SEGMENT = 32


def solve_exactly(network: Network, budget: Budget, most_work: float = math.inf) -> StorageResult:
    """`most_work` caps the branch and bound."""
    if (within := _mode_within_another(network.tables)) is None:
        return _solve(network, budget, most_work)
    (plain, wider), tables = within, network.tables
    ramped, value = tables.ramped.copy(), tables.value.copy()
    ramped[plain], value[plain] = False, -math.inf
    found = _solve(replace(network, tables=tables._replace(ramped=ramped, value=value)), budget, most_work)
    if (schedule := found.schedule) is not None:
        schedule.modes[(schedule.modes == wider) & (schedule.pumping == 0) & (tables.value[plain] > -math.inf)] = plain
    return found


def _mode_within_another(tables: ModeTables) -> tuple[int, int] | None:
    """Generating and short circuit, if the first is just the second with the pump at 0 MW, and so can be left out."""
    for one, other in itertools.permutations(np.flatnonzero(tables.ramped).tolist(), 2):
        same_turbine = all(
            (table[one, TURBINE] == table[other, TURBINE]).all() for table in (tables.power, tables.earned)
        )
        pump_can_rest = not (tables.power[one, PUMP].any() or tables.power[other, PUMP, :, 0].any())
        idling = tables.value[other] + tables.earned[other, PUMP, :, 0]
        if same_turbine and pump_can_rest and ((tables.value[one] == idling) | (tables.value[one] == -math.inf)).all():
            return one, other
    return None


def _solve(network: Network, budget: Budget, most_work: float) -> StorageResult:
    best, longest = StorageResult("converged"), _FIRST_LONGEST_RUN
    while True:
        relaxed, cuts = relaxation(network, budget, longest)
        best = replace(best, bound=min(best.bound, relaxed.bound))
        if relaxed.schedule is None:
            if relaxed.ending != "error":
                return replace(best, ending=relaxed.ending)
            break
        if network.obeys(relaxed.schedule):
            return relaxed
        schedule, value = best_for_modes(network, relaxed.schedule.modes, budget)
        if value > best.value:
            best = replace(best, schedule=schedule, value=value)
        budget.report(best.value, best.bound)
        if best.bound - best.value <= max(budget.gap_at(best.value), 1e4 * network.tables.noise):
            return best
        if not cuts:
            break
        longest *= 2
    return replace(branch_and_bound(network, budget, best, most_work), note="finished by branch and bound")


def relaxation(network: Network, budget: Budget, longest: int = _FIRST_LONGEST_RUN) -> tuple[StorageResult, int]:
    """The dynamic program's schedule, which may break what it relaxes, and the number of cuts in it."""
    if (windows := network.windows()) is None:
        return StorageResult("infeasible"), 0
    tables, periods, clocks = network.tables, network.periods, network.clocks
    tables = tables._replace(low=windows[0], high=windows[1], ramped=tables.ramped & (tables.ramped.sum() == 1))
    unaided = StorageResult("size_limit", bound=network.plain_bound())
    pool_rows = budget.bytes * 3 // 4 // _BYTES_PER_SEGMENT - (periods + 1) * clocks * KINDS // 2
    if pool_rows < 1:
        return unaided, 0
    index = np.zeros((periods + 1, clocks, KINDS, 2), np.int64)
    pool = np.empty((min(pool_rows, periods * clocks * 20_000, 2**25), 4))  # untouched pages cost no memory
    pool[0] = 0  # at the start, one point: nothing moved, nothing earned
    index[0] = 1
    index[0, 0, [RESTED, ANY, HULL], 0] = 0
    work, layer, room = np.empty((WORK_ROWS, min(longest, periods))), 1, 1024
    best, scratch, curve = np.empty((KINDS, clocks, room, 4)), np.empty((3, room, 4)), np.empty((room, 2))
    while layer <= periods:
        if ending := budget.spent():
            return replace(unaided, ending=ending), 0
        stop = min(layer + _LAYERS_PER_CALL, periods + 1)
        layer = advance(tables, longest, layer, stop, index, pool, best, scratch, work, curve)
        if layer < stop:
            room *= 4
            if layer < 0 or (KINDS * clocks + 4) * room * _BYTES_PER_SEGMENT > budget.bytes:
                return unaided, 0
            best, scratch, curve = np.empty((KINDS, clocks, room, 4)), np.empty((3, room, 4)), np.empty((room, 2))

    ends = [
        (segment[VALUE] + segment[SLOPE] * (x - segment[LEFT]), clock, x)
        for clock in range(clocks)
        for segment in pool[slice(*index[periods, clock, ANY])].tolist()
        for x in (segment[LEFT], segment[RIGHT])
    ]
    if not ends:
        return StorageResult("infeasible"), 0
    value, clock, x = max(ends, key=lambda end: end[0])
    modes, power = np.empty(periods, np.int64), np.empty((2, periods))
    cuts = trace_back(tables, longest, clock, x, index, pool, work, curve, modes, power)
    if cuts < 0:
        return StorageResult("error", bound=value), 0
    return StorageResult("converged", StorageSchedule(modes, *power), value, value), cuts
