"""Windows on cumulated flow: β* and α* of Heintzmann et al., section V-A."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def tighten_windows(
    lower: ArrayLike, upper: ArrayLike, least_flow: ArrayLike, most_flow: ArrayLike
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The tightest ranges (β*, α*) of the flow cumulated from period 0 to each period, in O(periods).

    `lower` and `upper` bound the cumulated flow, and `least_flow` and `most_flow` the flow of a single period.
    Where β* comes out above α*, no schedule exists.

    >>> tighten_windows([-2, -2, 2, -2, -2, 5], [10, 10, 2, 10, 10, 5], least_flow=0, most_flow=2)
    (array([0, 0, 2, 2, 3, 5]), array([2, 2, 2, 4, 5, 5]))
    """
    lower, upper, least_flow, most_flow = np.broadcast_arrays(lower, upper, least_flow, most_flow)
    lower, upper = reachable_windows(lower, upper, least_flow, most_flow)
    # Backward: every later window must stay within reach.
    if np.isfinite(most := np.cumsum(most_flow)).all():
        lower = most + np.maximum.accumulate((lower - most)[::-1])[::-1]
    if np.isfinite(least := np.cumsum(least_flow)).all():
        upper = least + np.minimum.accumulate((upper - least)[::-1])[::-1]
    return lower, upper


def reachable_windows(
    lower: NDArray[Any], upper: NDArray[Any], least_flow: NDArray[Any], most_flow: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The forward sweep alone: a bound holds on, moved by the least or the most that can flow since."""
    if np.isfinite(least := np.cumsum(least_flow)).all():
        lower = least + np.maximum.accumulate(np.maximum(lower - least, 0))
    if np.isfinite(most := np.cumsum(most_flow)).all():
        upper = most + np.minimum.accumulate(np.minimum(upper - most, 0))
    return lower, upper
