"""`pyhydro.relax_targets`: let targets be missed by the least that makes the model feasible (Sahraoui et al., 5.2)."""

import math

import numpy as np
from pyomo.core import ConstraintList, Var, quicksum
from pyomo.core.base import BlockData, ConstraintData

from pyhydro.core.errors import InputError
from pyhydro.core.values import number
from pyhydro.preprocessing.changes import Change, record_of
from pyhydro.preprocessing.tighten_bounds import tightened_anew
from pyhydro.preprocessing.transformation import HydroTransformation, read_constraints, widen
from pyhydro.preprocessing.two_stages import TwoStages, is_least
from pyhydro.solvers.matrix.parts import split
from pyhydro.solvers.matrix.pyomo_scaling import factors_of
from pyhydro.solvers.matrix.targets import TargetRows, deviation_table, targets_of
from pyhydro.solvers.plugins import plugin_for
from pyhydro.solvers.tightening import stock_bounds, untightened


class RelaxTargets(HydroTransformation):
    """Stage 1 of recovery. The objective stays, so solving the model afterwards is stage 2."""

    def transform(
        self,
        model: BlockData,
        *,
        deviation: float | None = None,
        solver: str = "pyhydro",
        time_limit: float | None = None,
    ) -> Change:
        with untightened(model):
            linear = read_constraints(model)
        targets, x, proved = targets_of(linear), None, True
        if deviation is not None:
            groups = [(targets, number("deviation", deviation, least=0, unlimited=True))]
        else:
            groups, x = [], linear.background()
            with plugin_for(solver).requesting({"time_limit": time_limit}) as request:
                stages = [stage for part in split(linear) if (stage := TwoStages(part, targets, request)).targets]
                for done, stage in enumerate(stages):
                    first = stage.first(request.budget.share(1 / (len(stages) - done)))
                    if first.ending == "infeasible":
                        cure = "pyhydro.diagnose(model) says why"
                        raise InputError(f"no schedule exists even without the targets; {cure}")
                    if first.x is None:
                        raise InputError("no schedule was found in time, even without the targets; raise time_limit")
                    x[stage.part.columns] = first.x[stage.part.columns]
                    proved &= is_least(first.deviation, first.bound, 10 * sum(one.tolerance for one in stage.targets))
                    groups.append((stage.targets, first.deviation))
        with tightened_anew(model):
            for group, allowed in groups:
                if group and allowed:
                    _relax(model, group, allowed + sum(target.tolerance for target in group), linear.constraints)
        total = sum(allowed for _, allowed in groups)
        verdict = "as given" if x is None else "which is the least" if proved else "which is not proved to be the least"
        summary = f"targets may be missed by {total:,.10g} in all, {verdict}"
        return Change("pyhydro.relax_targets", summary, deviation_table(targets, x))


def _relax(model: BlockData, targets: list[TargetRows], allowed: float, constraints: list[ConstraintData]) -> None:
    """
    at_least:            volume ≥ minimum - shortfall,  with shortfall ≤ minimum - the reservoir's own minimum
    at_most:             volume ≤ maximum + excess,     with excess ≤ the reservoir's own maximum - maximum
    target_deviation[i]: Σ shortfall + excess ≤ allowed
    """
    divisors = record_of(model).divisors
    slacks: list[Var] = []
    for target in targets:
        rows = [constraints[row] for row in target.rows]
        sizes = (factors_of(model, rows) / [divisors.get(row, 1.0) for row in rows]).tolist()  # of 1 m³ in each row
        if len(targets) == 1:  # its limits simply move, which keeps a single unit on its fast route
            for row, size in zip(rows, sizes, strict=True):
                if math.isinf(allowed):
                    row.deactivate()
                else:
                    widen(row, allowed * size)
            return
        own = stock_bounds(target.store)[:, target.period]
        rooms = {"shortfall": target.minimum - own[0], "excess": own[1] - target.maximum}
        limits = {"shortfall": target.minimum, "excess": target.maximum}
        terms = {}
        for name, room in rooms.items():
            if math.isfinite(limits[name]):
                terms[name] = Var(bounds=(0, max(float(room), 0) if np.isfinite(room) else None), doc=target.unit)
                target.block.add_component(name, terms[name])
        slacks += terms.values()
        for row, size in zip(rows, sizes, strict=True):
            lower, body, upper = row.to_bounded_expression()
            made_up = (0 if lower is None else terms["shortfall"]) - (0 if upper is None else terms["excess"])
            row.set_value((lower, body + made_up * size, upper))
    if math.isfinite(allowed):
        if model.component("target_deviation") is None:
            model.target_deviation = ConstraintList()
        model.target_deviation.add(quicksum(slacks) <= allowed)
