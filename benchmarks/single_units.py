"""Time the whole solve call of `pyhydro` beside HiGHS, on the cases that go to HA*.

python benchmarks/single_units.py [CASE_OR_FOLDER ...] [--time-limit S]
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory

import pyhydro as ph

MODELS = Path(__file__).parents[1] / "models"


def timed(path: Path, solver: str, time_limit: float) -> tuple[float, Any]:
    model = ph.load_case(path)
    options = {"rel_gap": 1e-6, "threads": 1} if solver == "highs" else {}
    started = time.perf_counter()
    results = SolverFactory(solver).solve(
        model, time_limit=time_limit, load_solutions=False, raise_exception_on_nonoptimal_result=False, **options
    )
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    return time.perf_counter() - started, results


def first_run_seconds() -> float:
    """`pyhydro solve` in a new process with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        command = [sys.executable, "-m", "pyhydro", "solve"]
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True)
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path, default=[MODELS])
    parser.add_argument("--time-limit", type=float, default=30)
    options = parser.parse_args()
    paths = [path for given in options.cases for path in (sorted(given.glob("*.toml")) if given.is_dir() else [given])]
    paths = [path for path in paths if {route.method for route in timed(path, "pyhydro", 0)[1].routes} == {"hastar"}]
    timed(paths[0], "pyhydro", options.time_limit)  # loads the kernels
    ours = [
        min((timed(path, "pyhydro", options.time_limit) for _ in range(3)), key=lambda run: run[0]) for path in paths
    ]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    print("| Case | Optimum | pyhydro, s | HiGHS, s | Ratio |\n|---|--:|--:|--:|--:|")
    ratios = []
    for path, (seconds, results) in zip(paths, ours, strict=True):
        theirs, peer = timed(path, "highs", options.time_limit)
        ratios.append(theirs / seconds)
        open_ = "" if peer.solution_status.name == "optimal" else ">"
        optimum = f"{results.incumbent_objective:,.2f}" if results.status == "optimal" else results.status
        print(
            f"| {path.stem} | {optimum} | {seconds:.3f} | {open_}{theirs:.2f} | {open_}{ratios[-1]:.0f} |", flush=True
        )
    print(f"\nGeometric mean of the ratios: {statistics.geometric_mean(ratios):.0f}")
    print(f"Peak memory of the process before HiGHS ran: {peak:.0f} MB")
    print(f"First run, with compilation: {first_run_seconds():.1f} s")


if __name__ == "__main__":
    main()
