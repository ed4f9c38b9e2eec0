"""Flows as whole numbers, so that two schedules which have moved the same water meet in exactly the same node."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers

# Sums below this are exact as floats too, which the heuristic needs.
_LARGEST_SUM = 2.0**52


@dataclass(frozen=True)
class Lattice:
    """flow[t, k] = least[t] + size × steps[t, k]

    Counting from each period's least flow is the paper's pump shift: no step is negative. `size` is the greatest
    common divisor of what remains.
    """

    steps: Integers
    size: float
    base: Floats  # the least flows, cumulated
    tolerance: float  # in steps: enough for rounding noise in a window's edge

    def position(self, cumulated_flow: Floats) -> Floats:
        return (cumulated_flow - self.base) / self.size

    def window(self, lower: Floats, upper: Floats) -> tuple[Integers, Integers]:
        """The whole positions inside a window by period."""
        reach = float(self.steps.max(axis=1).sum()) + 1
        low = np.ceil(np.clip(self.position(lower) - self.tolerance, -1, reach))
        high = np.floor(np.clip(self.position(upper) + self.tolerance, -1, reach))
        return low.astype(np.int64), high.astype(np.int64)


def lay_lattice(flows: Floats, allowed: Booleans) -> Lattice:
    """Every period must have an allowed choice."""
    least = np.where(allowed, flows, np.inf).min(axis=1)
    flows = np.where(allowed, flows, least[:, None])
    total = max(float(np.abs(flows).max(axis=1).sum()), 1e-300)
    scale, exact = _common_denominator(np.unique(flows), _LARGEST_SUM / (2 * total))
    steps = np.rint(flows * scale).astype(np.int64)
    least_steps = steps.min(axis=1)
    steps -= least_steps[:, None]
    divisor = int(np.gcd.reduce(steps, axis=None)) or 1
    noise = 1e-13 * total * scale + (0 if exact else len(flows))
    return Lattice(steps // divisor, divisor / scale, np.cumsum(least_steps) / scale, noise / divisor)


def _common_denominator(flows: Floats, largest: float) -> tuple[float, bool]:
    """A factor that makes all flows whole, and True; or else one so large that rounding is lost in float noise."""

    def fits(scale: float) -> bool:
        scaled = flows * scale
        return scale <= largest and bool((np.abs(scaled - np.rint(scaled)) <= 2e-15 * np.abs(scaled)).all())

    for digits in range(10):
        if fits(10.0**digits):
            return 10.0**digits, True
    # Flows converted from m³/h, say, are thirds and ninths.
    common = math.lcm(*(Fraction(flow).limit_denominator(100_000).denominator for flow in flows[:30].tolist()))
    if common <= largest and fits(common):
        return float(common), True
    return 2.0 ** min(math.floor(math.log2(min(largest, 1e300))), 200), False
