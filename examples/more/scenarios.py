"""What is tomorrow worth, when neither its prices nor its inflow are known?

One unit is scheduled under twenty scenarios, in parallel. The table shows how far revenue and the final volume
spread, and a second batch shows that only new work is done.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pyhydro as ph

hours = np.arange(24)
forecast = 55 + 25 * np.exp(-((hours - 8) ** 2) / 6) + 40 * np.exp(-((hours - 19) ** 2) / 6)

m = pyo.ConcreteModel(name="tomorrow")
m.valley = v = ph.Valley(start="2025-03-10", step="1h", periods=24, price=forecast)
v.lake = ph.Reservoir(initial=2e6, minimum=1e6, maximum=3e6, inflow=8, water_value=0.04)
v.turbine = ph.Turbine(upstream=v.lake, points=[(12, 27), (20, 46)], start_cost=150)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)

# A scenario gives other values to mutable parameters. Here the error of the forecast wanders through the day.
random = np.random.default_rng(1)
scenarios = {
    f"draw {number}": {"price": forecast + random.normal(0, 3, 24).cumsum(), "lake.inflow": random.uniform(4, 12)}
    for number in range(20)
}

with tempfile.TemporaryDirectory() as folder:
    batch = ph.solve_many(m, scenarios, jobs=2, out=folder)
    print(batch.table[["revenue", "lake.final_volume"]].describe(percentiles=[0.1, 0.5, 0.9]).round())

    # Each schedule knows its own scenario in advance, so their mean revenue is more than any one plan would earn.
    running = pd.concat([batch.schedule(row)["turbine.flow"] > 0 for row in batch.table.index], axis=1)
    print("\nHours in which the unit runs in every scenario:", *hours[running.all(axis=1)])
    ph.plot_spread(batch).savefig(Path(folder, "spread.png"))

    scenarios["drought"] = {"lake.inflow": 0}
    again = ph.solve_many(m, scenarios, jobs=2, out=folder).table
    print("Solved in the second batch:", *again.loc[~again["reused"], "scenario"])
