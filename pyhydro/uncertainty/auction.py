"""Bid curves as arrays: what they commit each scenario to, and the curves that suit given powers best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import LpBuilder, run_lp

_PROJECTION_STEPS = 50


@dataclass(frozen=True)
class Auction:
    """Curves are MW by [period, price point], and powers and prices by [scenario, period], in the bidding periods."""

    points: Floats  # rising prices
    clearing: Floats  # the scenarios' prices
    probability: Floats
    least: Floats  # MW by period, in whole lots
    most: Floats
    imbalance_cost: float
    lot: float | None = None

    @property
    def periods(self) -> int:
        return self.clearing.shape[1]

    @property
    def shape(self) -> tuple[int, int]:
        return self.periods, len(self.points)

    @cached_property
    def neighbours(self) -> tuple[Integers, Floats]:
        """By [(below, above), scenario, period]: a point's place in the flattened curves, and its share."""
        place = np.interp(self.clearing, self.points, np.arange(len(self.points)))
        below, above = np.floor(place), np.ceil(place)
        places = np.array([below, above], np.int64) + len(self.points) * np.arange(self.periods)
        return places, np.array([1 - (place - below), place - below])

    def committed(self, curves: Floats) -> Floats:
        places, shares = self.neighbours
        return (curves.ravel()[places] * shares).sum(axis=0)

    def _by_point(self, amounts: Floats | float) -> Floats:
        """The expected amount that falls on each point."""
        places, shares = self.neighbours
        weighed = shares * self.probability[:, None] * amounts
        return np.bincount(places.ravel(), weighed.ravel(), np.prod(self.shape)).astype(float).reshape(self.shape)

    def most_earned(self, tolls: Floats) -> float:
        """The largest expected Σ toll × commitment of any curves. The best one jumps once, from least to most."""
        from_point = np.cumsum(self._by_point(tolls)[:, ::-1], axis=1)
        return float(self.least @ from_point[:, -1] + (self.most - self.least) @ from_point.max(axis=1).clip(min=0))

    def nearest(self, wanted: Floats, reach: float, start: Floats) -> Floats:
        """The curves with the least squared distance from `wanted`, where a distance beyond `reach` counts linearly.

        These are accelerated projected gradient steps from `start`. No bound depends on their accuracy.
        """
        mass, curves, ahead = self._by_point(1.0) + 1e-9, start, start
        for step in range(_PROJECTION_STEPS):
            pull = self._by_point((wanted - self.committed(ahead)).clip(-reach, reach)) / mass
            before, curves = curves, _rising(ahead + pull, mass).clip(self.least[:, None], self.most[:, None])
            ahead = curves + step / (step + 3) * (curves - before)
        return curves

    def fitted(self, power: Floats, budget: Budget) -> Floats | None:
        """The curves with the least expected imbalance, rounded to lots."""
        (places, shares), program = self.neighbours, LpBuilder()
        for least, most in np.repeat(np.column_stack([self.least, self.most]), len(self.points), axis=0).tolist():
            program.column(least, most)
        for place in np.arange(np.prod(self.shape)).reshape(self.shape)[:, 1:].ravel().tolist():
            program.row([(place, 1), (place - 1, -1)], lower=0)
        for (scenario, t), wanted in np.ndenumerate(power):
            over, under = program.column(), program.column()
            terms = zip(places[:, scenario, t].tolist(), shares[:, scenario, t].tolist(), strict=True)
            program.row([*terms, (over, 1), (under, -1)], wanted, wanted)
            program.earn((column, -float(self.probability[scenario]) * len(power)) for column in (over, under))
        highs = program.finish().quiet_highs()
        if run_lp(highs, budget) != "converged":
            return None
        return self.tidied(np.reshape(highs.getSolution().col_value[: np.prod(self.shape)], self.shape))

    def flat(self, power: Floats) -> Floats:
        """The curves that bid one schedule at any price."""
        return self.tidied(np.repeat(power[: self.periods, None], len(self.points), axis=1))

    def tidied(self, curves: Floats) -> Floats:
        """Without a solver's noise. A point that no scenario comes near lies on the line between its neighbours."""
        pairs = zip(curves, self._by_point(1.0) > 0, strict=True)
        curves = np.array([np.interp(self.points, self.points[used], curve[used]) for curve, used in pairs])
        curves = curves if self.lot is None else self.lot * np.rint(curves / self.lot)
        return np.maximum.accumulate(curves.round(10), axis=1).clip(self.least[:, None], self.most[:, None]) + 0.0


def _rising(values: Floats, weights: Floats) -> Floats:
    """The nearest rows that never fall, by pooling adjacent violators."""
    firsts, width = np.arange(values.size), values.shape[1]
    totals, masses = (values * weights).ravel(), weights.ravel()
    while True:
        means = np.add.reduceat(totals, firsts) / np.add.reduceat(masses, firsts)
        falls = np.append(False, np.diff(means) < 0) & (firsts % width > 0)
        if not falls.any():
            return np.repeat(means, np.diff(firsts, append=values.size)).reshape(values.shape)
        firsts = firsts[~falls]
