"""The best power for a given sequence of modes: one LP."""

import numpy as np

from pyhydro.core.values import Integers
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.linear_program import Form, LpBuilder, evaluate, run_lp
from pyhydro.solvers.storage.event_rows import add_period, add_ramp
from pyhydro.solvers.storage.network import PUMP, TURBINE, Network, StorageSchedule


def best_for_modes(network: Network, modes: Integers, budget: Budget) -> tuple[StorageSchedule | None, float]:
    """The schedule and its value; None and -inf if these modes allow none. They must obey the minimum times."""
    tables, lp = network.tables, LpBuilder()
    one = lp.column(1, 1)
    periods = []
    output: Form = [(one, tables.past_output)]
    level: Form = []
    for t, mode in enumerate(modes.tolist()):
        periods.append(forms := add_period(lp, tables, mode, t, one))
        if tables.ramped[mode]:
            add_ramp(lp, tables, output, forms.power[TURBINE], one)
        after = lp.column(tables.low[t + 1], tables.high[t + 1])
        lp.row([*level, *forms.moved, (after, -1)], 0, 0)
        output, level = forms.power[TURBINE], [(after, 1)]
    highs = lp.finish().quiet_highs()
    if run_lp(highs, budget) != "converged":
        return None, -np.inf
    y = np.array(highs.getSolution().col_value)
    power = (np.array([evaluate(forms.power[drive], y) for forms in periods]) for drive in (TURBINE, PUMP))
    return StorageSchedule(modes, *power), highs.getObjectiveValue() + network.fixed_value(modes)
