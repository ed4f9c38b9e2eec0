"""The route of any part to a MILP solver, whose answer is cleaned and checked before it is believed."""

import math
from dataclasses import replace

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import Milp
from pyhydro.solvers.matrix.linear_model import NOBODY
from pyhydro.solvers.matrix.parts import Outcome, Part
from pyhydro.solvers.milp.concave_curves import needless_binaries
from pyhydro.solvers.milp.highs_backend import solve_with_highs
from pyhydro.solvers.milp.pyomo_backend import solve_with_pyomo
from pyhydro.solvers.milp.scaled_part import QUIET_HIGHS, Backend, MilpAnswer, ScaledPart, SolverSettings
from pyhydro.solvers.solution import OPTIMALITY_GAP

SMALL_PART = 1500  # columns: up to here, a MILP solver needs no help
_STRICT_HIGHS = SolverSettings("highs", {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9})
_MOST_BRANCHES = 40
_AGGREGATOR = 1 << 12


def _backend(name: str) -> Backend:
    if name in ("scip_direct", "scip_persistent"):
        from pyhydro.solvers.milp.scip_backend import solve_with_scip  # loads SCIP

        return solve_with_scip
    return solve_with_highs if name == "highs" else solve_with_pyomo


def _suited(settings: SolverSettings, part: Part) -> SolverSettings:
    model, columns = part.model, part.columns
    options: dict[str, object] = {}
    # HiGHS's aggregator cuts off optima of MILPs with unbounded variables, as in a Piecewise of the form MC.
    if ((model.column_owner == NOBODY) & np.isinf(model.lower) & np.isinf(model.upper))[columns].any():
        options["presolve_rule_off"] = _AGGREGATOR
    if len(columns) <= SMALL_PART:  # there, a restart's new cuts take longer than the tree that they save
        options["mip_allow_restart"] = False
    is_for_highs = settings.name == "highs" and model.integer[columns].any()
    return replace(settings, options=options | settings.options) if is_for_highs else settings


class MilpRoute:
    method = "milp"

    def __init__(self, part: Part, settings: SolverSettings, reason: str) -> None:
        self.part, self.reason, self._settings = part, reason, _suited(settings, part)
        self._backend = _backend(settings.name)

    def solve(self, budget: Budget, start: Floats | None = None) -> Outcome:
        part, model = self.part, self.part.model
        scaled = ScaledPart.of(part)
        milp = scaled.milp
        if (milp.lower > milp.upper + 1e-9).any():
            return Outcome("infeasible")
        if not len(scaled.columns):
            if part.violation(model.background()):
                return Outcome("infeasible")
            return Outcome("converged", model.background(), scaled.constant, np.zeros(len(part.rows)))
        if ending := budget.spent():
            return Outcome(ending)
        budget = budget.shifted(scaled.constant)
        first = None if start is None else scaled.from_model(start)
        binaries, segments = needless_binaries(part)
        if len(binaries):
            relaxed = replace(scaled, milp=replace(milp, integer=milp.integer & ~np.isin(scaled.columns, binaries)))
            outcome = _polished(relaxed, answer := self._call(relaxed, budget, first), budget)
            if outcome.x is not None:
                outcome.x[binaries] = outcome.x[segments] > 1 - 1e-7
            usable = outcome.x is not None and _holds(relaxed, answer, outcome, budget)
            if (usable and not model.cost[binaries].any()) or outcome.ending == "infeasible":
                return replace(outcome, duals=None, note=f"{len(binaries)} binaries of concave curves were not needed")
            if ending := budget.spent():
                return Outcome(ending, _sound(part, outcome.x), outcome.bound)
        outcome = _polished(scaled, answer := self._call(scaled, budget, first), budget)
        return outcome if _holds(scaled, answer, outcome, budget) else self._branch(scaled, answer, outcome, budget)

    def completed(self, x: Floats, budget: Budget) -> Floats | None:
        """The best schedule with the integers of `x`, if there is one."""
        scaled = ScaledPart.of(self.part)
        y = scaled.from_model(x)
        if not scaled.milp.integer.any() or np.isnan(y[scaled.milp.integer]).any():
            return None
        best = solve_with_highs(scaled.milp.with_integers_at(y), budget, QUIET_HIGHS).y
        return None if best is None else _sound(self.part, scaled.to_model(best))

    def _call(self, scaled: ScaledPart, budget: Budget, start: Floats | None) -> MilpAnswer:
        return self._backend(scaled.milp, budget, self._settings, start)

    def _branch(self, scaled: ScaledPart, answer: MilpAnswer, outcome: Outcome, budget: Budget) -> Outcome:
        """For an answer that lives off the solver's tolerance: a binary at 0.9999999 lets a big M leak.

        Tight tolerances make HiGHS cut off good schedules, so a strict run supplies a schedule and nothing else. The
        proof comes from holding the integer that leaks most at each of its values in turn.
        """
        part, quiet = self.part, replace(budget, report=Budget.report)
        strict = _polished(scaled, solve_with_highs(scaled.milp, quiet.share(0.5), _STRICT_HIGHS), budget)
        schedules = [x for x in (outcome.x, strict.x) if _sound(part, x) is not None]
        waiting, bound, solves = [(scaled, answer, outcome)], -math.inf, 0
        while waiting:
            waiting.sort(key=lambda node: node[2].bound)
            node, answer, outcome = waiting.pop()
            best = max((part.value(x) for x in schedules if x is not None), default=-math.inf)
            close = outcome.bound <= best + _allowed_gap(budget, best - scaled.constant)
            children = [] if close or solves >= _MOST_BRANCHES or budget.spent() else _children(node.milp, answer.y)
            bound = bound if children else max(bound, outcome.bound)
            for milp in children:
                child, solves = replace(scaled, milp=milp), solves + 1
                found = _polished(child, reply := self._backend(milp, quiet, self._settings, None), budget)
                if found.ending != "infeasible":
                    waiting.append((child, reply, replace(found, bound=min(found.bound, outcome.bound))))
                    schedules += [found.x] if _sound(part, found.x) is not None else []
        note = "its first answer leaned on the solver's tolerances"
        if not schedules:
            return Outcome("infeasible" if bound == -math.inf else budget.spent() or "error", None, bound, note=note)
        x = max((x for x in schedules if x is not None), key=part.value)
        return Outcome(budget.spent() or "converged", x, max(bound, part.value(x)), note=note)


