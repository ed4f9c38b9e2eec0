"""The search for a good schedule and a tight bound. Each step goes on for as long as it gains."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyhydro.core.values import Booleans, Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.cold_start import with_kernels
from pyhydro.numerics.linear_program import Milp
from pyhydro.solvers.head.drives import Drive
from pyhydro.solvers.head.lakes import lakes_of, reachable
from pyhydro.solvers.head.linearised import linearised
from pyhydro.solvers.head.polish import Point, Polisher
from pyhydro.solvers.head.relaxation import relaxation
from pyhydro.solvers.milp.highs_backend import solve_with_highs
from pyhydro.solvers.milp.scaled_part import QUIET_HIGHS, MilpAnswer, ScaledPart
from pyhydro.solvers.solution import OPTIMALITY_GAP

_RUNGS = 6  # lattices, each twice as fine as the last
_MOST_MILPS = 12
_WORTH_GOING_ON = 0.1  # the share of the gap that a step must close
_SMALL = 2000  # units times periods, up to which a whole MILP is quick


class Search:
    def __init__(self, scaled: ScaledPart, budget: Budget, solve: Callable[[Milp, Budget], MilpAnswer]) -> None:
        """`solve` is the MILP solver."""
        part = scaled.part
        self._scaled, self._budget, self._solve = scaled, budget, solve
        self._drives = [Drive(part.model, unit) for unit in part.head_units]
        self._on = np.array([drive.on for drive in self._drives])
        self._lakes = lakes_of(part)
        self._bounds = reachable(part, self._lakes)  # the lattices narrow them to where a better schedule can lie
        self._polisher = Polisher(scaled, self._drives)
        self._tried: set[bytes] = set()
        self._began = budget.clock.elapsed
        self.best = Point(np.where(part.model.fixed, part.model.lower, part.model.origin))  # until there is a schedule
        self.bound = math.inf

    def run(self, start: Floats | None) -> None:
        if start is not None:
            self.offer(start, self._budget)
        for _ in range(0 if self.has_schedule else 2):
            self._guess()
        if self.best.duals is not None:
            with_kernels(self._climb_lattices, self._budget, self._linearise_repeatedly)
        self._linearise_repeatedly(self._budget.share(0.6) if self.has_schedule else self._budget)
        before = self.best
        self._relax()
        if self.best is not before:
            self._linearise_repeatedly(self._budget)

    @property
    def has_schedule(self) -> bool:
        return math.isfinite(self.best.value)

    @property
    def gap(self) -> float:
        return self.bound - self.best.value if self.has_schedule else math.inf

    def _is_over(self, budget: Budget) -> bool:
        return bool(budget.spent()) or self.bound == -math.inf or self.gap <= budget.gap_at(self.best.value)

    def _gains_on(self, before: Point) -> bool:
        return self.best.value - 10 * OPTIMALITY_GAP * abs(self.best.value + self._budget.offset) > before.value

    @property
    def _patience(self) -> float:
        """The seconds that a step may take without a gain."""
        return max(1.0, self._on.size / 200, (self._budget.clock.elapsed - self._began) / 3)

    def _tighten(self, bound: float) -> None:
        # A bound below a checked schedule is a solver's mistake.
        if bound >= self.best.value - OPTIMALITY_GAP * max(abs(self.best.value + self._budget.offset), 1):
            self.bound = min(self.bound, max(bound, self.best.value))
            self._budget.report(self.best.value, self.bound)

    def offer(self, x: Floats, budget: Budget) -> None:
        """Polish a schedule whose integers are whole, and keep it if it is then the best."""
        if (
            integers := np.rint(x[self._scaled.columns[self._scaled.milp.integer]]).astype(int).tobytes()
        ) in self._tried:
            return
        self._tried.add(integers)
        steps = 20 if self._on.size <= _SMALL else 4
        if (point := self._polisher.polish(x, budget, steps=steps, to_beat=self.best.value)) is not None:
            self.best = point
            self._budget.report(point.value, self.bound)

    def _guess(self) -> None:
        """Heads and prices from the LP, in which a unit may be partly on."""
        milp, scaled = linearised(self._scaled, self._drives, self.best), self._scaled
        answer = solve_with_highs(replace(milp, integer=np.zeros_like(milp.integer)), self._budget, QUIET_HIGHS)
        if answer.y is not None and answer.duals is not None:
            self.best = Point(self._schedule(answer.y), duals=answer.duals[: len(scaled.row_scale)] / scaled.row_scale)

    def _schedule(self, y: Floats) -> Floats:
        return self._scaled.to_model(y[: len(self._scaled.columns)])

    def _climb_lattices(self) -> bool:
        """The reservoir search, on ever finer lattices."""
        from pyhydro.solvers.head.pricing import Pricing  # loads numba

        pricing, budget = Pricing(self._scaled.part, self._drives, self._lakes, self._bounds), self._budget
        for rung in range(_RUNGS if pricing.applies else 0):
            before, gap = self.best, self.gap
            if self._is_over(budget) or (found := pricing.search(before, rung, budget)) is None:
                break
            self._tighten(found.bound)
            if pricing.is_cascade:
                found = pricing.follow(before, rung, budget) or found
            if found.bound > -math.inf:
                self._adopt(found.x, budget)
            if rung > 1 and not self._gains_on(before) and not self.gap < (1 - _WORTH_GOING_ON) * gap:
                break
        return True

    def _adopt(self, x: Floats, budget: Budget) -> None:
        """Its commitments; or ones near them, if they break a rule that the lattice only priced."""
        point, on = replace(self.best, x=x), x[self._on] > 0.5
        if on.tobytes() not in self._tried:
            self._tried.add(on.tobytes())
            if self._commit(point, np.zeros_like(on), budget) is None:
                self._commit(point, self._near_switches(on), budget)

    def _linearise_repeatedly(self, budget: Budget) -> None:
        """Each MILP is at the heads of the best schedule, or else of the last MILP."""
        point, failures = self.best, 0
        for _ in range(_MOST_MILPS):
            if self._is_over(budget) or (failures == 2 and self.has_schedule):
                return
            before, is_whole = self.best, self._on.size <= _SMALL or not self.has_schedule
            free = np.ones(self._on.shape, dtype=bool) if is_whole else self._near_switches(point.x[self._on] > 0.5)
            if (x := self._commit(point, free, budget)) is None:
                return
            point = replace(point, x=x) if self.best is before else self.best
            failures = 0 if self._gains_on(before) else failures + 1

    def _commit(self, point: Point, free: Booleans, budget: Budget) -> Floats | None:
        """Offer and return the schedule of the MILP at this point, in which only `free` commitments may change."""
        milp, held = linearised(self._scaled, self._drives, point), np.isin(self._scaled.columns, self._on[~free])
        milp.lower[: len(held)][held] = milp.upper[: len(held)][held] = np.rint(point.x[self._scaled.columns[held]])
        found: list[float] = []
        enough = budget.at_most(self._patience) if self.has_schedule else budget.share(0.7)
        if not self.has_schedule:  # it goes on until it has one
            soon = budget.at_most(self._patience)
            enough = enough.until(lambda: bool(found) and not soon.seconds_left)
        watch = lambda value, _: found.append(value) if math.isfinite(value) and not found else None  # noqa: E731
        answer = self._solve(milp, replace(enough, relative_gap=2e-5, report=watch).shifted(self._scaled.constant))
        if answer.y is None:
            return None
        self.offer(x := self._schedule(answer.y), self._budget)
        return x

    def _near_switches(self, on: Booleans) -> Booleans:
        near = []
        for drive, running in zip(self._drives, on, strict=True):
            reach = max(drive.unit.checked.min_up, drive.unit.checked.min_down)
            switches = np.diff(running, prepend=drive.was_on)
            near.append(np.convolve(switches, np.ones(2 * reach))[reach : reach + len(running)] > 0)
        return np.array(near)

    def _relax(self) -> None:
        """Solve the relaxation until its bound stalls."""
        if self._is_over(self._budget):
            return
        scaled, clock = self._scaled, self._budget.clock
        milp = relaxation(scaled, self._drives, self._lakes, self._bounds)
        last_gain, patience = [clock.elapsed, self.gap], self._patience

        def note(value: float, bound: float) -> None:
            self._tighten(bound)
            if self.gap < (1 - _WORTH_GOING_ON / 2) * last_gain[1] or not (self.has_schedule or math.isfinite(value)):
                last_gain[:] = clock.elapsed, self.gap

        def has_stalled() -> bool:
            return self._is_over(self._budget) or (
                math.isfinite(self.bound) and clock.elapsed > last_gain[0] + 2 * patience
            )

        answer = self._solve(milp, replace(self._budget.until(has_stalled), report=note).shifted(scaled.constant))
        if answer.ending == "infeasible":
            self._tighten(-math.inf)
        elif answer.ending != "error":
            self._tighten(answer.bound + scaled.constant)
        if answer.y is not None:
            self.offer(x := self._schedule(answer.y), self._budget)
            self.best = self.best if self.has_schedule else Point(x)
