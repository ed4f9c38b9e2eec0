"""The blocks of a window. Building them takes longer than most solves, so windows that are alike share them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from pyhydro.blocks.reservoir import Reservoir
from pyhydro.cases.arguments import Arguments

_PARAMETERS = ("initial", "inflow", "price")
_BOUNDS = ("minimum", "maximum", "capacity")  # a window sets these itself
_MOST_SPARES = 12


@dataclass
class Frame:
    model: Any = field(default_factory=ConcreteModel)
    twins: dict[int, Any] = field(default_factory=dict)  # by the id of the whole model's block
    names: dict[str, str] = field(default_factory=dict)  # the full name of each block, here and in the whole model

    def refill(self, price: Any, arguments: dict[int, Arguments]) -> None:
        """Set the mutable parameters."""
        self.model.valley.price.store_values(dict(enumerate(price.tolist())))
        for key, given in arguments.items():
            twin = self.twins[key]
            for name in given.keys() & _PARAMETERS:
                values = np.asarray(given[name], dtype=float).tolist()
                twin.component(name).store_values(dict(enumerate(values)) if isinstance(values, list) else values)
            if isinstance(twin, Reservoir):  # solvers count volumes from here
                twin._spec = replace(twin._spec, initial=float(given["initial"]))


class Spares:
    """The frames of recent windows, by what they were built from."""

    def __init__(self) -> None:
        self._frames: dict[str, Frame] = {}

    @staticmethod
    def key(periods: int, arguments: dict[int, Arguments]) -> str:
        def exact(given: Any) -> Any:
            if isinstance(given, tuple):
                return list(map(exact, given))
            return given.tobytes() if isinstance(given, np.ndarray) else given

        fixed = (
            (name, exact(given))
            for table in arguments.values()
            for name, given in table.items()
            if name not in _PARAMETERS + _BOUNDS
        )
        return repr((periods, *fixed))

    def take(self, key: str) -> Frame | None:
        return self._frames.pop(key, None)

    def give_back(self, key: str, frame: Frame) -> None:
        self._frames[key] = frame
        if len(self._frames) > _MOST_SPARES:
            del self._frames[next(iter(self._frames))]
