"""The Spillway block."""

from pyomo.core import Var

from pyhydro.blocks.summaries import Facts
from pyhydro.blocks.waterway import Waterway
from pyhydro.core.values import check_order
from pyhydro.core.wording import fixed, spread
from pyhydro.fields import Series


class Spillway(Waterway, kind="spillway"):
    """A way down that makes no power: a spillway, valve, canal or environmental flow.

    Components:
        flow[t]: m³/s.
    """

    minimum: Series = Series(unit="m³/s", default=0, least=0, limit="lower", of="flow", doc="The least `flow[t]`.")
    maximum: Series = Series(unit="m³/s", unlimited=True, least=0, limit="upper", of="flow", doc="The most `flow[t]`.")

    reports = ("flow",)

    def check(self) -> None:
        super().check()
        check_order(self.checked.minimum, self.checked.maximum)
        self._check_ends(self.checked.minimum.max())  # its maximum is for floods

    def build(self) -> None:
        self.flow = Var(self.valley.periods, doc="m³/s")
        self._build_transit(list(self.flow.values()))

    def facts(self) -> Facts:
        yield "course", self._course_text()
        yield from self._argument_facts("upstream", "downstream")
        if self.is_solved():
            flow = self.solved_values("flow")
            yield "flow", f"{spread(flow)} m³/s, {fixed(flow.sum() * self.horizon.seconds)} m³ in all"
