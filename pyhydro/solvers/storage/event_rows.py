"""An event's small LP, scaled by the flow on its arc, as rows of a larger LP."""

import math
from dataclasses import dataclass
from itertools import pairwise

from pyhydro.numerics.linear_program import Form, LpBuilder, scaled
from pyhydro.solvers.storage.network import PUMP, TURBINE, ModeTables


@dataclass(frozen=True)
class PeriodForms:
    """One period in one mode. Everything is multiplied by the flow, which is what keeps the whole linear."""

    power: tuple[Form, Form]  # by drive
    earned: tuple[Form, Form]
    moved: Form


def add_period(lp: LpBuilder, tables: ModeTables, mode: int, t: int, flow: int) -> PeriodForms:
    """Add the drives' power in period t and what it earns. `flow` is a column."""
    forms = []
    for drive in (TURBINE, PUMP):
        points = list(zip(tables.power[mode, drive, t].tolist(), tables.earned[mode, drive, t].tolist(), strict=True))
        power, earned = [(flow, points[0][0])], [(flow, points[0][1])]
        for (x0, y0), (x1, y1) in pairwise(points):
            if x1 > x0:
                piece = lp.column()
                lp.row([(piece, 1), (flow, x0 - x1)], upper=0)
                power.append((piece, 1))
                earned.append((piece, (y1 - y0) / (x1 - x0)))
        lp.earn(earned)
        forms.append((power, earned))
    (generation, generated), (pumping, pumped) = forms
    moved = scaled(pumping, tables.stored) + scaled(generation, -tables.drawn)
    return PeriodForms((generation, pumping), (generated, pumped), moved)


def add_range(lp: LpBuilder, form: Form, low: float, high: float, flow: int) -> None:
    """low × flow ≤ form ≤ high × flow"""
    if low == high:
        lp.row([*form, (flow, -low)], 0, 0)
        return
    if low > -math.inf:
        lp.row([*form, (flow, -low)], lower=0)
    if high < math.inf:
        lp.row([*form, (flow, -high)], upper=0)


def add_ramp(lp: LpBuilder, tables: ModeTables, before: Form, now: Form, flow: int) -> None:
    add_range(lp, now + scaled(before, -1), -tables.ramp, tables.ramp, flow)
