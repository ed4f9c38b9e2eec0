"""Small MILPs around a schedule: most integers are held, and all that is continuous stays free."""

from dataclasses import replace

import highspy
import numpy as np

from pyhydro.core.values import Booleans, Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import Milp, ending_of, run_highs
from pyhydro.solvers.valley.incumbent import Incumbent

_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


def restricted(milp: Milp, y: Floats, held: Booleans) -> Milp:
    """Without the held columns, and without the rows that can then no longer bind."""
    rows = milp.rows.fold(held, y)
    rows = rows.select(np.flatnonzero(rows.can_bind(milp.lower, milp.upper) & (np.diff(rows.starts) > 0)))
    rows = replace(rows, column=(np.cumsum(~held) - 1)[rows.column])
    return Milp(milp.cost[~held], milp.lower[~held], milp.upper[~held], milp.integer[~held], rows)


def solve_around(
    milp: Milp, y: Floats, held: Booleans, gap: float, budget: Budget, incumbent: Incumbent, *, start: bool
) -> tuple[Floats | None, bool]:
    """The best schedule found with the `held` integers at their values in `y`, and whether the search was complete."""
    y = np.where(held, np.rint(y), y)
    highs: highspy.Highs = restricted(milp, y, held).quiet_highs()
    for key, setting in {**_OPTIONS, "mip_abs_gap": gap, "time_limit": 4 * budget.seconds_left}.items():
        highs.setOptionValue(key, setting)
    if start:
        highs.setSolution(int((~held).sum()), np.arange((~held).sum(), dtype=np.int32), y[~held])
    highs.cbMipInterrupt.subscribe(
        lambda event: event.interrupt(incumbent.finished.is_set() or budget.spent() is not None)
    )
    run_highs(highs)
    complete = ending_of(highs) in ("converged", "infeasible")
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None, complete
    y[~held] = highs.getSolution().col_value
    return y, complete
