"""Starts, stops and minimum times, for any block with an `on` binary by period."""

from typing import Any, ClassVar

import numpy as np
from pyomo.core import UnitInterval, Var, quicksum
from pyomo.core.base import NumericValue

from pyhydro.blocks.component_values import priced
from pyhydro.blocks.roles import Producer
from pyhydro.blocks.storage_past import PlantPast
from pyhydro.core.past_flow import PastFlow
from pyhydro.fields import Duration, NumberOrSeries


class Committed(Producer):
    """A producer that is on or off."""

    start_cost: NumberOrSeries = NumberOrSeries(
        unit="money per start", default=0, least=0, mutable=True, doc="The cost of going from off to on."
    )
    stop_cost: NumberOrSeries = NumberOrSeries(
        unit="money per stop", default=0, least=0, mutable=True, doc="The cost of going from on to off."
    )
    min_up: Duration = Duration(
        default=None,
        least=1,
        label="shortest run",
        doc="The shortest run, rounded up to whole periods. The end of the horizon may cut a run short.",
    )
    min_down: Duration = Duration(
        default=None,
        least=1,
        label="shortest rest",
        doc="The shortest rest between two runs, rounded up to whole periods.",
    )
    has_starts: ClassVar[bool]  # among the checked values: whether `start` and `stop` exist

    def check(self) -> None:
        super().check()
        self.checked.has_starts = False

    def switching_rules(self) -> str:
        """The arguments that make starts and stops matter, such as "start_cost and min_up"."""
        idle = {"start_cost": 0, "stop_cost": 0, "min_up": 1, "min_down": 1}
        return " and ".join(name for name, least in idle.items() if np.any(getattr(self.checked, name) > least))

    def can_idle(self) -> bool:
        """Whether it can stay on at next to 0 MW, and so need no new start."""
        raise NotImplementedError

    def past_state(self) -> PastFlow | PlantPast:
        """Whether it was on before the start, and for how long."""
        raise NotImplementedError

    def build_commitment(self) -> NumericValue | int:
        """Add the rules if there are any, and return the cost of the starts and stops."""
        # A series of zeros counts, since it may be a window of one that is not.
        if not (self.switching_rules() or np.ndim(self.checked.start_cost) or np.ndim(self.checked.stop_cost)):
            return 0
        if not self.checked.has_starts:
            self._build_starts()
        return priced(self.start_cost, self.start) + priced(self.stop_cost, self.stop)

    def __getattr__(self, name: str) -> Any:
        # `start` and `stop` are built once something asks for them.
        if name in ("start", "stop") and "power" in self.__dict__ and not self.checked.has_starts:
            with self.sealing():
                self._build_starts()
            return self.__dict__[name]
        return super().__getattr__(name)

    def _build_starts(self) -> None:
        """
        switching[t]:  start[t] - stop[t] = on[t] - on[t-1]
        min_up[t]:     Σ start over the last min_up periods ≤ on[t]
        min_down[t]:   Σ stop over the last min_down periods ≤ 1 - on[t]

        This is the convex hull of the on/off patterns (Rajan and Takriti), so start and stop come out as exactly 0 or
        1 under any objective without being binaries.
        """
        checked, periods, on, past = self.checked, self.valley.periods, self.on, self.past_state()
        checked.has_starts = True
        self.start = Var(periods, domain=UnitInterval, doc="1 in the first period on")
        self.stop = Var(periods, domain=UnitInterval, doc="1 in the first period off")
        starts, stops = list(self.start.values()), list(self.stop.values())
        before, held = [int(past.on), *on.values()], past.held_for(checked.min_up, checked.min_down)
        if None not in (states := [before[0], *(item.value for item in on.values())]):
            for start, stop, change in zip(starts, stops, np.diff(np.rint(states)).tolist(), strict=True):
                start.value, stop.value = max(change, 0), max(-change, 0)

        def recent(switches: list[Var], length: int, t: int, switched_in_past: bool) -> NumericValue:
            return quicksum(switches[max(t - length + 1, 0) : t + 1]) + int(switched_in_past and t < held)

        self.constrain("switching", {t: starts[t] - stops[t] == on[t] - before[t] for t in periods})
        self.constrain("min_up", {t: recent(starts, checked.min_up, t, past.on) <= on[t] for t in periods})
        self.constrain("min_down", {t: recent(stops, checked.min_down, t, not past.on) <= 1 - on[t] for t in periods})
