"""A tiny linear program, and its best value for each amount of water, by the parametric simplex method.

A *line* is a linear function of the variables: the value, the water, each row, and last each variable itself. The
program starts with every variable at its best bound. One row after another then walks into its limits at the least
cost, and at last the water walks from its least to its most.
"""

from typing import NamedTuple

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.compiled import kernel, subkernel
from pyhydro.numerics.envelope_kernel import LEFT, RIGHT, SLOPE, VALUE

EARNED, WATER, FIRST_ROW = range(3)
INFEASIBLE, FAILED = 0, -1
_TINY = 1e-11
_TOLERANCE = 1e-7  # of a row, which is scaled so that the model's check allows ten times as much


class Program(NamedTuple):
    base: Floats  # by line, with all variables at 0
    step: Floats  # [line, variable]
    lower: Floats
    upper: Floats
    level: Floats  # by line, now
    tableau: Floats  # [line, held line]: how it changes with that one
    held: Integers  # the lines that fix the present corner


@kernel
def empty_program(lines: int, variables: int) -> Program:
    size = lines + variables
    step, tableau = np.zeros((size, variables)), np.zeros((size, variables))
    for j in range(variables):
        step[lines + j, j] = 1
    held = np.zeros(variables, np.int64)
    return Program(np.zeros(size), step, np.zeros(size), np.zeros(size), np.zeros(size), tableau, held)


@subkernel
def _walk(program: Program, line: int, goal: float, free_from: int, out: Floats) -> int:
    """Move a line towards its goal, writing the value on the way into `out`. Rows from `free_from` on have no limits.

    Returns the number of segments, or FAILED.
    """
    _, _, lower, upper, level, tableau, held = program
    first_variable, size = len(level) - len(held), 0
    direction = 1 if goal > level[line] else -1
    for _ in range(100 + 4 * len(level)):
        chosen, sign, rate = -1, 0, -np.inf
        for j in range(len(held)):
            effect = direction * tableau[line, j]
            has_room = level[held[j]] < upper[held[j]] if effect > 0 else level[held[j]] > lower[held[j]]
            if abs(effect) > _TINY and has_room and tableau[EARNED, j] / effect > rate:
                chosen, sign, rate = j, 1 if effect > 0 else -1, tableau[EARNED, j] / effect
        if chosen < 0 or level[line] == goal:
            return size
        stopper, limit = line, goal
        length = abs((goal - level[line]) / tableau[line, chosen])
        for i in range(FIRST_ROW, len(level)):
            effect = sign * tableau[i, chosen]
            if abs(effect) > _TINY and not free_from <= i < first_variable:
                edge = upper[i] if effect > 0 else lower[i]
                room = max((edge - level[i]) / effect, 0)
                if room < length:
                    stopper, limit, length = i, edge, room
        if length == np.inf:
            return FAILED
        if length > 0 and size < len(out):
            out[size, LEFT], out[size, VALUE], out[size, SLOPE] = level[WATER], level[EARNED], rate
            out[size, RIGHT] = level[WATER] + sign * length * tableau[WATER, chosen]
            size += 1
        pivot = tableau[stopper, chosen]
        for i in range(len(level)):
            level[i] += sign * length * tableau[i, chosen]
            ratio = tableau[i, chosen] / pivot
            if i != stopper and ratio != 0:
                for j in range(len(held)):
                    tableau[i, j] = ratio if j == chosen else tableau[i, j] - ratio * tableau[stopper, j]
        for j in range(len(held)):
            tableau[stopper, j] = j == chosen
        level[stopper], held[chosen] = limit, stopper
    return FAILED


@subkernel
def _settle(program: Program) -> None:
    """Work the levels out anew from those of the held lines, which removes the rounding of a long walk."""
    base, step, _, _, level, tableau, held = program
    first_variable = len(level) - len(held)
    for j in range(len(held)):
        error = level[held[j]] - base[held[j]]
        for k in range(len(held)):
            error -= step[held[j], k] * level[first_variable + k]
        for k in range(len(held)):
            level[first_variable + k] += tableau[first_variable + k, j] * error * (held[j] < first_variable)
    for i in range(first_variable):
        is_held, total = False, base[i]
        for j in range(len(held)):
            is_held, total = is_held or held[j] == i, total + step[i, j] * level[first_variable + j]
        level[i] = level[i] if is_held else total


@subkernel
def trace(program: Program, water: float, far: float, out: Floats) -> int:
    """Write the value against the water into `out`, and return its size. With a finite `water`, stop nearest to that.

    A variable that gains without a bound starts `far` out. If it stays there, the answer is FAILED.
    """
    _, step, lower, upper, level, tableau, held = program
    first_variable, nothing = len(level) - len(held), out[:0]
    for j in range(len(held)):
        i, worth = first_variable + j, step[EARNED, j]
        held[j], level[i] = i, min(max(far * np.sign(worth), lower[i]), upper[i])
        best = upper[i] if worth > 0 else lower[i]
        if worth != 0 and np.isfinite(best):
            level[i] = best
        elif worth != 0:
            lower[i], upper[i] = (lower[i], level[i]) if worth > 0 else (level[i], upper[i])
        for i in range(len(level)):
            tableau[i, j] = step[i, j]
    _settle(program)
    for row in range(FIRST_ROW, first_variable):
        goal = min(max(level[row], lower[row]), upper[row])
        if goal != level[row]:
            if _walk(program, row, goal, row, nothing) < 0:
                return FAILED
            if abs(goal - level[row]) > _TOLERANCE:
                return FAILED if _is_far(program, row, far) else INFEASIBLE
    _settle(program)
    if _walk(program, WATER, water, first_variable, nothing) < 0 or _is_far(program, EARNED, far):
        return FAILED
    out[0, LEFT], out[0, RIGHT], out[0, VALUE], out[0, SLOPE] = level[WATER], level[WATER], level[EARNED], 0
    size = 0 if np.isfinite(water) else _walk(program, WATER, np.inf, first_variable, out)
    return FAILED if size < 0 or _is_far(program, EARNED, far) else max(size, 1)


@subkernel
def _is_far(program: Program, line: int, far: float) -> bool:
    """Whether the line is held back by a variable that is `far` out."""
    for j in range(len(program.held)):
        if abs(program.level[program.held[j]]) >= far and abs(program.tableau[line, j]) > _TINY:
            return True
    return False
