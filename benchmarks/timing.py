"""What the benchmarks share: timing a whole solve call, and the generators."""

import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory

import pyhydro  # noqa: F401  (registers the solvers)

ROOT = Path(__file__).parents[1]
MODELS = ROOT / "models"
sys.path.insert(0, str(ROOT / "preprocessing"))
# Or the MILP solver would stand in for the methods. In another process, so that this one's memory stays as it is.
subprocess.run([sys.executable, "-m", "pyhydro", "compile"], stdout=subprocess.DEVNULL, check=True)


def timed(model: Any, solver: str, time_limit: float, **options: Any) -> tuple[float, Any]:
    """Reading the model, solving, checking, and loading the solution."""
    started = time.perf_counter()
    results = SolverFactory(solver).solve(
        model, time_limit=time_limit, load_solutions=False, raise_exception_on_nonoptimal_result=False, **options
    )
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    return time.perf_counter() - started, results
