"""Whether a reservoir's water covers a minimum generation. `gain` is inflow less that minimum, by period."""

import numpy as np

from pyhydro.core.values import Floats


def fullest_path(gain: Floats, initial: float, capacity: float) -> tuple[Floats, Floats]:
    """The highest level possible at the end of each period, and the water that is missing in it even so."""
    levels, missing = [], []
    level = initial
    for change in gain.tolist():
        missing.append(max(-(level + change), 0.0))
        level = min(max(level + change, 0.0), capacity)
        levels.append(level)
    return np.array(levels), np.array(missing)


def reserves(gain: Floats) -> Floats:
    """The lowest level at the end of each period from which all later periods can be covered."""
    levels = [0.0]
    for change in gain[:0:-1].tolist():
        levels.append(max(levels[-1] - change, 0.0))
    return np.array(levels[::-1])
