"""A colour of its own for each thing in a plot, however many there are."""

from collections.abc import Hashable
from functools import cache
from itertools import product

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.plotting.style import ALARM, COLOURS, GOAL, INK, MUTED, PUMP_COLOURS, TOTAL, WATER


class Palette:
    """Hands out the plots' usual colours first, and then the one that is least like all that are taken."""

    def __init__(self) -> None:
        self._given: dict[Hashable, str] = {}

    def of(self, thing: Hashable, *, warm: bool = False) -> str:
        """The same again for the same thing. What takes power, as a pump does, asks for a `warm` one."""
        if (thing, warm) not in self._given:
            taken = [WATER, INK, MUTED, TOTAL, ALARM, GOAL, *self._given.values()]  # the first have fixed meanings
            usual = (colour for colour in (PUMP_COLOURS if warm else COLOURS) if colour not in taken)
            self._given[thing, warm] = next(usual, None) or _least_like([*taken, *COLOURS, *PUMP_COLOURS])
        return self._given[thing, warm]


def _least_like(taken: list[str]) -> str:
    names, places = _candidates()
    return names[np.linalg.norm(places[:, None] - _as_seen(taken), axis=2).min(axis=1).argmax()]


@cache
def _candidates() -> tuple[list[str], Floats]:
    """Neither so pale that they fade into the page, nor so dark or loud that they stand out."""
    names = np.array([f"#{r:02x}{g:02x}{b:02x}" for r, g, b in product(range(15, 256, 20), repeat=3)])
    places = _as_seen(names.tolist())
    fit = (places[:, 0] > 0.42) & (places[:, 0] < 0.86) & (np.abs(np.hypot(*places.T[1:]) - 0.11) < 0.06)
    return names[fit].tolist(), places[fit]


def _as_seen(colours: list[str]) -> Floats:
    """In Björn Ottosson's Oklab, roughly, where a distance is a difference to the eye."""
    light = (np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255) ** 2.2
    cones = np.array([[0.412, 0.536, 0.051], [0.212, 0.681, 0.107], [0.088, 0.282, 0.630]])
    opposed = np.array([[0.210, 0.794, -0.004], [1.978, -2.429, 0.451], [0.026, 0.783, -0.809]])
    return np.cbrt(light @ cones.T) @ opposed.T
