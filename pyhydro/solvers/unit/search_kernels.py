"""The two orders in which nodes are expanded: best first, and period by period.

A node's *gain* is the value of the best path to it, and its *promise* is that plus the heuristic. Of two paths to one
node only the better survives, which is the paper's dominance rules 1 and 2.
"""

import numpy as np
from numpy.typing import NDArray

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.compiled import kernel
from pyhydro.solvers.unit.delays import Transit
from pyhydro.solvers.unit.graph import Arcs, Heuristic

# The columns of a node in best_first.
_LAYER, _STATE, _POSITION, _HISTORY, _PARENT, _CHOICE, _BEATEN = range(7)
_BINS = 1024
_MIX = 0x2545F4914F6CDD1D  # any large odd number spreads a hash


@kernel
def _next_history(transit: Transit, t: int, choice: int, position: int, history: int) -> int:
    """The history after a choice in period t that leads to `position`, or -1 if it breaks a delayed limit."""
    choices = transit.flows.shape[1]
    for limit in range(len(transit.lower)):
        seen, made, digit = float(position), choice, transit.newest_digit
        for lag in range(min(transit.pending.shape[2], t + 1)):
            flow = transit.flows[t - lag, made]
            seen -= flow * transit.pending[limit, 0 if flow > 0 else 1, lag]
            made = history // max(digit, 1) % choices
            digit //= choices
        if not transit.lower[limit, t] <= seen <= transit.upper[limit, t]:
            return -1
    if transit.safe_low[t] <= position <= transit.safe_high[t]:
        return 0
    return choice * transit.newest_digit + history // choices


@kernel
def _segment(positions: Floats, begin: int, end: int, position: float) -> int:
    """The last breakpoint at or before `position`."""
    while end - begin > 1:
        middle = (begin + end) // 2
        if positions[middle] <= position:
            begin = middle
        else:
            end = middle
    return begin


@kernel
def _slope(positions: Floats, values: Floats, i: int, end: int) -> float:
    return (values[i + 1] - values[i]) / (positions[i + 1] - positions[i]) if i + 1 < end else 0.0


