"""The stage of a recovery before the targets' two: missing a part's hard limits, loads and obligations least."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from pyhydro.core.values import Integers
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.rows import Rows
from pyhydro.preprocessing.two_stages import is_least, plain_route
from pyhydro.solvers.matrix.derived_models import elastic, part_of, with_cost, with_rows, without_rows
from pyhydro.solvers.matrix.parts import Outcome, Part
from pyhydro.solvers.matrix.targets import TargetRows, rows_of
from pyhydro.solvers.milp.route import MilpRoute
from pyhydro.solvers.router import Job, Request, solve_part

_NOISE = 1e-6  # in periods of 1 m³/s or 1 MW
_REASON = "hard limits are missed by the least"


class LeastMisses:
    """Making one solves the stage. The later ones then work on `part`, with `request`.

    Attributes:
        part: The same if the limits can be met. Else it has a slack for each, and a row that holds their total.
        failure: The job to report if there is no schedule even so, or none in time.
        is_proved: Whether no schedule misses them by less.
    """

    def __init__(self, part: Part, hard: Integers, targets: list[TargetRows], request: Request, budget: Budget) -> None:
        self.part, self.request, self._original = part, request, part
        self.failure: Job | None = None
        self.is_proved = True
        if not len(rows := np.intersect1d(hard, part.rows)):
            return
        soft = elastic(part.model, rows)
        weights, cost = 1 / soft.model.scale[soft.slacks], np.zeros_like(soft.model.cost)
        cost[soft.slacks] = -weights
        plain = replace(request, choose=lambda variant: MilpRoute(variant, request.milp, _REASON))
        loose = part_of(with_cost(without_rows(soft.model, rows_of(targets)), cost), part)
        outcome = solve_part(loose, plain, replace(budget, relative_gap=1e-7, absolute_gap=_NOISE, offset=0.0)).outcome
        assert outcome is not None
        if outcome.x is None:
            self.failure = Job(plain_route(part, request, _REASON), Outcome(outcome.ending, note=outcome.note))
        elif (least := float(weights @ outcome.x[soft.slacks])) > _NOISE:
            ends = np.array([[-np.inf], [least * (1 + 1e-9) + _NOISE / 10]])
            total = Rows(np.zeros(len(weights), np.int64), soft.slacks, weights, *ends)
            self.part = part_of(with_rows(soft.model, total, [SimpleNamespace(name="the total miss")]), part)
            self.request, self.is_proved = plain, is_least(least, -outcome.bound, 10 * _NOISE)
            self._fallback = outcome.x

    def restored(self, job: Job) -> Job:
        """A job on `part`, for the part as it was read."""
        if self.part is self._original or (outcome := job.outcome) is None:
            return job
        if outcome.x is None:  # the schedule of this stage is better than none
            ending = "error" if outcome.ending.startswith("infeasible") else outcome.ending
            outcome = Outcome(ending, self._fallback)
        assert outcome.x is not None
        outcome = replace(outcome, x=outcome.x[: len(self._original.model.variables)], duals=None)
        return Job(plain_route(self._original, self.request, _REASON), outcome, job.seconds)
