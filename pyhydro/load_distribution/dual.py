"""The Lagrange dual of load distribution (Liu et al., appendix):

max over β of  β × load + Σ over units of min over x of (discharge(x) - β × x)
"""

from collections.abc import Sequence

import numpy as np

from pyhydro.core.values import Floats


def best_multiplier(curves: Sequence[tuple[Floats, Floats]], load: float) -> float:
    """The β that solves the dual for units that run at these (loads, discharges), with loads rising.

    The dual replaces each curve by its lower convex hull. Filling the hulls' segments from the flattest upward ends on
    one with the slope β, so no subgradient steps are needed.
    """
    hulls = [_lower_hull(*curve) for curve in curves]
    widths, rises = np.concatenate([np.diff(hull, axis=0) for hull in hulls]).T
    if not widths.size:
        return 0.0
    order = np.argsort(rises / widths)
    filled = sum(hull[0, 0] for hull in hulls) + np.cumsum(widths[order])
    last = order[min(int(np.searchsorted(filled, load)), len(order) - 1)]
    return float(rises[last] / widths[last])


def _lower_hull(loads: Floats, discharges: Floats) -> Floats:
    hull: list[tuple[float, float]] = []
    for load, discharge in zip(loads.tolist(), discharges.tolist(), strict=True):
        while len(hull) > 1:
            (start, first), (middle, second) = hull[-2:]
            if (second - first) * (load - start) < (discharge - first) * (middle - start):
                break
            hull.pop()
        hull.append((load, discharge))
    return np.array(hull)
