"""A dynamic program over events with no grid: each node holds its best value as a function of moved energy.

A mode without a ramp advances one period at a time. A ramped mode advances by whole runs, so that the last output need
not be part of the state.
"""

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.compiled import kernel
from pyhydro.numerics.envelope_kernel import (
    LEFT,
    RIGHT,
    SLOPE,
    at,
    concave_hull,
    concave_sum,
    convolve,
    copy_rows,
    upper_envelope,
)
from pyhydro.solvers.storage.event_kernel import GENERATION, PUMPING, after_event, event_curve
from pyhydro.solvers.storage.network import FREE, ModeTables

# The functions of a (layer, clock). RESTED: the last period did not run a ramped mode. ANY: whatever it did.
# CUT: it ended a run of the longest length, which may go on with no ramp across the cut. HULL: above RESTED, concave.
RESTED, ANY, CUT, HULL = range(4)
KINDS = 4


@kernel
def _function(index: Integers, pool: Floats, layer: int, clock: int, kind: int) -> Floats:
    return pool[index[layer, clock, kind, 0] : index[layer, clock, kind, 1]]


@kernel
def _raise_to(
    best: Floats,
    size: int,
    source: Floats,
    curve: Floats,
    bonus: float,
    low: float,
    high: float,
    scratch: Floats,
    tables: ModeTables,
) -> int:
    """Merge what an event reaches from `source` into `best`. Returns its new size, or -1 without room."""
    count = convolve(source, curve, bonus, low, high, scratch[2], scratch, tables.near, tables.noise)
    if count < 0 or size < 0 or 4 * (size + count) > len(best):
        return -1
    if count > 0:
        size, _, _ = upper_envelope(best[:size], scratch[2, :count], scratch[0], tables.near, tables.noise)
        copy_rows(scratch[0], size, best, 0)
    return size


@kernel
def advance(
    tables: ModeTables,
    longest: int,
    t: int,
    stop: int,
    index: Integers,
    pool: Floats,
    best: Floats,
    scratch: Floats,
    work: Floats,
    curve: Floats,
) -> int:
    """Fill in layers t to stop - 1. Returns `stop`, or the layer at which room ran out, negated if in the pool.

    `index` [layer, clock, kind] gives a function's rows in `pool`. `best` [kind, clock] holds the layer being built.
    """
    clocks, modes = index.shape[1], len(tables.online)
    sizes = np.empty((KINDS, clocks), np.int64)
    for layer in range(t, stop):
        low, high = tables.low[layer], tables.high[layer]
        for clock in range(clocks):
            sizes[RESTED, clock] = sizes[CUT, clock] = 0
        for mode in range(modes):
            if tables.ramped[mode]:
                continue
            count = event_curve(tables, mode, layer - 1, 1, FREE, FREE, -np.inf, work, curve)
            for clock in range(clocks if count > 0 else 0):
                then, bonus = after_event(tables, clock, mode, layer - 1, 1)
                if bonus > -np.inf:
                    source = _function(index, pool, layer - 1, clock, ANY)
                    sizes[RESTED, then] = _raise_to(
                        best[RESTED, then],
                        sizes[RESTED, then],
                        source,
                        curve[:count],
                        bonus,
                        low,
                        high,
                        scratch,
                        tables,
                    )
        for clock in range(clocks):
            if sizes[RESTED, clock] < 0:
                return layer
            sizes[ANY, clock] = sizes[RESTED, clock]
            copy_rows(best[RESTED, clock], sizes[RESTED, clock], best[ANY, clock], 0)

        has_runs = False
        for mode in range(modes):
            if not tables.ramped[mode]:
                continue
            has_runs = True
            for first in range(layer - 1, max(layer - longest, 0) - 1, -1):
                for kind in (RESTED, CUT):
                    count = -2  # not traced yet
                    for clock in range(clocks):
                        then, bonus = after_event(tables, clock, mode, first, layer - first)
                        source = _function(index, pool, first, clock, kind)
                        if bonus == -np.inf or len(source) == 0:
                            continue
                        if count == -2:
                            before = 0.0 if kind == RESTED else FREE
                            count = event_curve(
                                tables, mode, first, layer - first, before, FREE, low - tables.high[first], work, curve
                            )
                        if count == 0:
                            break
                        if count < 0 or 4 * (sizes[ANY, then] + 2 * len(source) + count) > best.shape[2]:
                            return layer
                        run, begin, end = curve[:count], low, high
                        if layer - first == longest:
                            sizes[CUT, then] = _raise_to(
                                best[CUT, then], sizes[CUT, then], source, run, bonus, low, high, scratch, tables
                            )
                        if kind == RESTED:
                            # Most runs lose everywhere even from the hull of their source, which is quick to see.
                            hull = _function(index, pool, first, clock, HULL)
                            above = concave_sum(hull, run, bonus, low, high, scratch[0], tables.near)
                            _, begin, end = upper_envelope(
                                best[ANY, then, : sizes[ANY, then]],
                                scratch[0, :above],
                                scratch[1],
                                tables.near,
                                tables.noise,
                            )
                        if begin <= end:
                            sizes[ANY, then] = _raise_to(
                                best[ANY, then], sizes[ANY, then], source, run, bonus, begin, end, scratch, tables
                            )
                        if min(sizes[ANY, then], sizes[CUT, then]) < 0:
                            return layer

        used = index[layer - 1, clocks - 1, KINDS - 1, 1]
        for clock in range(clocks):
            rested = best[RESTED, clock, : sizes[RESTED, clock]]
            sizes[HULL, clock] = concave_hull(rested, best[HULL, clock]) if has_runs else 0
            for kind in range(KINDS):
                size = sizes[kind, clock] if has_runs or kind == ANY else 0
                if used + size > len(pool):
                    return -layer
                copy_rows(best[kind, clock], size, pool, used)
                index[layer, clock, kind, 0], index[layer, clock, kind, 1] = used, used + size
                used += size
    return stop


