"""Time a year of daily 96-period windows for one unit, with a plain water value and with a curve.

python benchmarks/rolling.py [--days N | --quick]
"""

import argparse
import resource
import time

import numpy as np
import pyomo.environ as pyo

import pyhydro as ph

VOLUMES = np.linspace(1e6, 6e7, 21)
WORTH = {
    "water value": {"water_value": 0.04},
    "curve of 20 pieces": {"water_value_curve": np.column_stack([VOLUMES, 0.06 * VOLUMES - VOLUMES**2 / 3e9])},
}


def one_unit(days: int, worth: dict[str, object]) -> pyo.ConcreteModel:
    """Four points, every rule that links periods, and a target at the very end."""
    day = np.arange(96 * days) / 96
    noise = np.random.default_rng(8).normal(0, 3, len(day))
    price = 60 - 14 * np.cos(4 * np.pi * day) - 8 * np.cos(2 * np.pi * day) + 10 * np.cos(2 * np.pi * day / 365) + noise
    m = pyo.ConcreteModel()
    m.valley = v = ph.Valley(start="2025-01-01", step="15min", periods=len(day), price=price.round(2))
    v.upper = ph.Reservoir(initial=3e7, minimum=1e6, maximum=6e7, inflow=7 - 3 * np.cos(2 * np.pi * day / 365), **worth)
    v.lower = ph.Reservoir(initial=1e7, water_value=0.001)
    v.turbine = ph.Turbine(
        upstream=v.upper,
        downstream=v.lower,
        points=[(4.059, 9.63), (10.311, 24.731), (12.532, 30.019), (18.775, 44.999)],
        delay="30min",
        ramp_up=11,
        ramp_down=11,
        forbid_spikes=True,
        start_cost=150,
        min_up="1h",
        min_down="1h",
    )
    v.goal = ph.TargetVolume(reservoir=v.upper, minimum=3e7)
    m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)
    return m


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--quick", dest="days", action="store_const", const=14, help="two weeks")
    days = parser.parse_args().days
    ph.compile_kernels()
    ph.solve_rolling(one_unit(2, WORTH["water value"]), "24h")  # loads what a first call would
    print("| Case | Windows | Method | Revenue | Building, s | Rolling, s |\n|---|--:|---|--:|--:|--:|")
    for name, worth in WORTH.items():
        started = time.perf_counter()
        model = one_unit(days, worth)
        built = time.perf_counter()
        results = ph.solve_rolling(model, "24h")
        times = f"{built - started:.1f} | {time.perf_counter() - built:.1f}"
        methods = ", ".join(results.windows["method"].unique())
        print(
            f"| {name} | {len(results.windows)} | {methods} | {results.incumbent_objective:,.0f} | {times} |",
            flush=True,
        )
        del model, results
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
