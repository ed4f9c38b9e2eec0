"""The WaterValueCuts block."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyomo.core import Expression
from pyomo.core.base.block import BlockData

from pyhydro.blocks.block import Member
from pyhydro.blocks.final_value import build_final_value
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.water_value import Cut, parse_cuts
from pyhydro.core.errors import InputError, shown
from pyhydro.core.values import is_list, require


@dataclass(frozen=True)
class CutsSpec:
    stores: tuple[Member, ...]
    cuts: tuple[Cut, ...]


class WaterValueCuts(Member):
    """What several reservoirs' final volumes are worth together: the least of the cuts from a mid-term model.

    Args:
        reservoirs: Reservoirs, or pumped-storage plants. Default: those that the columns of `cuts` name.
        cuts: Rows of a constant in money, then a slope for each reservoir in money per m³ (per MWh for a plant).
            Or a DataFrame with the column "constant" and a column named after each reservoir.

    Components:
        final_value: Money, which is added to the valley's revenue.
    """

    _kind = "cuts"
    _spec: CutsSpec

    def __init__(
        self,
        *,
        reservoirs: Sequence[Reservoir | PumpedStorage | str] | None = None,
        cuts: Sequence[Sequence[float]] | pd.DataFrame | None = None,
        **unknown: Any,
    ) -> None:
        super().__init__(unknown, reservoirs=reservoirs, cuts=cuts)

    def _parse(self, parent: BlockData | None, **given: Any) -> CutsSpec:
        named = given["reservoirs"]
        if named is None and isinstance(given["cuts"], pd.DataFrame):
            named = [column for column in given["cuts"].columns if column != "constant"]
        require("reservoirs", named, "a list of the reservoirs that the cuts span")
        listed = list(named) if is_list(named) else [named]
        stores = tuple(self._neighbour("reservoirs", item, Reservoir, PumpedStorage) for item in listed)
        names = [store.local_name for store in stores]
        if not names or len(set(names)) < len(names):
            raise InputError(f"reservoirs is {shown(names)}; name at least one, and each only once")
        return CutsSpec(stores, parse_cuts(given["cuts"], names))

    def _build(self) -> None:
        self.revenue = Expression(expr=build_final_value(self, self._spec.stores, self._spec.cuts), doc="money")
        for store in self._needs():
            store._dependents.append(self)

    def _needs(self) -> tuple[Member, ...]:
        return self._spec.stores

    def _terms(self) -> Iterator[tuple[Any, int, Any]]:
        yield self._valley.revenue, 1, self.revenue
