"""pyhydro beside HiGHS and SCIP on the same Pyomo models, each run in a process of its own.

python benchmarks/compare.py [CASE_OR_FOLDER ...] [options]

Without cases it runs models/.
"""

import argparse
import multiprocessing
import resource
import statistics
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from timing import MODELS, timed

import pyhydro as ph

PEERS = {"HiGHS": "highs", "SCIP": "scip_direct", "labelling": "pyhydro.labelling"}
EARLY = 10  # seconds, at which an open valley's best schedule is noted


@dataclass(frozen=True)
class Run:
    build: float
    seconds: float
    kernel: float | None
    again: float | None  # after a change of price
    megabytes: float
    method: str
    proved: bool
    objective: float | None
    bound: float | None
    early: float | None

    @property
    def time(self) -> str:
        return f"{self.seconds:.3f}" if self.seconds < 1 else f"{'' if self.proved else '>'}{self.seconds:.1f}"

    @property
    def standing(self) -> str:
        if self.objective is None or self.bound is None:
            return "none"
        gap = f"{abs(self.bound / self.objective - 1):.3%}" if self.objective else "no gap at 0"
        return f"{self.objective:,.2f} ({gap})"


def measure(path: Path, solver: str, time_limit: float, threads: int) -> Run:
    """A quick solve is repeated on a fresh model, and the best time counts: the first also loads libraries."""
    warnings.filterwarnings("ignore", ".*energy from nothing")
    ours, seen, runs = solver.startswith("pyhydro"), [], []
    options = {"threads": threads} | ({"progress": seen.append} if ours else {"rel_gap": 1e-6})
    if solver == "scip_direct":
        options["solver_options"] = {"display/verblevel": 0}  # a long log hangs it; see docs/methods/milp.md
    while len(runs) < 3 and (not runs or runs[-1][0] < 2):
        started = time.perf_counter()
        model = ph.load_case(path)
        build = time.perf_counter() - started
        runs.append((*timed(model, solver, time_limit, **options), build))
    seconds, results, build = min(runs, key=lambda run: run[0])
    early = max(
        (state.objective for state in seen if state.seconds <= EARLY and state.objective is not None), default=None
    )
    again = None
    if solver == "pyhydro" and seconds < 1:
        model.valley.price[0] = model.valley.price[0].value + 1
        again = timed(model, solver, time_limit, **options)[0]
    return Run(
        build=build,
        seconds=seconds,
        kernel=results.timing_info.method_time if ours else None,
        again=again,
        megabytes=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        method=results.routes[0].method if ours else "",
        proved=results.solution_status.name == "optimal",
        objective=results.incumbent_objective,
        bound=results.objective_bound,
        early=early,
    )


def apart(*arguments: object) -> Run:
    _ = ph.load_case, ph.recover  # imported here once, and not in each process's timing
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(measure, *arguments).result()


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print(f"|---|{'--:|' * (len(cells) - 1)}")


def label(path: Path) -> str:
    return path.stem if path.parent.resolve() == MODELS.resolve() else f"{path.parent.name}/{path.stem}"


def compare(paths: list[Path], options: argparse.Namespace) -> dict[str, dict[str, Run]]:
    found = {}
    heading("Case", "Route", "Build", "Kernel", "Call", "Again", "MB", "HiGHS", "MB", "Ratio", "SCIP", "Labelling")
    for path in paths:
        runs = found[label(path)] = {"pyhydro": apart(path, "pyhydro", options.time_limit, options.threads)}
        ours = runs["pyhydro"]
        for name, solver in PEERS.items():
            if name != "labelling" or ours.method == "hastar":
                limit = options.time_limit if name == "HiGHS" else options.short_limit or options.time_limit
                runs[name] = apart(path, solver, limit, options.threads)
        highs, labelling = runs["HiGHS"], runs.get("labelling")
        factor = highs.seconds / ours.seconds
        ratio = f"{'' if highs.proved else '>'}{factor:.{0 if factor > 10 else 2}f}"
        row(
            label(path),
            ours.method,
            f"{ours.build:.2f}",
            f"{ours.kernel:.{3 if ours.seconds < 1 else 1}f}",
            ours.time,
            "" if ours.again is None else f"{ours.again:.3f}",
            f"{ours.megabytes:.0f}",
            highs.time,
            f"{highs.megabytes:.0f}",
            ratio if ours.proved else "",
            runs["SCIP"].time,
            "" if labelling is None else labelling.time if labelling.proved else "no proof",
        )
    return found


