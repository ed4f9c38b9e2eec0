"""What a group of machines earns in one period against the water that it moves: the plant curve of Liu et al.

Each member of a group chooses one *piece*, such as an operating point or a segment of its curve, and a place on it.
Members that the group's rows see only through their total water are *pooled*, by adding up their curves. For the
others, every choice of pieces is a tiny linear program.
"""

from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.compiled import kernel, subkernel
from pyhydro.numerics.envelope_kernel import LEFT, RIGHT, SLOPE, VALUE, copy_rows, raise_to
from pyhydro.solvers.reservoir.sum_kernel import Fence, add_curve, best_split
from pyhydro.solvers.reservoir.walk_kernel import EARNED, FAILED, WATER, Program, empty_program, trace


class Group(NamedTuple):
    """On a piece, each line is base + step × place, for a place from `low` to `high`."""

    base: Floats  # [period, piece, line]
    step: Floats
    low: Floats  # [period, piece]
    high: Floats
    option: Integers  # [period, piece]: the option of its member that it belongs to; -1 if it is ruled out
    first_piece: Integers  # by member, and one more
    alike: Booleans  # by member: whether it is like the one before
    pooled: Booleans  # [period, member]
    per_water: Floats  # [period, line], for pooled members
    lower: Floats  # [period, line]
    upper: Floats
    far: float


@subkernel
def _segment(group: Group, t: int, piece: int, out: Floats) -> float:
    """Write a piece as a function of water. Returns its best place if it moves none."""
    low, high = group.low[t, piece], group.high[t, piece]
    worth, water = group.step[t, piece, EARNED], group.step[t, piece, WATER]
    if water == 0:
        low = high = min(max(0.0 if worth == 0 else worth * np.inf, low), high)
    left, right = (low, high) if water >= 0 else (high, low)
    out[0, LEFT], out[0, RIGHT] = (
        group.base[t, piece, WATER] + water * left,
        group.base[t, piece, WATER] + water * right,
    )
    out[0, VALUE], out[0, SLOPE] = group.base[t, piece, EARNED] + worth * left, worth / water if low < high else 0.0
    return low


@subkernel
def _pool(group: Group, t: int, options: Integers, fence: Fence, sums: Floats, ends: Integers, work: Floats) -> bool:
    """Write the sum of the pooled members before m into sums[ends[m] : ends[m + 1]]. False without room."""
    own, piece_out, zero = work[3], work[1, :1], work[4, 0, :1]
    sums[0, LEFT] = sums[0, RIGHT] = sums[0, VALUE] = sums[0, SLOPE] = zero[0] = ends[0] = 0
    ends[1] = 1
    for member in range(len(options)):
        before, size = sums[ends[member] : ends[member + 1]], 0
        if group.pooled[t, member]:
            for piece in range(group.first_piece[member], group.first_piece[member + 1]):
                if group.option[t, piece] == options[member]:
                    _segment(group, t, piece, piece_out)
                    size = raise_to(own, size, piece_out, work[2], fence.near, fence.noise)
            size = add_curve(before, own[:size], fence, zero, zero, work, 0) if size >= 0 else size
            before = work[0, : max(size, 0)]
        ends[member + 2] = ends[member + 1] + len(before)
        if size < 0 or 4 * ends[member + 2] > len(sums):
            return False
        copy_rows(before, len(before), sums, ends[member + 1])
    return True


@subkernel
def _next_pieces(group: Group, t: int, options: Integers, pieces: Integers, fresh: bool) -> bool:
    """Step to the next choice of pieces for the members that are not pooled. Like members choose in order."""
    member, forward = (0, True) if fresh else (len(options) - 1, False)
    while 0 <= member < len(options):
        if not group.pooled[t, member]:
            first, end = group.first_piece[member], group.first_piece[member + 1]
            piece = first if forward else pieces[member] + 1
            if forward and group.alike[member] and options[member] == options[member - 1]:
                piece = pieces[member - 1] + end - first
            while piece < end and group.option[t, piece] != options[member]:
                piece += 1
            pieces[member], forward = piece, piece < end
        member += 1 if forward else -1
    return member >= 0


