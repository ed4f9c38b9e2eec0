"""Time `allocate` for one zone and year, from the table to the result.

python benchmarks/allocation.py [--repeats N]
"""

import argparse
import resource
import runpy
import statistics
import time
from pathlib import Path
from typing import Any

import pyhydro as ph

ROOT = Path(__file__).parents[1]


def cases() -> dict[str, tuple[Any, dict[str, Any]]]:
    year = runpy.run_path(str(ROOT / "examples/10_year_to_day.py"))["alpine_year"]()
    lake = {"capacity": 130_000, "initial": 0.85, "beta": 2}
    zones = {f"zone {number}": year.assign(wind=year["wind"] * number / 10) for number in range(20)}
    return {
        "alpine year": (year, lake),
        "floods in a small reservoir": (year.assign(max_gen=900), lake | {"capacity": 5000}),
        "negative load, minimum generation": (year.assign(wind=8 * year["wind"], min_gen=200), lake),
        "no reservoir management": (year.assign(max_gen=1800), {"manage_reservoir": False, "beta": 3}),
        "20 zones, full matrix": (zones, lake | {"matrix": dict.fromkeys(zones, dict.fromkeys(zones, 0.05))}),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the seasonal allocation.")
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    print("| Case | Median, s per zone-year | Slowest |\n|---|---|---|")
    for name, (data, arguments) in cases().items():
        seconds = []
        for _ in range(repeats):
            started = time.perf_counter()
            zones = len(ph.allocate(data, **arguments).zones)
            seconds.append((time.perf_counter() - started) / zones)
        print(f"| {name} | {statistics.median(seconds):.2f} | {max(seconds):.2f} |")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
