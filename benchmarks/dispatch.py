"""Time load distribution: `dispatch`, the count of the splits, and a list of the first hundred.

python benchmarks/dispatch.py
"""

import resource
import time
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

import pyhydro as ph

GEHEYAN = ph.load_plant(Path(__file__).parents[1] / "models/plants/geheyan.toml")


def large_unit(seed: int, count: int = 1, **arguments: object) -> ph.GeneratingUnit:
    """An invented 700 MW unit, at its most efficient near 600 MW."""
    best, scale = np.random.default_rng(seed).uniform([570, 1.05], [630, 1.1])
    loads = np.arange(50, 701, 50)
    discharges = (scale * loads + 4e-4 * (loads - best) ** 2).round(1)
    return ph.GeneratingUnit(np.column_stack([loads, discharges]), forbidden=[(200, 400)], count=count, **arguments)


LARGE = {
    "32 identical": ph.Plant({"unit": large_unit(0, count=32)}),
    "32 in four kinds": ph.Plant({f"kind {seed}": large_unit(seed, count=8) for seed in range(4)}),
    "32 all different": ph.Plant({f"unit {seed}": large_unit(seed) for seed in range(32)}),
    "32 identical, quadratic": ph.Plant({"unit": large_unit(0, count=32, interpolation="quadratic")}),
    "32 on one straight line": ph.Plant({"unit": ph.GeneratingUnit([(0, 0), (700, 770)], count=32)}),
}


def timed(work: Callable[[], object]) -> tuple[float, object]:
    """The best of three runs."""
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return min(seconds), result


def count_and_list(plant: ph.Plant, load: float, step: float) -> int:
    splits = ph.dispatch(plant, load, step=step)
    list(islice(splits, 100))
    return splits.count


def main() -> None:
    print("| Plant | Step, MW | Slowest load, MW | Its splits | Seconds |\n|---|--:|--:|--:|--:|")
    cases = [("Geheyan", GEHEYAN, 0.1, range(500, 1201, 50))]
    cases += [(name, plant, 1, (5_555, 11_111, 16_666, 21_111)) for name, plant in LARGE.items()]
    for name, plant, step, loads in cases:
        runs = [(*timed(partial(count_and_list, plant, load, step)), load) for load in loads]
        seconds, count, load = max(runs)
        print(f"| {name} | {step} | {load:,} | {count:.4g} | {seconds:.3f} |", flush=True)

    day = 750 + 400 * np.sin(np.linspace(0, 2 * np.pi, 96))
    print("\n| Task | Seconds |\n|---|--:|")
    for name, work in {
        "Geheyan, a series of 96 loads": partial(ph.dispatch_series, GEHEYAN, day.round()),
        "32 all different, a series of 96 loads": partial(
            ph.dispatch_series, LARGE["32 all different"], day.round() * 18
        ),
        "Geheyan, the plant's curve": partial(ph.plant_curve, GEHEYAN),
        "32 all different, the plant's curve": partial(ph.plant_curve, LARGE["32 all different"]),
    }.items():
        print(f"| {name} | {timed(work)[0]:.3f} |", flush=True)
    print(f"\nPeak memory of the process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
