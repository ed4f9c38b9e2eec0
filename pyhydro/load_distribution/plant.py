"""A power house: named generating units that share one load."""

from collections import Counter
from collections.abc import Hashable, Mapping
from types import MappingProxyType

from pyhydro.core.errors import InputError, shown
from pyhydro.load_distribution.generating_unit import MOST_UNITS, GeneratingUnit


class Plant:
    """The generating units of one plant at one head."""

    def __init__(self, units: Mapping[str, GeneratingUnit]) -> None:
        """
        Args:
            units: By name. A unit "main" with a count of 2 becomes "main 1" and "main 2".
        """
        if not isinstance(units, Mapping) or not units:
            raise InputError(f"units is {shown(units)}; give them by name, as in {{'main': GeneratingUnit(...)}}")
        named: list[tuple[str, GeneratingUnit]] = []
        for name, unit in units.items():
            if not isinstance(name, str) or not name.strip():
                raise InputError(f"a unit is named {shown(name)}; name it with text")
            if not isinstance(unit, GeneratingUnit):
                raise InputError(f"unit '{name}' is {shown(unit)}; give a GeneratingUnit")
            named += [(f"{name} {copy + 1}" if unit.count > 1 else name, unit) for copy in range(unit.count)]
            if len(named) > MOST_UNITS:
                raise InputError(f"the plant has more than {MOST_UNITS} units; check each count")
        for name, times in Counter(name for name, _ in named).items():
            if times > 1:
                raise InputError(f"two units are named '{name}', since count numbers its copies; rename one of them")
        self._units = dict(named)

    @property
    def units(self) -> Mapping[str, GeneratingUnit]:
        """Every single unit by name, in the order of the loads in a split."""
        return MappingProxyType(self._units)

    def __repr__(self) -> str:
        return f"<Plant: {', '.join(self._units)}>"

    def families(self) -> list[list[str]]:
        """The names of the units, with identical ones together."""
        families: dict[Hashable, list[str]] = {}
        for name, unit in self._units.items():
            families.setdefault(unit.identity, []).append(name)
        return list(families.values())


class UnreachableError(InputError):
    """The plant cannot give this load, or cannot run on so little water.

    Attributes:
        below, above: The nearest loads that it can give, MW; None where there is none on that side.
    """

    def __init__(self, message: str, below: float | None = None, above: float | None = None) -> None:
        super().__init__(message)
        self.below = below
        self.above = above


def checked_plant(plant: object) -> Plant:
    if not isinstance(plant, Plant):
        raise InputError(f"plant is {shown(plant)}; give a Plant, or read one with load_plant(path)")
    return plant
