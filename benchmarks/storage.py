"""Time `pyhydro` beside HiGHS on pumped-storage cases, its growth with the horizon, and the gap against grid size.

python benchmarks/storage.py [CASE_OR_FOLDER ...] [--time-limit S]
"""

import sys
import warnings

from timing import MODELS, ROOT, compare, timed

import pyhydro as ph

sys.path.insert(0, str(ROOT / "preprocessing"))
from generators import load, storage_case


def growth() -> None:
    print("\n| Hours | Seconds | ms per hour |\n|--:|--:|--:|")
    for hours in (168, 720, 2190, 8760):
        seconds, _ = timed(load(storage_case(4, hours)), "pyhydro", 600)
        print(f"| {hours} | {seconds:.2f} | {1000 * seconds / hours:.2f} |", flush=True)


def grid_gaps() -> None:
    model = ph.load_case(MODELS / "storage-paper-1.00.toml")
    best = timed(model, "pyhydro", 60)[1].incumbent_objective
    print("\n| Grid, MWh | Share of capacity | Revenue | Gap | event_dp, s | event_lp, s |\n|--:|--:|--:|--:|--:|--:|")
    timed(model, "pyhydro.event_dp", 60, grid=180)
    for grid in (180, 90, 45, 15, 5):
        (path_seconds, path), (lp_seconds, _) = (
            timed(model, solver, 60, grid=grid) for solver in ("pyhydro.event_dp", "pyhydro.event_lp")
        )
        earned = path.incumbent_objective
        times = f"{path_seconds:.2f} | {lp_seconds:.2f}"
        print(f"| {grid} | {grid / 900:.1%} | {earned:,.2f} | {1 - earned / best:.2%} | {times} |")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*energy from nothing")
    compare("event_exact", also=["pyhydro.event_bb"], also_when="paper")
    growth()
    grid_gaps()
