"""The MILP of a part at the heads of a schedule. It proposes commitments, and proves nothing."""

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.linear_program import Milp
from pyhydro.solvers.head.drives import Drive
from pyhydro.solvers.head.extension import Extension
from pyhydro.solvers.head.polish import Point
from pyhydro.solvers.milp.scaled_part import ScaledPart

_SAMPLES = 7


def linearised(scaled: ScaledPart, drives: list[Drive], point: Point) -> Milp:
    """A running unit is at a blend of samples of its curve. What a change of head does to the running units of
    `point` is only priced, since it must not give power to a unit that stops."""
    added, x = Extension(scaled), point.x
    for at, drive in enumerate(drives):
        zeros, flows = np.zeros(len(drive.flow)), sample_flows(drive)[:, None]
        flows = flows + zeros
        if not drive.is_discrete:
            flows = np.vstack([flows, np.clip(x[drive.flow], *drive.flow_range)])
        shares = added.columns(0 * flows, 1, integer=drive.is_discrete)
        added.rows(zeros, 0, (drive.on, -1), (shares, 1))
        added.rows(zeros, 0, (drive.flow, -1), (shares, flows))
        added.rows(zeros, 0, (drive.power, -1), (shares, drive.power_at(x, flows)))
        gradient = drive.gradient(x)
        worth = scaled.part.model.cost[drive.power] if point.worth is None else point.worth[at]
        added.earn(gradient.column, gradient.coefficient * worth[gradient.row])
    return added.finish()


def sample_flows(drive: Drive, most: int = _SAMPLES) -> Floats:
    """The ends of its bands, and the bends of its chart. Too many bends, or too few for a loss, give way to a grid."""
    ends = np.unique(drive.stretches)
    if drive.is_discrete:
        return ends
    bends = np.unique(np.clip(drive.machine.chart.flows, ends[0], ends[-1]))
    is_lossy = any(not gauge.is_level for gauge in drive.gauges)
    is_curved = is_lossy or (
        not drive.machine.holds_power and any(np.ptp(curve.ys) for curve in drive.machine.chart.curves)
    )
    needs_grid = len(bends) > most or (is_curved and len(bends) < _SAMPLES - 2)
    grid = np.linspace(ends[0], ends[-1], _SAMPLES - 2 * (len(bends) <= most)) if needs_grid else ends
    return np.unique(np.concatenate([ends, grid, bends if len(bends) <= most else []]).round(9))
