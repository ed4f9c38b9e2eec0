"""Price scenarios of one unit: the time on one core and on several, and how memory grows with their number.

python benchmarks/batch.py [--quick] [--out]

Each line is measured in a new process, workers' start included. Memory is the peak resident size, on Linux.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import MODELS

import pyhydro as ph


def measure(case: Path, count: int, jobs: int, out: bool) -> dict[str, float]:
    price = np.array([item.value for item in ph.load_case(case).valley.price.values()])
    errors = np.random.default_rng(0).normal(0, 1.5, (count, len(price))).cumsum(axis=1)
    prices = pd.DataFrame((price + errors).T.round(2))
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        batch = ph.solve_many(case, {"price": prices}, jobs=jobs, out=folder if out else None, progress=False)
        seconds = time.perf_counter() - started
    return {
        "seconds": seconds,
        "optimal": int((batch.table["status"] == "optimal").sum()),
        "mean": batch.table["revenue"].mean(),
        "parent": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "worker": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024,
        "results": count * batch.schedule(0).to_numpy().nbytes / 2**20,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", type=Path, default=MODELS / "unit-4-points.toml")
    parser.add_argument("--scenarios", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", action="store_true", help="also save the results")
    parser.add_argument("--quick", action="store_true", help="40 scenarios")
    parser.add_argument("--once", action="store_true", help="measure only these scenarios and jobs, and print JSON")
    options = parser.parse_args()
    most = 40 if options.quick else options.scenarios
    if options.once:
        print(json.dumps(measure(options.case, most, options.jobs, options.out)))
        return

    print("| Scenarios | Jobs | Seconds | Optimal | Mean revenue | Parent, MB | A worker, MB | Schedules, MB |")
    print("|--:" * 8 + "|")
    seconds = {}
    for count, jobs in ((max(most // 10, 1), options.jobs), (most, options.jobs), (most, 1)):
        command = [sys.executable, __file__, str(options.case), "--once", f"--scenarios={count}", f"--jobs={jobs}"]
        found = json.loads(subprocess.check_output(command + ["--out"] * options.out))
        seconds[jobs] = found["seconds"]
        figures = "{seconds:.1f} | {optimal} | {mean:,.2f} | {parent:.0f} | {worker:.0f} | {results:.1f}"
        print(f"| {count:,} | {jobs} | {figures.format(**found)} |", flush=True)
    print(f"\n{options.jobs} jobs are {seconds[1] / seconds[options.jobs]:.2f} times as fast as one.")


if __name__ == "__main__":
    main()
