"""The route with head, beside SCIP on the same Pyomo model: python benchmarks/head.py [CASE.toml:SECONDS ...]

Without arguments it takes the cases in models/, and a generated cascade of 15 reservoirs and 30 units over a week.
"""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from pyomo.environ import TransformationFactory
from timing import MODELS, timed  # also puts the generators on the path

import pyhydro as ph

from generators import cascade_case, load  # isort: skip

CASCADE = "generated cascade"
HEADER = "| Case | Limit, s | Solver | Seconds | Schedule | Bound | Gap | MB |\n|---|--:|---|--:|--:|--:|--:|--:|"


def model_of(name: str) -> Any:
    if name == CASCADE:
        return load(cascade_case(1, 15))
    return ph.load_shop(name) if name.endswith(".yaml") else ph.load_case(name)


def at_fixed_head(model: Any, limit: float) -> tuple[float, float]:
    """What the plan for the initial elevations earns in truth. Power above a unit's limit counts in its favour."""
    TransformationFactory("pyhydro.linearise_head").apply_to(model)
    for unit in model.valley.component_objects(descend_into=False):
        if isinstance(unit, ph.Turbine):  # their curves are concave, and all prices are above 0
            TransformationFactory("core.relax_integer_vars").apply_to(unit.linearised)
    seconds, _ = timed(model, "pyhydro.milp", limit, rel_gap=1e-3)
    for name, powers in model.valley.schedule().filter(regex=r"\.power$").items():
        for t, power in enumerate(powers):
            model.valley.find_component(name)[t].set_value(power, skip_validation=True)
    return seconds, model.objective()


def row(name: str, limit: float, solver: str) -> str:
    """In a process of its own, for the sake of its memory."""
    timed(model_of(str(MODELS / "head-pond.toml")), "pyhydro", 1)
    if solver == "fixed head":
        (seconds, best), bound = at_fixed_head(model_of(name), limit), None
    else:
        options = {"milp_solver": "scip_direct"} if solver == "SCIP" else {}
        seconds, results = timed(model_of(name), "pyhydro", limit, **options)
        best, bound = results.incumbent_objective, results.objective_bound
    figures = ["none" if figure is None or abs(figure) > 1e19 else f"{figure:,.2f}" for figure in (best, bound)]
    gap = "" if "none" in figures or best <= 0 else f"{bound / best - 1:.3%}"
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return (
        f"| {Path(name).stem} | {limit:g} | {solver} | {seconds:.1f} | {' | '.join(figures)} | {gap} | {memory:.0f} |"
    )


def table(arguments: list[str]) -> None:
    given = [argument.rpartition(":") for argument in arguments]
    usual = [(str(MODELS / "head-pond.toml"), 2), (str(MODELS / "head-cascade.toml"), 10), (CASCADE, 60)]
    print(HEADER)
    for name, limit in [(name, float(limit)) for name, _, limit in given] or usual:
        for solver in ("pyhydro", "SCIP", "fixed head")[: 2 if given else 3]:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(pool.submit(row, name, limit, solver).result(), flush=True)


if __name__ == "__main__":
    table(sys.argv[1:])
