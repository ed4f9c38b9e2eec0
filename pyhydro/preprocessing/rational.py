"""Sparse linear systems in rational arithmetic."""

import heapq
from collections import defaultdict
from fractions import Fraction
from typing import TypeAlias

Equation: TypeAlias = tuple[dict[int, Fraction], Fraction]  # coefficients by unknown, and the right-hand side


def solve_rational(equations: list[Equation]) -> dict[int, Fraction]:
    """A solution by Gaussian elimination, if there is one; the caller checks. Unknowns left free are 0.

    The shortest equation goes first. A water network's basis is nearly triangular, so little is filled in.
    """
    rows, sides = [dict(row) for row, _ in equations], [side for _, side in equations]
    holders: dict[int, set[int]] = defaultdict(set)
    for number, row in enumerate(rows):
        for unknown in row:
            holders[unknown].add(number)
    queue = [(len(row), number) for number, row in enumerate(rows)]
    heapq.heapify(queue)
    pivots: dict[int, int] = {}
    while queue:
        length, number = heapq.heappop(queue)
        row = rows[number]
        if number in pivots or length != len(row) or not row:
            continue
        pivots[number] = pivot = min(row, key=lambda unknown: len(holders[unknown]))
        for unknown in row:
            holders[unknown].discard(number)
        for other in list(holders[pivot]):
            ratio = rows[other][pivot] / row[pivot]
            sides[other] -= ratio * sides[number]
            for unknown, coefficient in row.items():
                if left := rows[other].get(unknown, 0) - ratio * coefficient:
                    rows[other][unknown] = left
                    holders[unknown].add(other)
                else:
                    del rows[other][unknown]
                    holders[unknown].discard(other)
            heapq.heappush(queue, (len(rows[other]), other))
    solution: dict[int, Fraction] = {}
    for number, pivot in reversed(pivots.items()):
        known = sum(coefficient * solution.get(unknown, 0) for unknown, coefficient in rows[number].items())
        solution[pivot] = (sides[number] - known) / rows[number][pivot]
    return solution
