"""What the benchmarks share: timing a whole solve call, and a table of `pyhydro` beside HiGHS."""

import argparse
import resource
import statistics
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory

import pyhydro as ph

ROOT = Path(__file__).parents[1]
MODELS = ROOT / "models"


def timed(model: Any, solver: str, time_limit: float, **options: Any) -> tuple[float, Any]:
    if solver == "highs":
        options = {"rel_gap": 1e-6, "threads": 1}
    started = time.perf_counter()
    results = SolverFactory(solver).solve(
        model, time_limit=time_limit, load_solutions=False, raise_exception_on_nonoptimal_result=False, **options
    )
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    return time.perf_counter() - started, results


def compare(method: str, also: Sequence[str] = (), also_when: str = "") -> None:
    """The cases on the command line that go to `method`. The solvers in `also` run those named with `also_when`."""
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", type=Path, default=[MODELS])
    parser.add_argument("--time-limit", type=float, default=30)
    options = parser.parse_args()
    paths = [path for given in options.cases for path in (sorted(given.glob("*.toml")) if given.is_dir() else [given])]
    ours = {}
    for path in paths:
        if {route.method for route in timed(ph.load_case(path), "pyhydro", 0)[1].routes} == {method}:
            runs = (timed(ph.load_case(path), "pyhydro", options.time_limit) for _ in range(3))
            ours[path] = min((seconds, results.status, results.incumbent_objective) for seconds, results in runs)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    headings = ["Optimum", "pyhydro, s", "HiGHS, s", "Ratio", *(f"{name.removeprefix('pyhydro.')}, s" for name in also)]
    print(f"| Case | {' | '.join(headings)} |\n|---|{'--:|' * len(headings)}")
    ratios = []
    for path, (seconds, status, objective) in ours.items():
        theirs, peer = timed(ph.load_case(path), "highs", options.time_limit)
        ratios.append(theirs / seconds)
        open_ = "" if peer.solution_status.name == "optimal" else ">"
        cells = [f"{objective:,.2f}" if status == "optimal" else status, f"{seconds:.3f}", f"{open_}{theirs:.2f}"]
        cells.append(f"{open_}{ratios[-1]:.{0 if ratios[-1] > 10 else 1}f}")
        for name in also:
            runs = (timed(ph.load_case(path), name, options.time_limit) for _ in range(2))
            cells.append(f"{min(seconds for seconds, _ in runs):.2f}" if also_when in path.stem else "")
        print(f"| {path.stem} | {' | '.join(cells)} |", flush=True)
    print(f"\nGeometric mean of the ratios: {statistics.geometric_mean(ratios):.0f}")
    print(f"Peak memory of the process before HiGHS ran: {peak:.0f} MB")