@kernel
def _sift(keys: Floats, heap: Integers, size: int, place: int, key: float, node: int) -> None:
    """Put a node into the free `place` of a max-heap, and move it to where it belongs."""
    while place > 0 and keys[(place - 1) // 2] < key:
        keys[place], heap[place] = keys[(place - 1) // 2], heap[(place - 1) // 2]
        place = (place - 1) // 2
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and keys[child + 1] > keys[child]:
            child += 1
        if keys[child] <= key:
            break
        keys[place], heap[place] = keys[child], heap[child]
        place = child
    keys[place], heap[place] = key, node


@kernel
def _slot(slots: Integers, nodes: Integers, layer: int, state: int, position: int, history: int) -> int:
    """Where the hash table has this node, or the free place for it."""
    slot = ((((position * _MIX + layer) * _MIX + state + history) * _MIX) >> 32) % len(slots)
    while slots[slot] >= 0:
        node = slots[slot]
        same_place = nodes[node, _POSITION] == position and nodes[node, _LAYER] == layer
        if same_place and nodes[node, _STATE] == state and nodes[node, _HISTORY] == history:
            break
        slot = (slot + 1) % len(slots)
    return slot


@kernel
def best_first(
    arcs: Arcs, transit: Transit, heuristic: Heuristic, tolerance: float, room: int, path: Integers
) -> tuple[float, float, int]:
    """Algorithm 2 of the paper, until the proof or until `room` nodes (a power of 2) are made.

    Writes the best schedule into `path`, and returns its value, a bound, and the number of nodes.
    """
    periods, choices = arcs.steps.shape
    positions, values = heuristic.positions, heuristic.values
    nodes, gains = np.empty((room, 7), np.int64), np.empty(room)
    keys, heap = np.empty(room), np.empty(room, np.int64)
    slots = np.empty(2 * room, np.int64)  # a hash table of the best node with each identity
    for slot in range(2 * room):
        slots[slot] = -1
    for column in range(7):
        nodes[0, column] = 0
    gains[0], keys[0], heap[0] = 0.0, np.inf, 0
    count = size = 1
    best = -np.inf
    # Among equal promises the deepest goes first; otherwise equal prices would make the search breadth-first.
    per_layer = tolerance / (2 * periods)
    while size > 0 and keys[0] > best + tolerance and count + choices <= room:
        node = heap[0]
        size -= 1
        _sift(keys, heap, size, 0, keys[size], heap[size])
        if nodes[node, _BEATEN]:
            continue
        t = nodes[node, _LAYER]
        row = arcs.first_row[t] + nodes[node, _STATE]
        for k in range(choices):
            successor = arcs.successor[row, k]
            gain = gains[node] + arcs.values[t, k] + arcs.switch_values[t, arcs.switch[row, k]]
            if successor < 0 or gain == -np.inf:
                continue
            state = arcs.first_state[t + 1] + successor
            begin, end = heuristic.begin[state], heuristic.end[state]
            position = nodes[node, _POSITION] + arcs.steps[t, k]
            if begin == end or not positions[begin] <= position <= positions[end - 1]:
                continue
            i = _segment(positions, begin, end, float(position))
            promise = gain + values[i] + (position - positions[i]) * _slope(positions, values, i, end)
            history = _next_history(transit, t, k, position, nodes[node, _HISTORY]) if len(transit.lower) else 0
            if promise <= best or history < 0:
                continue
            if t + 1 == periods:
                best, path[t], ancestor = gain, k, node
                for earlier in range(t - 1, -1, -1):
                    path[earlier], ancestor = nodes[ancestor, _CHOICE], nodes[ancestor, _PARENT]
                continue
            slot = _slot(slots, nodes, t + 1, successor, position, history)
            rival = slots[slot]
            if rival >= 0:
                if gains[rival] >= gain - per_layer / 2:
                    continue
                nodes[rival, _BEATEN] = 1
            slots[slot], gains[count] = count, gain
            nodes[count, _LAYER], nodes[count, _STATE], nodes[count, _POSITION] = t + 1, successor, position
            nodes[count, _HISTORY], nodes[count, _PARENT], nodes[count, _CHOICE] = history, node, k
            nodes[count, _BEATEN] = 0
            size += 1
            _sift(keys, heap, size, size - 1, promise + (t + 1) * per_layer, count)
            count += 1
    return best, max(best, keys[0]) if size > 0 else best, count


@kernel
def _keep_best(promises: Floats, count: int, width: int, keep: NDArray[np.bool_]) -> float:
    """Mark about the `width` highest promises, found by a histogram. Returns the highest of the others."""
    least, most = np.inf, -np.inf
    for i in range(count):
        least, most = min(least, promises[i]), max(most, promises[i])
    scale = (_BINS - 1) / (most - least) if most - least > 1e-290 else 0.0
    bins = np.zeros(_BINS, np.int64)
    for i in range(count):
        bins[int((most - promises[i]) * scale)] += 1
    last = 0
    while bins[last] < width:
        width -= bins[last]
        last += 1
    dropped, credit = -np.inf, bins[last] - 1
    for i in range(count):
        rank = int((most - promises[i]) * scale)
        keep[i] = rank < last
        if rank == last:  # ties are thinned evenly, which keeps the cumulated flows varied
            credit += width
            keep[i] = credit >= bins[last]
            credit %= bins[last]
        if not keep[i]:
            dropped = max(dropped, promises[i])
    return dropped


@kernel
def expand_layer(
    arcs: Arcs,
    transit: Transit,
    heuristic: Heuristic,
    t: int,
    floor: float,
    width: int,
    starts: Integers,
    nodes: Integers,
    gains: Floats,
    work: Integers,
    promises: Floats,
) -> tuple[Integers, Integers, Floats, NDArray[np.int32], NDArray[np.int16], float, float]:
    """The children of layer t that promise more than `floor`, at most `width` of them.

    A layer is `nodes` (rows: position, history) and `gains`, grouped by state at `starts` and sorted within a state.
    Each arc shifts a sorted run, so duplicates meet by merging, with no heap and no hash table.
    `work` [buffer, node, (position, history, origin)] and `promises` [buffer, node] are three scratch buffers.

    Returns the new layer, each child's parent and choice, the highest promise dropped (inf if the scratch space ran
    out), and the highest kept.
    """
    choices, room = arcs.steps.shape[1], promises.shape[1]
    positions, values = heuristic.positions, heuristic.values
    states, new_states = len(starts) - 1, arcs.first_state[t + 2] - arcs.first_state[t + 1]
    first_row, delayed = arcs.first_row[t], len(transit.lower) > 0

    # The arcs into each new state, as linked lists.
    head, link = np.empty(new_states, np.int64), np.empty(states * choices, np.int64)
    for successor in range(new_states):
        head[successor] = -1
    for s in range(states):
        for k in range(choices if starts[s + 1] > starts[s] else 0):
            successor = arcs.successor[first_row + s, k]
            if successor >= 0:
                link[s * choices + k], head[successor] = head[successor], s * choices + k

    new_starts = np.zeros(new_states + 1, np.int64)
    dropped, count = -np.inf, 0
    for successor in range(new_states):
        state = arcs.first_state[t + 1] + successor
        begin, end = heuristic.begin[state], heuristic.end[state]
        base, held = count, 0  # this state's children so far are work[held, base:count]
        arc = head[successor] if end > begin else -1
        while arc >= 0 and dropped < np.inf:
            s, k = arc // choices, arc % choices
            arc = link[arc]
            step = arcs.steps[t, k]
            value = arcs.values[t, k] + arcs.switch_values[t, arcs.switch[first_row + s, k]]
            if value == -np.inf:
                continue
            run, i = 0, _segment(positions, begin, end, float(nodes[0, starts[s]] + step))
            slope = _slope(positions, values, i, end)
            for parent in range(starts[s], starts[s + 1]):
                position = nodes[0, parent] + step
                if position < positions[begin]:
                    continue
                if position > positions[end - 1]:
                    break
                while i + 1 < end and positions[i + 1] < position:
                    i += 1
                    slope = _slope(positions, values, i, end)
                promise = gains[parent] + value + values[i] + (position - positions[i]) * slope
                if promise <= floor:
                    dropped = max(dropped, promise)
                    continue
                history = _next_history(transit, t, k, position, nodes[1, parent]) if delayed else 0
                if history < 0:
                    continue
                if run > 0 and work[2, run - 1, 0] == position and work[2, run - 1, 1] == history:
                    if promises[2, run - 1] >= promise:
                        continue
                    run -= 1
                if count + run >= room:
                    dropped = np.inf
                    break
                work[2, run, 0], work[2, run, 1], work[2, run, 2] = position, history, parent << 16 | k
                promises[2, run] = promise
                run += 1
            if run > 0:
                count = _merge(work, promises, held, base, count, run)
                held = 1 - held
        for i in range(base, count if held else base):
            work[0, i, 0], work[0, i, 1], work[0, i, 2] = work[1, i, 0], work[1, i, 1], work[1, i, 2]
            promises[0, i] = promises[1, i]
        new_starts[successor + 1] = count

    keep = np.ones(count, np.bool_)
    if count > width:
        dropped = max(dropped, _keep_best(promises[0], count, width, keep))
    size = min(count, width)
    children, new_gains = np.empty((2, size), np.int64), np.empty(size)
    parents, made = np.empty(size, np.int32), np.empty(size, np.int16)
    i = child = 0
    highest = -np.inf
    state_of = np.empty(len(gains), np.int64)
    for s in range(states):
        for parent in range(starts[s], starts[s + 1]):
            state_of[parent] = s
    for successor in range(new_states):
        while i < new_starts[successor + 1]:
            if keep[i]:
                parent, k = work[0, i, 2] >> 16, work[0, i, 2] & 0xFFFF
                switch = arcs.switch[first_row + state_of[parent], k]
                children[0, child], children[1, child] = work[0, i, 0], work[0, i, 1]
                new_gains[child] = gains[parent] + arcs.values[t, k] + arcs.switch_values[t, switch]
                parents[child], made[child] = parent, k
                highest = max(highest, promises[0, i])
                child += 1
            i += 1
        new_starts[successor + 1] = child
    return new_starts, children, new_gains, parents, made, dropped, highest


@kernel
def _merge(work: Integers, promises: Floats, held: int, base: int, count: int, run: int) -> int:
    """Merge buffer `held` (base to count) with buffer 2 (0 to run) into the other buffer, and return where it ends."""
    i, j, out, target = base, 0, base, 1 - held
    while i < count or j < run:
        if i == count:
            order = 1
        elif j == run:
            order = -1
        else:
            order = work[held, i, 0] - work[2, j, 0]
            if order == 0:
                order = work[held, i, 1] - work[2, j, 1]
        source, place = held, i
        if order > 0 or (order == 0 and promises[2, j] > promises[held, i]):
            source, place = 2, j
        work[target, out, 0], work[target, out, 1] = work[source, place, 0], work[source, place, 1]
        work[target, out, 2], promises[target, out] = work[source, place, 2], promises[source, place]
        i += order <= 0
        j += order >= 0
        out += 1
    return out
