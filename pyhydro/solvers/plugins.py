"""The solvers that `SolverFactory` knows. Each has a module-level twin for the old interface, so that it pickles."""

from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory

from pyhydro.solvers.interface import LegacyPlugin, Plugin
from pyhydro.solvers.parts import Declined, Part
from pyhydro.solvers.router import PartSolver
from pyhydro.solvers.unit_route import UnitRoute


class Router(Plugin):
    """Sends each independent part of a model to the fastest method that honours it."""

    _falls_back = True

    def _choose(self, part: Part, config: Any) -> PartSolver:
        return UnitRoute(part, "hastar")


class Hastar(Plugin):
    """HA* for single discrete units and reversible stations."""

    def _choose(self, part: Part, config: Any) -> PartSolver:
        return UnitRoute(part, "hastar")


class Labelling(Plugin):
    """The labelling baseline for single discrete units and reversible stations."""

    def _choose(self, part: Part, config: Any) -> PartSolver:
        return UnitRoute(part, "labelling")


class MilpOnly(Plugin):
    """Sends every part to the MILP solver, scaled and checked."""

    _falls_back = True

    def _choose(self, part: Part, config: Any) -> PartSolver:
        raise Declined(f"{config.milp_solver or 'highs'} was asked for")


class LegacyRouter(LegacyPlugin, Router): ...


class LegacyHastar(LegacyPlugin, Hastar): ...


class LegacyLabelling(LegacyPlugin, Labelling): ...


class LegacyMilpOnly(LegacyPlugin, MilpOnly): ...


PLUGINS: dict[str, tuple[type[Plugin], type[LegacyPlugin]]] = {
    "pyhydro": (Router, LegacyRouter),
    "pyhydro.hastar": (Hastar, LegacyHastar),
    "pyhydro.labelling": (Labelling, LegacyLabelling),
    "pyhydro.milp": (MilpOnly, LegacyMilpOnly),
}


def register() -> None:
    for name, (plugin, legacy) in PLUGINS.items():
        SolverFactory.register(name, doc=plugin.__doc__)(plugin, legacy)
