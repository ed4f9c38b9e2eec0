"""Stage 1 of the seasonal allocation: the ideal profile."""

import numpy as np

from pyhydro.core.values import Floats

_LIFT = 1e-4  # MWh by which the smallest load ends up above 0, as in Antares


def follow(load: Floats, exponent: float, energy: float) -> Floats:
    """Share out `energy` in proportion to load to the power `exponent`.

    If any load is negative, all are first lifted above 0. With no load at all the shares are even.

    >>> follow(np.array([1.0, 2.0, 3.0]), 2, 28)
    array([ 2.,  8., 18.])
    """
    if load.min() < 0:
        load = load - load.min() + _LIFT
    weights = (load / load.max()) ** exponent if load.max() > 0 else np.ones(len(load))
    return energy * weights / weights.sum()