def summarise(found: dict[str, dict[str, Run]]) -> None:
    if open_cases := {
        case: runs for case, runs in found.items() if not runs["pyhydro"].proved or not runs["HiGHS"].proved
    }:
        heading("Case left open by either", f"pyhydro at {EARLY} s", "pyhydro (gap)", "HiGHS (gap)", "SCIP (gap)")
        for case, runs in open_cases.items():
            early = runs["pyhydro"].early
            row(
                case,
                "" if early is None else f"{early:,.2f}",
                *(runs[name].standing for name in ("pyhydro", "HiGHS", "SCIP")),
            )
    heading("Route", "Cases proved", "Least ratio", "Geometric mean", "Largest")
    for method in sorted({runs["pyhydro"].method for runs in found.values()}):
        pairs = [(runs["pyhydro"], runs["HiGHS"]) for runs in found.values() if runs["pyhydro"].method == method]
        if ratios := [highs.seconds / ours.seconds for ours, highs in pairs if ours.proved]:
            mean = statistics.geometric_mean(ratios)
            row(f"`{method}`", len(ratios), *(f"{ratio:.3g}" for ratio in (min(ratios), mean, max(ratios))))


def plot(found: dict[str, dict[str, Run]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    longest = max(run.seconds for runs in found.values() for run in runs.values())
    for name in ("pyhydro", *PEERS):
        runs = [runs[name] for runs in found.values() if name in runs]
        if times := sorted(run.seconds for run in runs if run.proved):
            end = longest if name == "pyhydro" else max(run.seconds for run in runs)
            axes.step(
                [times[0], *times, end],
                [0, *range(1, len(times) + 1), len(times)],
                where="post",
                label=f"{name} ({len(runs)} tried)",
            )
    axes.set(
        xscale="log", xlabel="Seconds for the whole solve call", ylabel="Cases proved optimal", ylim=(0, len(found))
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", frameon=False)
    figure.savefig(path, dpi=110)


def growth(options: argparse.Namespace) -> None:
    """Each size, and ten times that. The valley's time is that to a gap of 1%."""
    from generators import load, storage_case, unit_case, valley_case

    pairs = {
        "unit, 96 and 960 periods": [unit_case(1, periods=periods) for periods in (96, 960)],
        "unit, 4 and 40 points": [unit_case(1, points=points) for points in (4, 40)],
        "storage, 876 and 8,760 periods": [storage_case(4, hours) for hours in (876, 8760)],
        "cascade, 2 and 20 reservoirs": [valley_case(1, (count, count, 0, 0)) for count in (2, 20)],
    }
    heading("Growth", "Build", "× 10", "Call", "× 10")
    for name, cases in pairs.items():
        gap = {"rel_gap": 0.01} if name.startswith("cascade") else {}
        timed(load(cases[0]), "pyhydro", options.time_limit, **gap)
        builds, calls = [], []
        for case in cases:
            started = time.perf_counter()
            model = load(case)
            builds.append(f"{time.perf_counter() - started:.2f}")
            seconds, results = timed(model, "pyhydro", options.time_limit, **gap)
            calls.append(f"{'>' * (results.termination_condition.name == 'maxTimeLimit')}{seconds:.3f}")
        row(name, *builds, *calls)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", type=Path, default=[MODELS])
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--short-limit", type=float, help="a shorter limit for SCIP and labelling")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--plot", type=Path, help="draw cases proved against time")
    parser.add_argument("--growth", action="store_true", help="measure growth instead")
    options = parser.parse_args()
    if options.growth:
        return growth(options)
    paths = [path for given in options.cases for path in (sorted(given.glob("*.toml")) if given.is_dir() else [given])]
    paths = [path for path in paths if not path.name.startswith("head-")]  # HiGHS cannot take them; see head.py
    found = compare(paths, options)
    summarise(found)
    if options.plot is not None:
        plot(found, options.plot)


if __name__ == "__main__":
    main()
