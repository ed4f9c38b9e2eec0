"""On the paper's plant: the gap against grid size, and the time of branch and bound.

python benchmarks/storage.py
"""

import warnings

from timing import MODELS, timed

import pyhydro as ph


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


def branch_and_bound() -> None:
    models = [ph.load_case(path) for path in sorted(MODELS.glob("storage-paper-*.toml"))]
    times = [timed(model, "pyhydro.event_bb", 60)[0] for model in models]
    print(f"\nevent_bb proves the paper's {len(times)} cases in {min(times):.2f} to {max(times):.2f} s.")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*energy from nothing")
    grid_gaps()
    branch_and_bound()
