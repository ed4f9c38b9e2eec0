"""Schedules for all scenarios that could really be followed, made from solves of one scenario at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.solution import Route
from pyhydro.uncertainty.forecast import Data
from pyhydro.uncertainty.problem import Problem
from pyhydro.uncertainty.single import Attempt, Schedule, SingleScenario, Solver, Terms

_LEEWAY = 3  # a solve may take up to so many times its even share of the time
_MOST_RETRIES = 3
_HASTY_GAP = 0.01


@dataclass(frozen=True)
class Policy:
    schedules: list[Schedule]  # by scenario. They agree wherever they must
    curves: Floats | None
    imbalance: Floats  # MWh by scenario
    outcomes: Floats  # money by scenario, after paying for that
    value: float


class Planner:
    """It keeps the best policy and the best bound that it is offered."""

    def __init__(self, problem: Problem, solver: Solver, budget: Budget) -> None:
        self.problem, self.budget, self.single = problem, budget, SingleScenario(problem.forecast, solver)
        self.count = len(problem.forecast.names)
        # Each scenario within a small part of the gap, so that their sum leaves room for the rest.
        self.fine_budget = replace(budget, relative_gap=min(budget.relative_gap, max(budget.relative_gap / 50, 4e-7)))
        self.best: Policy | None = None
        self.bound = math.inf
        self.critical: list[int] = []  # the scenarios that a plan for the others has left without a schedule
        self.routes: dict[tuple[tuple[str, ...], str], Route] = {}

    @property
    def value(self) -> float:
        return -math.inf if self.best is None else self.best.value

    def is_done(self) -> bool:
        return self.budget.spent() is not None or self.is_within_gap(self.value, self.bound)

    def is_within_gap(self, value: float, bound: float) -> bool:
        return math.isfinite(value) and bound - value <= self.budget.gap_at(value)

    def measure(self, outcomes: Sequence[float] | Floats) -> float:
        return self.problem.risk.value(np.array(outcomes), self.problem.forecast.probability)

    def limit(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
        self.budget.report(self.value, self.bound)

    def offer(self, schedules: list[Schedule], curves: Floats | None) -> Policy:
        auction, imbalance, cost = self.problem.auction, np.zeros(self.count), 0.0
        if auction is not None and curves is not None:
            missed = powers_of(schedules)[:, : auction.periods] - auction.committed(curves)
            imbalance, cost = np.abs(missed).sum(axis=1) * self.problem.forecast.horizon.hours, auction.imbalance_cost
        outcomes = np.array([schedule.earned for schedule in schedules]) - cost * imbalance
        policy = Policy(schedules, curves, imbalance, outcomes, self.measure(outcomes))
        if policy.value >= self.value:
            self.best = policy
            self.budget.report(self.value, self.bound)
        return policy

    def delivery(self, curves: Floats | None) -> list[Terms | None]:
        """By scenario, what these bids oblige it to."""
        if (auction := self.problem.auction) is None or curves is None:
            return [None] * self.count
        cost = np.full(auction.periods, auction.imbalance_cost)
        return [Terms(committed, cost, cost) for committed in auction.committed(curves)]

    def solve(self, data: Data, budget: Budget, terms: Terms | None = None, held: Floats | None = None) -> Attempt:
        """A policy needs every schedule. So if its own time is not enough for one, it takes from all that is left."""
        attempt = Attempt(None, math.inf, []) if budget.spent() else self.single.solve(data, budget, terms, held)
        if attempt.schedule is None and budget.spent() and attempt.bound > -math.inf and not self.budget.spent():
            return self.single.solve(data, replace(self.budget.share(0.5), relative_gap=_HASTY_GAP), terms, held)
        return attempt

    def each_alone(self, budget: Budget, terms: Sequence[Terms | None], held: Floats | None = None) -> list[Attempt]:
        """After a scenario that is proved to have no schedule, the rest are not tried."""
        attempts = [Attempt(None, math.inf, [])] * self.count
        for number in range(self.count):
            if self.budget.spent():
                break
            data, decided = self.problem.forecast.data(number), None if held is None else held[number]
            share = time_share(budget, self.count - number)
            attempts[number] = attempt = self.solve(data, share, terms[number], decided)
            for route in attempt.routes if held is None and terms[number] is None else ():
                reason = f"each scenario alone: {route.reason}"
                self.routes.setdefault((route.blocks, route.method), Route(route.blocks, route.method, reason))
            if attempt.bound == -math.inf:
                break
        return attempts

    def follow(
        self, curves: Floats | None, budget: Budget, pull: Callable[[Integers], Terms] | None = None
    ) -> Policy | None:
        """Go down the tree. Each group decides what it shares by a plan for its mean data, drawn aside by `pull`.

        If that leaves a scenario without a schedule, its groups plan for it instead. The result is then offered, but
        not returned, since it is no plan for the mean.
        """
        terms, self.critical = self.delivery(curves), []
        for _ in range(_MOST_RETRIES + 1):
            if (held := self._decided(terms, budget.share(0.6), pull)) is None:
                return None
            attempts = self.each_alone(budget, terms, held if self.problem.tree.stages else None)
            if (schedules := schedules_of(attempts)) is not None:
                if not self.problem.tree.stages and (curves is None or self.problem.curves is not None):
                    self.limit(self.measure([attempt.bound for attempt in attempts]))  # nothing ties them
                policy = self.offer(schedules, curves)
                return None if self.critical else policy
            failed = [attempt.schedule for attempt in attempts].index(None)
            if failed in self.critical or self.budget.spent() or not self.problem.tree.stages:
                break
            self.critical.append(failed)
        return None

    def _decided(
        self, terms: list[Terms | None], budget: Budget, pull: Callable[[Integers], Terms] | None
    ) -> Floats | None:
        """By [scenario, variable], with NaN for what it shares with none."""
        forecast, stages = self.problem.forecast, self.problem.tree.stages
        held, plans = np.full((self.count, self.single.size), np.nan), dict[bytes, Floats | None]()
        left = len({group.tobytes() for stage in stages for group in stage.groups()})
        for stage in stages:
            for group in stage.groups():
                if (key := group.tobytes()) not in plans:
                    if self.budget.spent():
                        return None
                    weights, guides = np.zeros(self.count), [at for at in group if at in self.critical] or group
                    weights[guides] = forecast.probability[guides] + 1e-30
                    share = time_share(budget, left - len(plans))
                    own = terms[group[0]] if pull is None else pull(group)
                    found = self.solve(forecast.mean(weights), share, own, held[group[0]]).schedule
                    if found is None and not plans:
                        return None
                    plans[key] = None if found is None else found.values
                # A group without a plan of its own keeps to that of the root, which some scenario of it will refuse.
                plan = plans[key] if plans[key] is not None else next(iter(plans.values()))
                assert plan is not None
                held[np.ix_(group, stage.places)] = plan[stage.places]
        return held


def time_share(budget: Budget, solves: int) -> Budget:
    return budget.share(_LEEWAY / (solves + _LEEWAY - 1))


def schedules_of(attempts: list[Attempt]) -> list[Schedule] | None:
    """None unless all have one."""
    schedules = [attempt.schedule for attempt in attempts if attempt.schedule is not None]
    return schedules if len(schedules) == len(attempts) else None


def powers_of(schedules: list[Schedule]) -> Floats:
    return np.array([schedule.power for schedule in schedules])
