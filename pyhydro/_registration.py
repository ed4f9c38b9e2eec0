"""The names that Pyomo's factories know. Each class is imported on first use, which keeps `import pyhydro` quick."""

from pkgutil import resolve_name
from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.environ import TransformationFactory

SOLVERS = {
    "pyhydro": ("Router", "Sends each independent part of a model to the fastest method that honours it"),
    "pyhydro.hastar": ("Hastar", "HA* for single discrete units and reversible stations"),
    "pyhydro.labelling": ("Labelling", "The labelling baseline for single discrete units and reversible stations"),
    "pyhydro.reservoir": ("ReservoirSearch", "The exact search for one reservoir with all its units and spillways"),
    "pyhydro.event_exact": ("EventExact", "The dynamic program without a grid, for pumped-storage plants"),
    "pyhydro.event_dp": ("EventDp", "The longest path on a grid, for pumped-storage plants"),
    "pyhydro.event_lp": ("EventLp", "One flow LP on a grid, for pumped-storage plants"),
    "pyhydro.event_bb": ("EventBb", "Branch and bound on events, for pumped-storage plants"),
    "pyhydro.valley": ("ValleySearch", "A search over HA* and small MILPs beside the MILP solver, for coupled valleys"),
    "pyhydro.head": ("HeadSearch", "A search with a bound, for valleys whose units depend on their head"),
    "pyhydro.milp": ("MilpOnly", "Sends every part to the MILP solver, scaled and checked"),
}
# By their module in `preprocessing`, which is also their name after "pyhydro.".
TRANSFORMATIONS = {
    "tighten_bounds": ("TightenBounds", "Narrow the bounds of volumes and levels to what can be reached"),
    "scale": ("Scale", "Count volumes in larger units"),
    "correct_data": ("CorrectData", "Widen the model by the error of its measured data"),
    "simple_model": ("SimpleModel", "Make the valley an LP, without its discrete operations"),
    "relax_targets": ("RelaxTargets", "Let targets be missed by the least that makes the model feasible"),
    "linearise_head": ("LineariseHead", "Make a MILP of head-dependent units, at the heads of the present schedule"),
    "event_network": ("EventNetwork", "Make each pumped-storage plant an LP on a grid"),
}


class _Deferred:
    """Stands in for a class: it can be called, looked into, tested against and derived from."""

    def __init__(self, path: str) -> None:
        self._path = path

    def __call__(self, **options: object) -> object:
        return resolve_name(self._path)(**options)

    def __getattr__(self, name: str) -> Any:
        return getattr(resolve_name(object.__getattribute__(self, "_path")), name)

    def __instancecheck__(self, instance: object) -> bool:
        return isinstance(instance, resolve_name(self._path))

    def __mro_entries__(self, bases: object) -> tuple[type]:
        return (resolve_name(self._path),)


def register() -> None:
    for name, (plugin, doc) in SOLVERS.items():
        new, old = (_Deferred(f"pyhydro.solvers.plugins:{prefix}{plugin}") for prefix in ("", "Legacy"))
        SolverFactory.register(name, doc=doc)(new, old)
    for name, (transformation, doc) in TRANSFORMATIONS.items():
        deferred = _Deferred(f"pyhydro.preprocessing.{name}:{transformation}")
        TransformationFactory.register(f"pyhydro.{name}", doc=doc)(deferred)
