"""A decomposition that puts a toll on each scenario's power, in place of the rows that tie the scenarios together.

Whatever the tolls, the scenarios' best results and the most that the tolls can bring in add up to a bound (Lagrangian
relaxation). The tolls rise where a scenario runs more than the rows allow. To get a policy from them, a growing
charge on any deviation draws the scenarios together, as in progressive hedging.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.core.wording import counted
from pyhydro.solvers.solution import Route
from pyhydro.uncertainty.policies import Planner, powers_of, schedules_of
from pyhydro.uncertainty.single import Schedule, Terms

_CYCLES = 3
_BOUND_ROUNDS, _SETTLING_ROUNDS = 12, 7  # in a cycle, if there is time
_MOMENTUM, _DECAY, _SETBACK = 0.6, 0.92, 0.6
_CHARGES = 0.03, 0.5  # the first and the last, as shares of the prices' spread
_ROUGH_GAP = 1e-4


@dataclass(frozen=True)
class _Round:
    """Arrays are by [scenario, period]."""

    tolls: Floats  # money per MWh
    agreed: Floats  # MW that obey the rows
    curves: Floats | None = None


class Pricing:
    def __init__(self, planner: Planner, foreseen: list[Schedule], seconds: float) -> None:
        """`foreseen` are the scenarios' own best schedules, which took so many seconds."""
        self._planner, self._auction, self._seconds = planner, planner.problem.auction, seconds
        forecast, tree = planner.problem.forecast, planner.problem.tree
        self._weights, self._rounds = forecast.probability, 0
        periods = forecast.horizon.periods if self._auction is None else self._auction.periods
        self._prices, self._power = forecast.prices[:, :periods], powers_of(foreseen)[:, :periods]
        if self._auction is None:
            groups = [tree.group_sharing(places, planner.count) for places in planner.single.power_places()]
            self._group = np.column_stack(groups) * periods + np.arange(periods)
        self._spread = (
            max(self._prices.std(axis=0).mean(), self._prices.std() / 3, np.abs(self._prices).mean() / 20) or 1
        )
        self._step = self._unit_step = self._spread / (np.ptp(np.append(self._power, 0)) or 1)
        self._rough = replace(planner.budget, relative_gap=max(planner.budget.relative_gap / 20, _ROUGH_GAP))
        self._now = self._before = _Round(0 * self._power, self._power)
        self._bound = math.inf  # of the last round

    def run(self) -> None:
        planner = self._planner
        for _ in range(_CYCLES):
            gap, affordable = planner.bound - planner.value, planner.budget.seconds_left / self._seconds
            if affordable < 4 or not all(self._bound_round() for _ in range(int(min(_BOUND_ROUNDS, affordable / 2.5)))):
                break
            self._settle(int(min(_SETTLING_ROUNDS, planner.budget.seconds_left / self._seconds / 1.6 - 2)))
            if planner.is_done() or not planner.bound - planner.value < 0.9 * gap:
                break
        if self._rounds:
            reason = f"{counted(self._rounds, 'round')} of tolls on the power that ties the scenarios together"
            planner.routes[(), "pricing"] = Route(planner.single.blocks, "pricing", reason)

    def _split(self, pushed: Floats, step: float, last: _Round) -> _Round:
        """pushed = tolls + step × agreed, where the agreed power obeys the rows and the tolls bring in least."""
        if (auction := self._auction) is not None:
            start = np.zeros(auction.shape) if last.curves is None else last.curves
            curves = auction.nearest(pushed / step, auction.imbalance_cost / step, start)
            agreed, most = auction.committed(curves), auction.imbalance_cost
            return _Round((pushed - step * agreed).clip(-most, most), agreed, curves)
        group, weights = self._group.ravel(), np.repeat(self._weights + 1e-30, pushed.shape[1])
        means = np.bincount(group, weights * pushed.ravel())[group] / np.bincount(group, weights)[group]
        return _Round(pushed - means.reshape(pushed.shape), means.reshape(pushed.shape) / step)

    def _bound_round(self) -> bool:
        """Whether to go on."""
        planner, now, began = self._planner, self._now, self._planner.budget.clock.elapsed
        pushed, budget = (
            now.tolls + _MOMENTUM * (now.tolls - self._before.tolls) + self._step * self._power,
            self._rough,
        )
        if self._auction is None and not self._rounds:  # each group at its mean price, which may be a proof already
            pushed, budget = self._prices, replace(budget, relative_gap=planner.budget.relative_gap / 2)
        new = self._split(pushed, self._step, now)
        attempts = planner.each_alone(budget, [Terms(0 * tolls, tolls, -tolls) for tolls in new.tolls])
        bounds = np.array([attempt.bound for attempt in attempts])
        if (schedules := schedules_of(attempts)) is None or not np.isfinite(bounds).all():
            return False
        bound = float(self._weights @ bounds)
        if self._auction is not None:
            bound += planner.problem.forecast.horizon.hours * self._auction.most_earned(new.tolls)
        planner.limit(bound)
        self._step *= _SETBACK if bound > self._bound else _DECAY
        self._before, self._now, self._bound = now if self._rounds else new, new, bound
        self._power, self._rounds = powers_of(schedules)[:, : pushed.shape[1]], self._rounds + 1
        worst = planner.problem.risk.weights(bounds, planner.problem.forecast.probability)
        self._weights = self._weights + (worst - self._weights) / math.sqrt(self._rounds)
        self._seconds = planner.budget.clock.elapsed - began
        return not planner.is_done()

    def _settle(self, rounds: int) -> None:
        planner, auction, now, power = self._planner, self._auction, self._now, self._power
        is_tied = np.bincount(self._group.ravel())[self._group] > 1 if auction is None else np.ones(power.shape)
        most = math.inf if auction is None else auction.imbalance_cost
        for share in np.geomspace(*_CHARGES, max(rounds, 0)):
            step, charge = 4 * share * self._unit_step, share * self._spread * is_tied
            now = self._split(now.tolls + step * power, step, now)
            over, under = np.minimum(charge + now.tolls, most), np.minimum(charge - now.tolls, most)
            attempts = planner.each_alone(self._rough.share(0.5), list(map(Terms, now.agreed, over, under)))
            if (schedules := schedules_of(attempts)) is None:
                break
            power = powers_of(schedules)[:, : power.shape[1]]
        if auction is None:
            agreed = self._split(power, 1, now).agreed

            def pull(group: Integers) -> Terms:
                charge = self._spread * (self._group[group] == self._group[group[0]]).all(axis=0)
                return Terms(agreed[group[0]], charge, charge)

            planner.follow(None, self._rough, pull)
        elif (curves := auction.fitted(power, planner.budget)) is not None:
            policy = planner.follow(curves, self._rough)
            if policy is not None:
                refitted = auction.fitted(powers_of(policy.schedules)[:, : auction.periods], planner.budget)
                planner.offer(policy.schedules, curves if refitted is None else refitted)
