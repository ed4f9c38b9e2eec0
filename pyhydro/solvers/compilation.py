"""Compiling all kernels, by solving a tiny model with each method. That gives the signatures that real solves use."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from pyomo.core import ConcreteModel, Objective, maximize

from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.turbine import Turbine
from pyhydro.blocks.valley import Valley
from pyhydro.core.errors import InputError
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.cache_folders import cache_folders
from pyhydro.numerics.compiled import compiling_together
from pyhydro.numerics.compiler_process import as_only_compiler
from pyhydro.solvers.matrix.inventory import Inventory
from pyhydro.solvers.matrix.parts import split
from pyhydro.solvers.matrix.reader import read_model
from pyhydro.solvers.milp.scaled_part import ScaledPart
from pyhydro.solvers.plugins import plugin_for
from pyhydro.solvers.valley.incumbent import Incumbent
from pyhydro.solvers.valley.search import Search


def _valley() -> ConcreteModel:
    model = ConcreteModel()
    model.valley = Valley(start="2025-01-01", step="1h", periods=4, price=[20, 60, 30, 90])
    model.objective = Objective(expr=model.valley.revenue, sense=maximize)
    return model


def _unit(*, continuous: bool = False) -> ConcreteModel:
    """Its curve is not concave, and its water is too little for all periods."""
    model = _valley()
    model.valley.lake = lake = Reservoir(initial=1e5, maximum=2e5)
    model.valley.turbine = Turbine(upstream=lake, points=[(10, 8), (20, 20)], continuous=continuous)
    return model


def _with_head() -> ConcreteModel:
    model = _valley()
    model.valley.lake = lake = Reservoir(initial=1e5, elevation_curve=[(0, 20), (2e5, 30)])
    for name in ("one", "other"):
        model.valley.add_component(name, Turbine(upstream=lake, efficiency=[(5, 0.8), (9, 0.9)], outlet_elevation=0))
    return model


def _storage() -> ConcreteModel:
    model = _valley()
    model.valley.plant = PumpedStorage(
        capacity=40, initial=20, generation=(5, 10), pumping=(0, 10), pumping_efficiency=0.8
    )
    return model


def _solve(solver: str, model: Callable[[], ConcreteModel], **options: object) -> None:
    plugin_for(solver).solve(model(), **options)


def _anneal() -> None:
    """Not through `pyhydro.valley`, where HiGHS would finish before the search began."""
    (part,) = split(read_model(Inventory(_unit(continuous=True))))
    Search(ScaledPart.of(part), Incumbent(), Budget()).run(most_moves=1)


# A family is the kernels of one folder in `solvers`. The quick ones come first.
_SAMPLES: list[tuple[str, Callable[[], None]]] = [
    ("unit", partial(_solve, "pyhydro.labelling", _unit)),  # first, as HA* needs its kernel on all but tiny models
    ("unit", partial(_solve, "pyhydro.hastar", _unit)),
    ("valley", _anneal),
    ("head", partial(_solve, "pyhydro.head", _with_head, rel_gap=0.01)),
    ("reservoir", partial(_solve, "pyhydro.reservoir", _unit)),
    ("storage", partial(_solve, "pyhydro.event_exact", _storage)),
    ("storage", partial(_solve, "pyhydro.event_bb", _storage, grid=10)),
]


def compile_families(first: str = "") -> None:
    """`first` is the module of a kernel that a solve is waiting for."""
    for _, sample in sorted(_SAMPLES, key=lambda entry: entry[0] not in first.split(".")):
        with compiling_together():
            sample()


def compile_kernels() -> list[Path]:
    """Compile whatever search kernels the cache lacks, so that no later solve has to wait for them.

    Returns:
        The folder that holds the cache; or several, if a read-only one has only a part of it.
    """
    readable, writable = cache_folders()
    try:
        with nullcontext() if writable is None else as_only_compiler(writable):
            compile_families()
    except OSError as error:
        cure = "set NUMBA_CACHE_DIR to a folder of your own with some room"
        raise InputError(f"the kernels cannot be cached: {error.strerror or error}; {cure}") from None
    return [folder for folder in readable if any(folder.glob("*.kernel"))]