def _sound(part: Part, x: Floats | None) -> Floats | None:
    return None if x is None or part.violation(x) else x


def _allowed_gap(budget: Budget, value: float) -> float:
    proof = 0.9 * OPTIMALITY_GAP * max(abs(value + budget.offset), 1)
    return max(budget.gap_at(value), proof) if math.isfinite(value) else 0.0


def _holds(scaled: ScaledPart, answer: MilpAnswer, outcome: Outcome, budget: Budget) -> bool:
    """Whether the polished schedule obeys the model, and is worth about what the solver claimed."""
    if outcome.x is None or answer.y is None:
        return True
    value = scaled.part.value(outcome.x) - scaled.constant
    gap = _allowed_gap(budget, value)
    fell_short = float(scaled.milp.cost @ answer.y) - value > gap / 10 and answer.bound - value > gap
    return not scaled.part.violation(outcome.x) and not (fell_short and answer.ending == "converged")


def _children(milp: Milp, y: Floats | None) -> list[Milp]:
    """With the integer that leaks most below, at and above its nearest whole number. None if none leaks."""
    if y is None:
        return []
    leaks = np.where(milp.integer & (milp.lower < milp.upper), np.abs(y - np.rint(y)), 0)
    leaks *= np.bincount(milp.rows.column, np.abs(milp.rows.coefficient), len(y)) + np.abs(milp.cost)
    if not leaks.any():
        return []
    column, children = leaks.argmax(), []
    whole = np.rint(y[column])
    for low, high in ((-math.inf, whole - 1), (whole, whole), (whole + 1, math.inf)):
        lower, upper = milp.lower.copy(), milp.upper.copy()
        lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
        children += [replace(milp, lower=lower, upper=upper)] if lower[column] <= upper[column] else []
    return children


def _polished(scaled: ScaledPart, answer: MilpAnswer, budget: Budget) -> Outcome:
    """With the LP solved again at whole integers. A binary at 1e-6 lets a little water through a unit that is off."""
    milp, bound = scaled.milp, answer.bound + scaled.constant
    if answer.y is None or answer.ending == "unbounded":
        return Outcome(answer.ending, bound=bound)
    y, duals = np.where(milp.integer, np.rint(answer.y), answer.y), answer.duals
    wanted = milp.integer.any() or (duals is None and answer.ending == "converged")
    if wanted and (not budget.spent() or scaled.part.violation(scaled.to_model(y))):
        polished = solve_with_highs(milp.with_integers_at(y), budget.with_overtime(), QUIET_HIGHS)
        if polished.ending == "converged" and polished.y is not None:
            y, duals = polished.y, None if milp.integer.any() else polished.duals
    return Outcome(answer.ending, scaled.to_model(y), bound, None if duals is None else duals / scaled.row_scale)
