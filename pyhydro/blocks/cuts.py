"""The WaterValueCuts block."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pyhydro.blocks.block import Block
from pyhydro.blocks.roles import Store, build_final_value
from pyhydro.blocks.summaries import Facts
from pyhydro.blocks.water_value import parse_cuts
from pyhydro.core.values import require
from pyhydro.core.wording import fixed
from pyhydro.fields import Field, Link


class WaterValueCuts(Block, kind="cuts"):
    """What several reservoirs' final volumes are worth together: the least of the cuts from a mid-term model.

    Components:
        final_value: Money, which is added to the valley's revenue.
    """

    reservoirs: Link[Any] = Link(
        Store,
        many=True,
        default=None,
        doc="The reservoirs or storage plants that the cuts are for. By default they are the columns of `cuts`, if "
        "that is a DataFrame.",
    )
    cuts: Field[Sequence[Sequence[float]] | pd.DataFrame, Any] = Field(
        doc="One row for each cut: a constant in money, and then a slope for each reservoir in money per m³, or per "
        'MWh for a storage plant. It may also be a DataFrame with the column "constant" and a column named after '
        "each reservoir."
    )

    only_follows = True

    def check(self) -> None:
        checked = self.checked
        if checked.reservoirs is None and isinstance(checked.cuts, pd.DataFrame):
            named = [column for column in checked.cuts.columns if column != "constant"]
            self._checked.reservoirs = self._parse(self.fields["reservoirs"], named)
        require("reservoirs", checked.reservoirs, "a list of the reservoirs that the cuts span")
        stores = [(store.local_name, store.stock_unit) for store in checked.reservoirs]
        self._checked.cuts = list(parse_cuts(checked.cuts, stores))

    def build(self) -> None:
        self.earn(build_final_value(self, self.reservoirs, self.checked.cuts), "water_value")

    def facts(self) -> Facts:
        yield from self._argument_facts("cuts")
        yield "cuts", fixed(len(self.checked.cuts))
        yield from self._revenue_facts("water's worth")
