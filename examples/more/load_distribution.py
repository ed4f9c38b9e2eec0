"""From one load, to a day in a valley, and back to the units: the Geheyan plant of Liu et al. (2012).

python examples/more/load_distribution.py
"""

from pathlib import Path

import pyomo.environ as pyo

import pyhydro as ph

plant = ph.load_plant(Path(__file__).parents[2] / "models/plants/geheyan.toml")

# 1. One load has many best splits, because the units' curves have pieces of equal slope.
splits = ph.dispatch(plant, 650)
print(f"650 MW needs {splits.discharge:g} m3/s, in any of {splits.count} ways. The first three:")
print(splits.table(3), "\n")

# 2. A valley model need not know the units. It sees one turbine whose load is always split in the best way.
#    Allowing the curve an error of 1 m³/s leaves few points, and so a small MILP.
curve = ph.plant_curve(plant, tolerance=1)
print(f"As one turbine: {len(curve.points)} points, within {curve.error:.2f} m3/s.\n")

m = pyo.ConcreteModel()
m.valley = v = ph.Valley(start="2025-03-10", step="3h", periods=8, price=[31, 28, 74, 62, 45, 58, 96, 51])
v.lake = ph.Reservoir(initial=45e6)
v.geheyan = ph.Turbine(upstream=v.lake, ramp_up=500, ramp_down=500, **curve.arguments)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)
pyo.SolverFactory("pyhydro").solve(m)

# 3. Among the best splits of each period, take those that spare the machines over the whole day.
day = ph.dispatch_series(plant, v.geheyan, initial=[0, 0, 0, 0])
print(day.loads.round(1))
print(f"{day.crossings} crossings of the vibration zone, and {day.movement:.0f} MW of movement.")
