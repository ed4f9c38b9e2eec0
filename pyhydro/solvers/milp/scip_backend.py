"""SCIP, called with arrays. Pyomo's interface holds Python's lock, takes over the output, and builds off the clock."""

import math
import tempfile
from pathlib import Path

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget, Ending
from pyhydro.numerics.linear_program import Milp
from pyhydro.numerics.watched import run_watched
from pyhydro.solvers.milp.pyomo_backend import SAFER_SCIP
from pyhydro.solvers.milp.scaled_part import MilpAnswer, SolverSettings

_PATIENCE = 0.4  # seconds. Its schedule cannot be had before it has stopped
_ENDINGS: dict[str, Ending] = {
    "optimal": "converged",
    "gaplimit": "converged",
    "infeasible": "infeasible",
    "inforunbd": "infeasible_or_unbounded",
    "unbounded": "unbounded",
    "unknown": "error",
}


def solve_with_scip(milp: Milp, budget: Budget, settings: SolverSettings, start: Floats | None = None) -> MilpAnswer:
    scip = pyscipopt.Model()
    scip.hideOutput()
    variables = _build(scip, milp, budget)
    if ending := budget.spent():
        return MilpAnswer(ending)
    _configure(scip, budget, settings)
    if start is not None:
        first = scip.createSol()
        for variable, setting in zip(variables, start.tolist(), strict=True):
            scip.setSolVal(first, variable, setting)
        scip.addSol(first)
    if not _optimise(scip, budget, settings):
        return MilpAnswer(budget.spent() or "error")
    status = scip.getStatus()
    ending = (budget.spent() or "time_limit") if status == "timelimit" else _ENDINGS.get(status, "size_limit")
    bound = scip.getDualbound() if scip.getStage() >= pyscipopt.SCIP_STAGE.TRANSFORMED else math.inf
    bound = math.inf if abs(bound) >= scip.infinity() else bound - budget.offset
    if ending.startswith("infeasible") or not scip.getNSols():
        return MilpAnswer(ending, None, bound)
    best = scip.getBestSol()
    y = np.clip([scip.getSolVal(best, variable) for variable in variables], milp.lower, milp.upper)
    return MilpAnswer(ending, y, bound)


def _build(scip: pyscipopt.Model, milp: Milp, budget: Budget) -> list[pyscipopt.Variable]:
    """It stops short if the budget ends."""

    def finite(limits: Floats) -> list[float | None]:
        return np.where(np.isfinite(limits), limits, None).tolist()  # type: ignore[call-overload]

    columns = zip(milp.integer.tolist(), finite(milp.lower), finite(milp.upper), milp.cost.tolist(), strict=True)
    variables = [scip.addVar("", "I" if whole else "C", low, high, cost) for whole, low, high, cost in columns]
    scip.setMaximize()
    scip.addObjoffset(budget.offset)
    rows, terms = milp.rows, list(map(Term, variables))
    entries = list(zip((terms[at] for at in rows.column.tolist()), rows.coefficient.tolist(), strict=True))
    for row, (low, high) in enumerate(zip(finite(rows.lower), finite(rows.upper), strict=True)):
        if not row % 256 and budget.spent():
            break
        if low is not None or high is not None:
            scip.addCons(ExprCons(Expr(dict(entries[rows.starts[row] : rows.starts[row + 1]])), low, high))
    return variables


def _configure(scip: pyscipopt.Model, budget: Budget, settings: SolverSettings) -> None:
    limits = {
        "limits/time": budget.seconds_left,
        "limits/gap": budget.relative_gap,
        "limits/absgap": budget.absolute_gap,
    }
    options = {key: min(limit, 1e20) for key, limit in limits.items()} | SAFER_SCIP | {"misc/catchctrlc": False}
    threads = {} if settings.threads is None else {"lp/threads": settings.threads}
    for key, setting in {**options, **threads, **settings.options}.items():
        try:
            scip.setParam(key, setting)
        except (KeyError, TypeError, ValueError):
            cure = "check name and value"
            raise InputError(f"option {key}={setting!r} is known neither to pyhydro nor to SCIP; {cure}") from None


def _optimise(scip: pyscipopt.Model, budget: Budget, settings: SolverSettings) -> bool:
    """The log goes through a file, since SCIP cannot call Python without its lock."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (path := Path(folder, "scip.log")).touch()
        if settings.log is not None:
            scip.setLogfile(str(path))
        with path.open() as log:

            def watch(stop: bool) -> None:
                if stop:
                    scip.setParam("limits/time", 0)  # unlike interruptSolve, this is safe at every stage
                if settings.log is not None and (text := log.read()):
                    settings.log(text)

            ended = run_watched(scip.optimizeNogil, watch, budget, _PATIENCE)
            watch(False)
    return ended
