"""Schedule hydropower with Pyomo.

The public interface is what this module exports, the solver names that it registers, and the `pyhydro` command.
The subpackages are internal.
"""

import pyomo.environ as _pyomo  # noqa: F401  (registers Pyomo's own solvers and transformations)

from pyhydro._version import __version__
from pyhydro.algorithms.single_unit import hastar
from pyhydro.algorithms.unit_problem import DelayedLimit, SearchResult, UnitRules
from pyhydro.algorithms.windows import tighten_windows
from pyhydro.blocks.junction import Junction
from pyhydro.blocks.pump import Pump
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.spillway import Spillway
from pyhydro.blocks.target import TargetVolume
from pyhydro.blocks.turbine import Turbine
from pyhydro.blocks.valley import Valley
from pyhydro.data.errors import InputError
from pyhydro.io.allocation import allocate
from pyhydro.io.case import load_case
from pyhydro.io.save import save_case
from pyhydro.io.table import read_series
from pyhydro.solvers.plugins import register as _register_solvers
from pyhydro.solvers.solution import Progress, Route
from pyhydro.studies.allocation_result import Allocation
from pyhydro.studies.allocation_shortfall import ShortfallError
from pyhydro.transformations.registry import register as _register_transformations

__all__ = [
    "Allocation",
    "DelayedLimit",
    "InputError",
    "Junction",
    "Progress",
    "Pump",
    "PumpedStorage",
    "Reservoir",
    "Reversible",
    "Route",
    "SearchResult",
    "ShortfallError",
    "Spillway",
    "TargetVolume",
    "Turbine",
    "UnitRules",
    "Valley",
    "__version__",
    "allocate",
    "hastar",
    "load_case",
    "read_series",
    "save_case",
    "tighten_windows",
]

_register_solvers()
_register_transformations()
