"""Maximising with concave terms, given a search that takes only a linear objective and windows.

A concave function of one amount is linear on each of its pieces, so a search within each piece finds the optimum. Few
of those are needed. A piece's line lies above the whole function, so a search with that line and *no* window bounds
every piece, each by less the further the line is above it there.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self, TypeAlias

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget, Ending


@dataclass(frozen=True)
class Concave:
    """Piece i is constants[i] + slopes[i] × amount, from edges[i] to edges[i + 1]. The outer edges are infinite."""

    constants: Floats
    slopes: Floats
    edges: Floats

    @classmethod
    def least_of(cls, constants: Floats, slopes: Floats) -> Self:
        kept: list[tuple[float, float, float]] = []  # constant, slope, left edge
        parallel = 1e-12 * np.abs(slopes).max()
        for at in np.lexsort((constants, -slopes)):
            constant, slope, edge = constants[at], slopes[at], -math.inf
            if kept and kept[-1][1] - slope <= parallel:
                if constant >= kept[-1][0]:
                    continue
                kept.pop()
            while kept and (edge := (constant - kept[-1][0]) / (kept[-1][1] - slope)) <= kept[-1][2]:
                kept.pop()
            kept.append((constant, slope, edge if kept else -math.inf))
        table = np.array(kept).T
        return cls(table[0], table[1], np.append(table[2], math.inf))

    def __add__(self, other: "Concave") -> "Concave":
        edges = np.union1d(self.edges, other.edges)
        own, theirs = (np.searchsorted(curve.edges, edges[:-1], side="right") - 1 for curve in (self, other))
        return Concave(self.constants[own] + other.constants[theirs], self.slopes[own] + other.slopes[theirs], edges)

    def at(self, amount: float) -> float:
        return float((self.constants + self.slopes * amount).min())

    def excess(self, piece: int | np.intp) -> Floats:
        """The least by which this piece's line lies above each piece."""
        corners = self.edges[1:-1]
        above = self.constants[piece] - self.constants[1:] + (self.slopes[piece] - self.slopes[1:]) * corners
        return np.insert(np.maximum(above, 0), piece, 0)


@dataclass(frozen=True)
class Trial:
    """What a search found. `amounts` has one for each concave term."""

    ending: Ending
    bound: float = math.inf
    schedule: Any = None
    value: float = -math.inf
    amounts: Sequence[float] = ()
    note: str = ""


# Takes, for each term, the slope to add to the objective and the (low, high) window on its amount.
Search: TypeAlias = Callable[[Sequence[float], Sequence[tuple[float, float]], Budget], Trial]


def best_over_pieces(curves: Sequence[Concave], search: Search, budget: Budget) -> Trial:
    """The best schedule with the curves' worth added to its value and its bound."""
    if not curves:
        return search([], [], budget)
    pieces = _Pieces(curves, search, budget)
    # Bisect for the pieces whose slopes lead a free search into those same pieces.
    ranges = np.array([[0, len(curve.slopes) - 1] for curve in curves])
    while (ranges[:, 0] <= ranges[:, 1]).all() and pieces.is_open():
        middle = tuple(ranges.sum(axis=1) // 2)
        amounts, before = pieces.visit(middle, confined=False).amounts, ranges.copy()
        for side, curve, piece, amount in zip(ranges, curves, middle, amounts, strict=False):
            if amount > curve.edges[piece + 1]:
                side[0] = piece + 1
            elif amount < curve.edges[piece]:
                side[1] = piece - 1
        if (ranges == before).all():
            break
    while pieces.is_open():
        pieces.visit(pieces.most_promising(), confined=True)
    return pieces.result()


class _Pieces:
    """A bound for each choice of one piece from every curve, and the best schedule so far."""

    def __init__(self, curves: Sequence[Concave], search: Search, budget: Budget) -> None:
        self._curves, self._search, self._budget = curves, search, budget
        self._bounds = np.full([len(curve.slopes) for curve in curves], math.inf)
        self._searched = np.zeros(self._bounds.shape, dtype=bool)
        self._best = Trial("converged")

    def most_promising(self) -> tuple[np.intp, ...]:
        return np.unravel_index(np.where(self._searched, -math.inf, self._bounds).argmax(), self._bounds.shape)

    def is_open(self) -> bool:
        value = self._best.value
        floor = value + max(self._budget.gap_at(value), 1e-13 * abs(value)) if math.isfinite(value) else value
        return self._best.ending == "converged" and bool((self._bounds[~self._searched] > floor).any())

    def visit(self, choice: tuple[np.intp, ...], *, confined: bool) -> Trial:
        chosen = list(zip(self._curves, choice, strict=True))
        constant = sum(float(curve.constants[piece]) for curve, piece in chosen)
        slopes = [float(curve.slopes[piece]) for curve, piece in chosen]
        windows = [(float(curve.edges[piece]), float(curve.edges[piece + 1])) for curve, piece in chosen]
        windows = windows if confined else [(-math.inf, math.inf)] * len(chosen)
        # The search's own values are those of a line, which are not for the user to see.
        trial = self._search(slopes, windows, replace(self._budget.shifted(constant), report=Budget.report))
        bound = -math.inf if trial.ending == "infeasible" else trial.bound + constant
        if confined:
            self._bounds[choice], self._searched[choice] = min(self._bounds[choice], bound), True
        else:
            excess = reduce(np.add.outer, [curve.excess(piece) for curve, piece in chosen])
            self._bounds = np.minimum(self._bounds, bound - excess)
        if trial.schedule is not None:
            terms = zip(self._curves, slopes, trial.amounts, strict=True)
            value = trial.value + sum(curve.at(amount) - slope * amount for curve, slope, amount in terms)
            if value > self._best.value:
                self._best = replace(trial, value=value)
        if trial.ending not in ("converged", "infeasible"):
            self._best = replace(self._best, ending=trial.ending, note=trial.note)
        self._budget.report(self._best.value, self.result().bound)
        return trial

    def result(self) -> Trial:
        bound = max(float(self._bounds.max()), self._best.value)
        return Trial("infeasible") if bound == -math.inf else replace(self._best, bound=bound)
