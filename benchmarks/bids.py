"""Bids and plans for many scenarios, beside HiGHS on the extensive form: python benchmarks/bids.py [speed|month]

`speed` may be followed by some of the KINDS.
`month` needs a file of real prices: python benchmarks/bids.py month FILE [COLUMN]. It takes the last 30 days in it.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from timing import ROOT, timed  # also puts the generators on the path

import pyhydro as ph

from generators import load, plant_case  # isort: skip

SECONDS, SCENARIOS, IMBALANCE_COST = 60, 50, 15
KINDS = ["Bids, lake", "Bids, pond, discrete", "Bids, water value", "Plan, lake", "Plan, pond, rain"]
REAL_PRICES = ROOT.parent / "shared/prices/smard_2024_hourly.csv", "Deutschland/Luxemburg"


def plant(kind: str, **size: Any) -> dict[str, Any]:
    """Two units with start costs. The lake must end as it began, unless its water has a value instead."""
    case = plant_case(1, units=2, continuous="discrete" not in kind, days=0.5 if "pond" in kind else 4, **size)
    if "water value" in kind:
        del case["target"]
        case["reservoir"]["lake"]["water_value"] = 0.0267  # about 60 per MWh
    return case


def scenarios_for(case: dict[str, Any], *, rain: bool) -> dict[str, dict[str, Any]]:
    """The case's prices, with a level for the day and a drift that fades over some hours."""
    rng, usual = np.random.default_rng(0), np.array(case["valley"]["price"])
    drift = rng.normal(0, 12, (SCENARIOS, len(usual)))
    for t in range(1, len(usual)):
        drift[:, t] = 0.95 * drift[:, t - 1] + 0.312 * drift[:, t]
    prices = (usual + drift + rng.normal(0, 8, (SCENARIOS, 1))).round(2)
    inflows = np.outer(rng.uniform(0.6, 1.4, SCENARIOS), case["reservoir"]["lake"]["inflow"])
    return {f"s{at}": {"price": prices[at]} | ({"lake.inflow": inflows[at]} if rain else {}) for at in range(SCENARIOS)}


def run(kind: str, solver: str, gap: float | None) -> tuple[float, float | None, float | None, float]:
    """Seconds, objective, bound and the process's peak GB. HiGHS's time leaves out building the model."""
    case = plant(kind, periods=96, per_hour=4)
    model, scenarios, is_plan = load(case), scenarios_for(case, rain="rain" in kind), kind.startswith("Plan")
    arguments = {"common": "6h"} if is_plan else {"imbalance_cost": IMBALANCE_COST}
    if solver == "highs":
        whole = (ph.stochastic_model if is_plan else ph.bid_model)(model, scenarios, **arguments)
        seconds, results = timed(whole, "highs", SECONDS)
        objective, bound = results.incumbent_objective, results.objective_bound
    else:
        started, solve = time.perf_counter(), ph.solve_stochastic if is_plan else ph.bid_curves
        plan = solve(model, scenarios, **arguments, time_limit=SECONDS, rel_gap=gap)
        seconds, objective, bound = time.perf_counter() - started, plan.objective, plan.bound
    return seconds, objective, bound, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def cell(seconds: float, objective: float | None, bound: float | None, gigabytes: float) -> str:
    gap = "no bound" if None in (objective, bound) or bound == np.inf else f"gap {bound / objective - 1:.2%}"
    return f"{'none' if objective is None else f'{objective:,.0f}, {gap}'} ({seconds:.0f} s, {gigabytes:.1f} GB)"


def speed(kinds: list[str]) -> None:
    print("| Case | To a gap of 0.5% | In a minute | HiGHS in a minute |\n|---|--:|--:|--:|")
    for kind in kinds or KINDS:
        cells = []
        for solver, gap in (("pyhydro", 0.005), ("pyhydro", None), ("highs", None)):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:  # for its own peak memory
                cells.append(cell(*process.submit(run, kind, solver, gap).result()))
        print(f"| {kind} | {' | '.join(cells)} |", flush=True)


def month(path: Any = REAL_PRICES[0], column: str | None = None) -> None:
    """Each day's bids are made from the 30 days before it, and evaluated at the prices that it really had."""
    history = ph.read_series(path, column or (REAL_PRICES[1] if path == REAL_PRICES[0] else None))
    days = history.index.tz_localize(None).normalize().unique()[-30:]
    print(f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}\n\n| Plant | Fixed schedule | Bids | Perfect foresight |")
    print("|---|--:|--:|--:|")
    for kind in ("lake", "water value"):
        rows = []
        for day in days:
            case = plant(kind, periods=24)
            case["valley"]["start"] = f"{day:%Y-%m-%d %H:%M}"
            scenarios = ph.price_scenarios(load(case), history, days=30)
            mean = np.mean([scenario["price"] for scenario in scenarios.values()], axis=0)
            if kind == "water value":  # per m³, at about 1.6 MW for each m³/s
                case["reservoir"]["lake"]["water_value"] = float(mean.mean() * 1.6 / 3600)
            model = load(case)
            bids = ph.bid_curves(model, scenarios, imbalance_cost=IMBALANCE_COST, rel_gap=0.005, time_limit=10)
            outcome = ph.evaluate_bids(model, bids, cleared=history)
            model.valley.price.store_values(dict(enumerate(mean)))
            timed(model, "pyhydro", SECONDS)
            model.valley.price.store_values(dict(enumerate(outcome.schedule("cleared")["valley.price"])))
            rows.append((model.valley.revenue(), outcome.objective, outcome.perfect_foresight))
        earned = pd.DataFrame(rows)
        wins = f"better on {(earned[1] > earned[0] + 0.5).sum()} days, worse on {(earned[1] < earned[0] - 0.5).sum()}"
        fixed, bid, foreseen = earned.sum()
        print(f"| {kind} | {fixed:,.0f} | {bid:,.0f} ({wins}) | {foreseen:,.0f} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] != ["month"]:
        speed(sys.argv[2:])
    if sys.argv[1:2] == ["month"] or (len(sys.argv) == 1 and REAL_PRICES[0].exists()):
        month(*sys.argv[2:])
