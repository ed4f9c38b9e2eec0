"""The Reversible block."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from pyomo.core import ConstraintList
from pyomo.core.base.block import BlockData
from pyomo.gdp import Disjunct, Disjunction

from pyhydro.blocks.block import Member, Rule
from pyhydro.blocks.pump import Pump
from pyhydro.blocks.turbine import Turbine
from pyhydro.blocks.unit import Unit
from pyhydro.core.durations import Duration
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.size_limits import MOST_POINT_PERIODS

_FORMULATIONS = ("linear", "gdp")


@dataclass(frozen=True)
class ReversibleSpec:
    turbine: Turbine
    pump: Pump
    changeover: int  # periods
    formulation: str


class Reversible(Rule):
    """A pump-storage station: its turbine and pump never run at once, and rest between the two modes.

    Args:
        turbine: A turbine.
        pump: A pump between the same reservoirs.
        changeover: Shortest rest between the modes, rounded up to whole periods. Default: one period.
            "0h" only keeps them from running at once.
        formulation: "linear", or "gdp" to add `pyomo.gdp` disjunctions.
    """

    _kind = "reversible"
    _spec: ReversibleSpec

    def __init__(
        self,
        *,
        turbine: Turbine | str | None = None,
        pump: Pump | str | None = None,
        changeover: Duration | None = None,
        formulation: Literal["linear", "gdp"] = "linear",
        **unknown: Any,
    ) -> None:
        super().__init__(unknown, turbine=turbine, pump=pump, changeover=changeover, formulation=formulation)

    @property
    def turbine(self) -> Turbine:
        return self._spec.turbine

    @property
    def pump(self) -> Pump:
        return self._spec.pump

    def _parse(self, parent: BlockData | None, **given: Any) -> ReversibleSpec:
        turbine = self._neighbour("turbine", given["turbine"], Turbine)
        pump = self._neighbour("pump", given["pump"], Pump)
        if pump.upstream is not turbine.upstream or pump.downstream is not turbine.downstream:
            raise InputError(
                f"turbine '{turbine.local_name}' and pump '{pump.local_name}' join different reservoirs; "
                "give both the same upstream (the higher one) and downstream"
            )
        formulation, horizon = given["formulation"], self._horizon
        if not isinstance(formulation, str) or formulation not in _FORMULATIONS:
            raise InputError(f"formulation {shown(formulation)} is unknown; {suggestion(formulation, _FORMULATIONS)}")
        changeover = 1 if given["changeover"] is None else horizon.whole_periods("changeover", given["changeover"])
        if min(changeover, horizon.periods) * horizon.periods > MOST_POINT_PERIODS:
            raise InputError(f"changeover's periods times all periods is above {MOST_POINT_PERIODS:,}; shorten it")
        return ReversibleSpec(turbine, pump, changeover, formulation)

    def _build(self) -> None:
        self._constrain("exclusion", self._exclusion_rows())
        self._constrain("past_changeover", self._past_rows())
        if self._spec.formulation == "gdp":
            self._build_disjunctions()
        self._depend()

    def _exclusion_rows(self) -> Iterator[tuple[tuple[int, int], Any]]:
        """exclusion[t, s]:  turbine.on[t] + pump.on[s] ≤ 1, for t and s at most the changeover apart

        The gdp formulation has these too, since Pyomo's MILP interfaces skip untransformed disjunctions in silence.
        """
        count, changeover = self._horizon.periods, self._spec.changeover
        generating, pumping = self.turbine.on, self.pump.on
        for t in range(count):
            for s in range(max(t - changeover, 0), min(t + changeover + 1, count)):
                yield (t, s), generating[t] + pumping[s] <= 1

    def _past_rows(self) -> Iterator[tuple[tuple[str, int], Any]]:
        """past_changeover[unit, t]:  on[t] = 0 while the other unit's past_flow is within the changeover"""
        for unit, other in ((self.turbine, self.pump), (self.pump, self.turbine)):
            for t in range(min(other._spec.course.past.blocks_for(self._spec.changeover), self._horizon.periods)):
                yield (unit._kind, t), unit.on[t] == 0

    def _build_disjunctions(self) -> None:
        """mode[t]:  generating[t] or pumping[t] or idle[t]; each keeps the other unit at rest since t - changeover"""
        periods, turbine, pump = self._valley.periods, self.turbine, self.pump
        self.generating, self.pumping, self.idle = Disjunct(periods), Disjunct(periods), Disjunct(periods)
        self.mode = Disjunction(periods)

        def rest(unit: Unit, since: int, t: int) -> list[Any]:
            return [variable[s] == 0 for s in range(max(since, 0), t + 1) for variable in (unit.on, unit.flow)]

        for t in periods:
            since = t - self._spec.changeover
            modes = [
                (self.generating[t], [turbine.on[t] == 1, *rest(pump, since, t)]),
                (self.pumping[t], [pump.on[t] == 1, *rest(turbine, since, t)]),
                (self.idle[t], [*rest(turbine, t, t), *rest(pump, t, t)]),
            ]
            for disjunct, rows in modes:
                disjunct.rules = ConstraintList()
                for row in rows:
                    disjunct.rules.add(row)
                self._seal(disjunct.rules)
            self.mode[t] = [disjunct for disjunct, _ in modes]
        self._seal(self.mode)

    def _needs(self) -> tuple[Member, ...]:
        return self.turbine, self.pump
