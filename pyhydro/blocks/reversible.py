"""The Reversible block."""

from collections.abc import Iterator

from pyomo.core import ConstraintList
from pyomo.core.expr import RelationalExpression
from pyomo.gdp import Disjunct, Disjunction

from pyhydro.blocks.pump import Pump
from pyhydro.blocks.roles import Rule
from pyhydro.blocks.summaries import Facts
from pyhydro.blocks.turbine import Turbine
from pyhydro.blocks.unit import Unit
from pyhydro.core.errors import InputError
from pyhydro.core.horizon import Horizon
from pyhydro.core.size_limits import MOST_POINT_PERIODS
from pyhydro.fields import Choice, Duration, Link


class Changeover(Duration):
    def parse(self, given: object, horizon: Horizon) -> int:
        return 1 if given is None else super().parse(given, horizon)


class Reversible(Rule, kind="reversible"):
    """A reversible station: its turbine and pump never run at once, and rest between the two modes."""

    turbine: Link[Turbine] = Link(Turbine, doc="The turbine of the machine.")
    pump: Link[Pump] = Link(Pump, doc="Its pump, which must connect the same reservoirs.")
    changeover: Changeover = Changeover(
        default=None,
        doc="The shortest rest between generating and pumping, rounded up to whole periods. By default it is one "
        'period. With "0h" the two only cannot run at once.',
    )
    formulation: Choice = Choice(
        "linear",
        "gdp",
        default="linear",
        doc='Whether the rule is stated by "linear" constraints alone, or with "gdp" also by disjunctions of '
        "`pyomo.gdp`.",
    )

    def check(self) -> None:
        turbine, pump, count = self.turbine, self.pump, self.horizon.periods
        if pump.upstream is not turbine.upstream or pump.downstream is not turbine.downstream:
            raise InputError(
                f"turbine '{turbine.local_name}' and pump '{pump.local_name}' join different reservoirs; "
                "give both the same upstream (the higher one) and downstream"
            )
        if min(self.checked.changeover, count) * count > MOST_POINT_PERIODS:
            raise InputError(f"changeover's periods times all periods is above {MOST_POINT_PERIODS:,}; shorten it")

    def build(self) -> None:
        self.constrain("exclusion", self._exclusion_rows())
        self.constrain("past_changeover", self._past_rows())
        if self.checked.formulation == "gdp":
            self._build_disjunctions()

    def _exclusion_rows(self) -> Iterator[tuple[tuple[int, int], RelationalExpression]]:
        """exclusion[t, s]:  turbine.on[t] + pump.on[s] ≤ 1, for t and s at most the changeover apart

        The gdp formulation has these too, since Pyomo's MILP interfaces skip untransformed disjunctions in silence.
        """
        count, changeover = self.horizon.periods, self.checked.changeover
        generating, pumping = self.turbine.on, self.pump.on
        for t in range(count):
            for s in range(max(t - changeover, 0), min(t + changeover + 1, count)):
                yield (t, s), generating[t] + pumping[s] <= 1

    def _past_rows(self) -> Iterator[tuple[tuple[str, int], RelationalExpression]]:
        """past_changeover[unit, t]:  on[t] = 0 while the other unit's past_flow is within the changeover"""
        for unit, other in ((self.turbine, self.pump), (self.pump, self.turbine)):
            for t in range(min(other.checked.past_flow.blocks_for(self.checked.changeover), self.horizon.periods)):
                yield (unit.kind, t), unit.on[t] == 0

    def _build_disjunctions(self) -> None:
        """mode[t]:  generating[t] or pumping[t] or idle[t]; each keeps the other unit at rest since t - changeover"""
        periods, turbine, pump = self.valley.periods, self.turbine, self.pump
        self.generating, self.pumping, self.idle = Disjunct(periods), Disjunct(periods), Disjunct(periods)
        self.mode = Disjunction(periods)

        def rest(unit: Unit, since: int, t: int) -> list[RelationalExpression]:
            return [variable[s] == 0 for s in range(max(since, 0), t + 1) for variable in (unit.on, unit.flow)]

        for t in periods:
            since = t - self.checked.changeover
            modes = [
                (self.generating[t], [turbine.on[t] == 1, *rest(pump, since, t)]),
                (self.pumping[t], [pump.on[t] == 1, *rest(turbine, since, t)]),
                (self.idle[t], [*rest(turbine, t, t), *rest(pump, t, t)]),
            ]
            for disjunct, rows in modes:
                disjunct.rules = ConstraintList()
                for row in rows:
                    disjunct.rules.add(row)
            self.mode[t] = [disjunct for disjunct, _ in modes]

    def is_operating_rule(self, name: str, index: tuple[int, ...]) -> bool:
        return True

    def look_back(self) -> int:
        return self.checked.changeover

    def facts(self) -> Facts:
        yield from self._argument_facts()
        if self.turbine.is_solved() and self.pump.is_solved():
            generating, pumping = (unit.solved_values("on").sum() for unit in (self.turbine, self.pump))
            idle = self.horizon.periods - generating - pumping
            yield "periods", f"{generating:,} generating, {pumping:,} pumping, {idle:,} idle"
