"""The solvers that `SolverFactory` knows. Each has a module-level twin for the old interface, so that it pickles."""

from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.factory import SolverFactory

from pyhydro._registration import SOLVERS
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.roles import Store
from pyhydro.core.errors import InputError, suggestion
from pyhydro.solvers.interface import LegacyPlugin, Plugin
from pyhydro.solvers.matrix.parts import Declined, Part, PartSolver
from pyhydro.solvers.milp.concave_curves import needs_binaries
from pyhydro.solvers.milp.route import MilpRoute
from pyhydro.solvers.milp.scaled_part import QUIET_HIGHS
from pyhydro.solvers.reservoir.route import ReservoirRoute
from pyhydro.solvers.storage.route import StorageRoute
from pyhydro.solvers.unit.route import UnitRoute
from pyhydro.solvers.valley.route import pays_off


class Router(Plugin):
    name = "pyhydro"
    falls_back = True

    def choose_route(self, part: Part, config: ConfigDict) -> PartSolver:
        if any(isinstance(block, PumpedStorage) for block in part.blocks):
            return StorageRoute(part, "event_exact" if config.grid is None else "event_lp", config, routed=True)
        try:
            return UnitRoute(part, "hastar")
        except Declined:
            if not needs_binaries(part):  # an LP is quick, and has duals
                raise
        return ReservoirRoute(part)

    def _searches(self, part: Part, config: ConfigDict) -> bool:
        return config.milp_solver is None and pays_off(part)


class HeadSearch(Router):
    name = "pyhydro.head"

    def _searches_head(self, config: ConfigDict) -> bool:
        return True


class ValleySearch(Plugin):
    name = "pyhydro.valley"
    falls_back = True

    def choose_route(self, part: Part, config: ConfigDict) -> PartSolver:
        raise Declined("the valley search was asked for")

    def _searches(self, part: Part, config: ConfigDict) -> bool:
        return True


class Hastar(Plugin):
    name = "pyhydro.hastar"

    def choose_route(self, part: Part, config: ConfigDict) -> PartSolver:
        return UnitRoute(part, "hastar")


class Labelling(Plugin):
    name = "pyhydro.labelling"

    def choose_route(self, part: Part, config: ConfigDict) -> PartSolver:
        return UnitRoute(part, "labelling")


class ReservoirSearch(Plugin):
    name = "pyhydro.reservoir"

    def choose_route(self, part: Part, config: ConfigDict) -> PartSolver:
        if not any(isinstance(block, Store) for block in part.blocks):  # such as a unit that is out for all periods
            return MilpRoute(part, QUIET_HIGHS, "it decides on no reservoir's water")
        return ReservoirRoute(part)


class _EventPlugin(Plugin):
    def choose_route(self, part: Part, config: ConfigDict) -> PartSolver:
        return StorageRoute(part, self.name.removeprefix("pyhydro."), config)


class EventExact(_EventPlugin):
    name = "pyhydro.event_exact"


class EventDp(_EventPlugin):
    name = "pyhydro.event_dp"


class EventLp(_EventPlugin):
    name = "pyhydro.event_lp"


class EventBb(_EventPlugin):
    name = "pyhydro.event_bb"


class MilpOnly(Plugin):
    name = "pyhydro.milp"
    falls_back = True

    def choose_route(self, part: Part, config: ConfigDict) -> PartSolver:
        raise Declined(f"{config.milp_solver or 'highs'} was asked for")


for _name, _ in SOLVERS.values():
    globals()[f"Legacy{_name}"] = type(f"Legacy{_name}", (LegacyPlugin, globals()[_name]), {"__module__": __name__})


def plugin_for(name: str) -> Plugin:
    """Any solver but pyhydro's own runs behind the plugin that scales the model and checks the answer."""
    if name in SOLVERS:
        return SolverFactory(name)
    if str(name).startswith("pyhydro"):
        raise InputError(f"solver '{name}' is unknown; {suggestion(name, SOLVERS)}")
    return SolverFactory("pyhydro.milp", milp_solver=name)
