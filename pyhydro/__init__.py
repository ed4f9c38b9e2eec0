"""Schedule hydropower with Pyomo.

The public interface is what this module exports, the solver names that it registers, and the `pyhydro` command.
The subpackages are internal.
"""

import pyomo.environ as _pyomo  # noqa: F401  (registers Pyomo's own solvers and transformations)

from pyhydro._version import __version__
from pyhydro.algorithms.single_unit import hastar
from pyhydro.algorithms.unit_problem import DelayedLimit, SearchResult, UnitRules
from pyhydro.algorithms.windows import tighten_windows
from pyhydro.blocks.cuts import WaterValueCuts
from pyhydro.blocks.junction import Junction
from pyhydro.blocks.load_distribution import LoadDistribution
from pyhydro.blocks.pump import Pump
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.spillway import Spillway
from pyhydro.blocks.target import TargetVolume
from pyhydro.blocks.turbine import Turbine
from pyhydro.blocks.valley import Valley
from pyhydro.data.errors import InputError
from pyhydro.data.generating_unit import GeneratingUnit
from pyhydro.data.plant import Plant, UnreachableError
from pyhydro.io.allocation import allocate
from pyhydro.io.batch import solve_many
from pyhydro.io.case import load_case
from pyhydro.io.plant import load_plant
from pyhydro.io.save import save_case
from pyhydro.io.table import read_series
from pyhydro.report.plots.allocation import plot_allocation
from pyhydro.report.plots.events import plot_events
from pyhydro.report.plots.power_curves import plot_power_curves
from pyhydro.report.plots.schedule import plot_schedule
from pyhydro.report.plots.splits import plot_splits
from pyhydro.report.plots.spread import plot_spread
from pyhydro.report.plots.topology import plot_topology
from pyhydro.report.plots.windows import plot_windows
from pyhydro.report.saving import save_report
from pyhydro.solvers.plugins import register as _register_solvers
from pyhydro.solvers.solution import Progress, Route
from pyhydro.studies.allocation_result import Allocation
from pyhydro.studies.allocation_shortfall import ShortfallError
from pyhydro.studies.batch_result import Batch
from pyhydro.studies.diagnosis import Diagnosis, diagnose
from pyhydro.studies.dispatch import Region, Splits, dispatch
from pyhydro.studies.dispatch_bound import LagrangianBound, lagrangian_bound
from pyhydro.studies.dispatch_curve import PlantCurve, plant_curve
from pyhydro.studies.dispatch_series import SplitSeries, dispatch_series
from pyhydro.studies.exact_check import Consistency, ExactCheck, check_consistency, check_exactly
from pyhydro.studies.marginal_values import marginal_water_values
from pyhydro.studies.recovery import recover
from pyhydro.studies.rolling import solve_rolling
from pyhydro.transformations.changes import Change, changes
from pyhydro.transformations.map_back import MappedSolution, map_back
from pyhydro.transformations.registry import register as _register_transformations
from pyhydro.transformations.tighten_bounds import EmptyWindowError

__all__ = [
    "Allocation",
    "Batch",
    "Change",
    "Consistency",
    "DelayedLimit",
    "Diagnosis",
    "EmptyWindowError",
    "ExactCheck",
    "GeneratingUnit",
    "InputError",
    "Junction",
    "LagrangianBound",
    "LoadDistribution",
    "MappedSolution",
    "Plant",
    "PlantCurve",
    "Progress",
    "Pump",
    "PumpedStorage",
    "Region",
    "Reservoir",
    "Reversible",
    "Route",
    "SearchResult",
    "ShortfallError",
    "Spillway",
    "SplitSeries",
    "Splits",
    "TargetVolume",
    "Turbine",
    "UnitRules",
    "UnreachableError",
    "Valley",
    "WaterValueCuts",
    "__version__",
    "allocate",
    "changes",
    "check_consistency",
    "check_exactly",
    "diagnose",
    "dispatch",
    "dispatch_series",
    "hastar",
    "lagrangian_bound",
    "load_case",
    "load_plant",
    "map_back",
    "marginal_water_values",
    "plant_curve",
    "plot_allocation",
    "plot_events",
    "plot_power_curves",
    "plot_schedule",
    "plot_splits",
    "plot_spread",
    "plot_topology",
    "plot_windows",
    "read_series",
    "recover",
    "save_case",
    "save_report",
    "solve_many",
    "solve_rolling",
    "tighten_windows",
]

_register_solvers()
_register_transformations()