@kernel
def _best_origin(source: Floats, curve: Floats, x: float, near: float) -> tuple[float, float]:
    """The largest source(u) + curve(x - u), and its u."""
    best, origin = -np.inf, 0.0
    for i in range(len(source)):
        # x - u may lie from `least` to `most`.
        least, most = max(x - source[i, RIGHT], curve[-1, 0]), min(x - source[i, LEFT], curve[0, 0])
        if least > most + near:
            continue
        moved, value = curve[0, 0], curve[0, 1]
        for j in range(1, len(curve)):
            if curve[j, 0] >= moved:
                continue
            slope = (curve[j, 1] - value) / (curve[j, 0] - moved)
            goal = max(curve[j, 0], least if slope < source[i, SLOPE] else most)
            if goal >= moved:
                break
            moved, value = goal, value + slope * (goal - moved)
            if goal > curve[j, 0]:
                break
        u = min(max(x - moved, source[i, LEFT]), source[i, RIGHT])
        if at(source, i, u) + value > best:
            best, origin = at(source, i, u) + value, u
    return best, origin


@kernel
def trace_back(
    tables: ModeTables,
    longest: int,
    clock: int,
    x: float,
    index: Integers,
    pool: Floats,
    work: Floats,
    curve: Floats,
    modes: Integers,
    power: Floats,
) -> int:
    """Write the schedule that ends at (clock, x). Returns its number of cuts, or -1 if rounding lost the trail."""
    layer, kind, cuts = len(modes), ANY + 0 * clock, 0
    while layer > 0:
        best, chosen, origin = -np.inf, (0, 0, 0, 0), 0.0
        for mode in range(len(tables.online)):
            ramped = tables.ramped[mode]
            if kind == (RESTED if ramped else CUT):
                continue
            for length in range(longest if kind == CUT else 1, min(longest if ramped else 1, layer) + 1):
                for side in range(2 if ramped else 1):
                    first, source_kind = layer - length, (CUT if side else RESTED) if ramped else ANY
                    count = -2
                    for earlier in range(index.shape[1]):
                        then, bonus = after_event(tables, earlier, mode, first, length)
                        source = _function(index, pool, first, earlier, source_kind)
                        if then != clock or bonus == -np.inf or len(source) == 0:
                            continue
                        if count == -2:
                            before = 0.0 if source_kind == RESTED else FREE
                            count = event_curve(
                                tables, mode, first, length, before, FREE, x - tables.high[first], work, curve
                            )
                        if count <= 0:
                            break
                        value, u = _best_origin(source, curve[:count], x, 8 * tables.near)
                        value += bonus - 4 * side * tables.noise  # a cut must be really better to be chosen
                        if value > best + tables.noise:
                            best, chosen, origin = value, (mode, first, earlier, source_kind), u
        if best == -np.inf:
            return -1
        mode, first, clock, kind = chosen
        event_curve(tables, mode, first, layer - first, 0.0 if kind == RESTED else FREE, FREE, x - origin, work, curve)
        for t in range(first, layer):
            modes[t], power[0, t], power[1, t] = mode, work[GENERATION, t - first], work[PUMPING, t - first]
        layer, x, cuts = first, origin, cuts + (kind == CUT)
    return cuts