@subkernel
def _load(program: Program, group: Group, t: int, pieces: Integers, pool: Floats, segment: int) -> None:
    """A variable for each member's place, and last for the place on a segment of the pool."""
    lines, members = group.lower.shape[1], len(pieces)
    for line in range(lines):
        program.lower[line], program.upper[line] = group.lower[t, line], group.upper[t, line]
        program.step[line, members] = pool[segment, SLOPE] if line == EARNED else group.per_water[t, line]
        total = pool[segment, VALUE] if line == EARNED else group.per_water[t, line] * pool[segment, LEFT]
        for member in range(members):
            is_own = not group.pooled[t, member]
            total += group.base[t, pieces[member], line] if is_own else 0.0
            program.step[line, member] = group.step[t, pieces[member], line] if is_own else 0.0
        program.base[line] = total
    program.lower[-1], program.upper[-1] = 0, pool[segment, RIGHT] - pool[segment, LEFT]
    for member in range(members):
        is_own = not group.pooled[t, member]
        program.lower[lines + member] = group.low[t, pieces[member]] if is_own else 0.0
        program.upper[lines + member] = group.high[t, pieces[member]] if is_own else 0.0


@kernel
def tabulate(
    group: Group, modes: Integers, t: int, stop: int, fence: Fence, curves: Floats, ends: Integers, work: Floats
) -> bool:
    """The curve of each mode, a row of options by member, in periods t to stop - 1. False if that fails.

    Curve i = t × modes + mode is written to curves[ends[i] : ends[i + 1]].
    """
    members = modes.shape[1]
    program = empty_program(group.lower.shape[1], members + 1)
    pieces, pool_ends = np.zeros(members, np.int64), np.zeros(members + 2, np.int64)
    sums, part, scratch = work[5], work[1], work[2]
    for i in range(t * len(modes), stop * len(modes)):
        t, options, size = i // len(modes), modes[i % len(modes)], 0
        if not _pool(group, t, options, fence, sums, pool_ends, work):
            return False
        pool, out = sums[pool_ends[-2] : pool_ends[-1]], curves[ends[i] : ends[i] + len(scratch)]
        more = _next_pieces(group, t, options, pieces, True)
        while more:
            for segment in range(len(pool)):
                _load(program, group, t, pieces, pool, segment)
                count = trace(program, -np.inf, group.far, part)
                if count == FAILED:
                    return False
                size = raise_to(out, size, part[:count], scratch, fence.near, fence.noise)
            more = _next_pieces(group, t, options, pieces, False)
        if size < 0:
            return False
        ends[i + 1] = ends[i] + size
    return True


@kernel
def share_out(
    group: Group, options: Integers, water: Floats, fence: Fence, chosen: Integers, places: Floats, work: Floats
) -> None:
    """The best piece and place by [period, member], for the members' options and the group's water by period."""
    lines, members = group.lower.shape[1], options.shape[1]
    program = empty_program(lines, members + 1)
    pieces, ends = np.zeros(members, np.int64), np.zeros(members + 2, np.int64)
    sums, part = work[5], work[1]
    for t in range(len(water)):
        _pool(group, t, options[t], fence, sums, ends, work)
        pool, best, pooled_water = sums[ends[-2] : ends[-1]], -np.inf, 0.0
        more = _next_pieces(group, t, options[t], pieces, True)
        while more:
            for segment in range(len(pool)):
                _load(program, group, t, pieces, pool, segment)
                fits = trace(program, water[t], group.far, part) > 0 and abs(part[0, LEFT] - water[t]) <= 8 * fence.near
                if fits and part[0, VALUE] > best + fence.noise:
                    best, pooled_water = part[0, VALUE], pool[segment, LEFT] + program.level[-1]
                    for member in range(members):
                        chosen[t, member], places[t, member] = pieces[member], program.level[lines + member]
            more = _next_pieces(group, t, options[t], pieces, False)
        for member in range(members - 1, -1, -1):
            best, rest = -np.inf, pooled_water
            for piece in range(group.first_piece[member], group.first_piece[member + 1]):
                if group.pooled[t, member] and group.option[t, piece] == options[t, member]:
                    place = _segment(group, t, piece, part)
                    value, u, q = best_split(sums[ends[member] : ends[member + 1]], part[:1], pooled_water, fence.near)
                    if value > best + fence.noise:
                        if group.step[t, piece, WATER] != 0:
                            place = (q - group.base[t, piece, WATER]) / group.step[t, piece, WATER]
                        best, rest, chosen[t, member], places[t, member] = value, u, piece, place
            pooled_water = rest
