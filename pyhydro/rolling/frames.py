"""The blocks of a window. Building them takes longer than most solves, so windows that are alike share them."""

from dataclasses import dataclass, field

import numpy as np
from pyomo.core import ConcreteModel

from pyhydro.blocks.block import Block
from pyhydro.blocks.declared import Arguments

_MOST_SPARES = 12


@dataclass
class Frame:
    model: ConcreteModel = field(default_factory=ConcreteModel)
    twins: dict[int, Block] = field(default_factory=dict)  # by the id of the whole model's block
    names: dict[str, str] = field(default_factory=dict)  # the full name of each block, here and in the whole model


class Spares:
    """The frames of recent windows, by what they were built from."""

    def __init__(self) -> None:
        self._frames: dict[str, Frame] = {}

    @staticmethod
    def key(periods: int, blocks: list[Block], arguments: dict[int, Arguments]) -> str:
        """A window sets parameters and bounds itself, so their values do not count."""

        def exact(given: object) -> object:
            if isinstance(given, tuple):
                return list(map(exact, given))
            return given.tobytes() if isinstance(given, np.ndarray) else given

        read = {id(block) for block in blocks if any(other.reads_limits_of(block) for other in blocks)}

        def is_set_later(block: Block, name: str) -> bool:
            return bool(block.fields[name].of and id(block) not in read) or block.parameter_of(name) is not None

        fixed = (
            (name, given is None if is_set_later(block, name) else exact(given))
            for block in blocks
            for name, given in arguments[id(block)].items()
        )
        return repr((periods, *fixed))

    def take(self, key: str) -> Frame | None:
        return self._frames.pop(key, None)

    def give_back(self, key: str, frame: Frame) -> None:
        self._frames[key] = frame
        if len(self._frames) > _MOST_SPARES:
            del self._frames[next(iter(self._frames))]
