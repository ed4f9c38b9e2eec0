"""The solvers that `SolverFactory` knows. Each has a module-level twin for the old interface, so that it pickles."""

from typing import Any, ClassVar

from pyomo.contrib.solver.common.factory import SolverFactory

from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.data.errors import InputError, suggestion
from pyhydro.solvers.interface import LegacyPlugin, Plugin
from pyhydro.solvers.parts import Declined, Part
from pyhydro.solvers.router import PartSolver
from pyhydro.solvers.storage_route import StorageRoute
from pyhydro.solvers.unit_route import UnitRoute
from pyhydro.solvers.valley.route import pays_off


class Router(Plugin):
    """Sends each independent part of a model to the fastest method that honours it."""

    _falls_back = True

    def _choose(self, part: Part, config: Any) -> PartSolver:
        if any(isinstance(block, PumpedStorage) for block in part.blocks):
            return StorageRoute(part, "event_exact" if config.grid is None else "event_lp", config, routed=True)
        return UnitRoute(part, "hastar")

    def _searches(self, part: Part, config: Any) -> bool:
        return config.milp_solver is None and pays_off(part)


class ValleySearch(Plugin):
    """A search over HA* and small MILPs beside the MILP solver, for coupled valleys."""

    _falls_back = True

    def _choose(self, part: Part, config: Any) -> PartSolver:
        raise Declined("the valley search was asked for")

    def _searches(self, part: Part, config: Any) -> bool:
        return True


class Hastar(Plugin):
    """HA* for single discrete units and reversible stations."""

    def _choose(self, part: Part, config: Any) -> PartSolver:
        return UnitRoute(part, "hastar")


class Labelling(Plugin):
    """The labelling baseline for single discrete units and reversible stations."""

    def _choose(self, part: Part, config: Any) -> PartSolver:
        return UnitRoute(part, "labelling")


class _EventPlugin(Plugin):
    _method: ClassVar[str]

    def _choose(self, part: Part, config: Any) -> PartSolver:
        return StorageRoute(part, self._method, config)


class EventExact(_EventPlugin):
    """The dynamic program without a grid, for pumped-storage plants."""

    _method = "event_exact"


class EventDp(_EventPlugin):
    """The longest path on a grid, for pumped-storage plants."""

    _method = "event_dp"


class EventLp(_EventPlugin):
    """One flow LP on a grid, for pumped-storage plants."""

    _method = "event_lp"


class EventBb(_EventPlugin):
    """Branch and bound on events, for pumped-storage plants."""

    _method = "event_bb"


class MilpOnly(Plugin):
    """Sends every part to the MILP solver, scaled and checked."""

    _falls_back = True

    def _choose(self, part: Part, config: Any) -> PartSolver:
        raise Declined(f"{config.milp_solver or 'highs'} was asked for")


class LegacyRouter(LegacyPlugin, Router): ...


class LegacyValleySearch(LegacyPlugin, ValleySearch): ...


class LegacyHastar(LegacyPlugin, Hastar): ...


class LegacyLabelling(LegacyPlugin, Labelling): ...


class LegacyEventExact(LegacyPlugin, EventExact): ...


class LegacyEventDp(LegacyPlugin, EventDp): ...


class LegacyEventLp(LegacyPlugin, EventLp): ...


class LegacyEventBb(LegacyPlugin, EventBb): ...


class LegacyMilpOnly(LegacyPlugin, MilpOnly): ...


PLUGINS: dict[str, tuple[type[Plugin], type[LegacyPlugin]]] = {
    "pyhydro": (Router, LegacyRouter),
    "pyhydro.hastar": (Hastar, LegacyHastar),
    "pyhydro.labelling": (Labelling, LegacyLabelling),
    "pyhydro.event_exact": (EventExact, LegacyEventExact),
    "pyhydro.event_dp": (EventDp, LegacyEventDp),
    "pyhydro.event_lp": (EventLp, LegacyEventLp),
    "pyhydro.event_bb": (EventBb, LegacyEventBb),
    "pyhydro.valley": (ValleySearch, LegacyValleySearch),
    "pyhydro.milp": (MilpOnly, LegacyMilpOnly),
}


def plugin_for(name: str) -> Plugin:
    """Any solver but pyhydro's own runs behind the plugin that scales the model and checks the answer."""
    if name in PLUGINS:
        return SolverFactory(name)
    if str(name).startswith("pyhydro"):
        raise InputError(f"solver '{name}' is unknown; {suggestion(name, PLUGINS)}")
    return SolverFactory("pyhydro.milp", milp_solver=name)


def register() -> None:
    for name, (plugin, legacy) in PLUGINS.items():
        SolverFactory.register(name, doc=plugin.__doc__)(plugin, legacy)
