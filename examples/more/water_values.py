"""What is water worth? A curve says so for the end of the day, and the duals say so for each hour before it."""

import pyomo.environ as pyo

import pyhydro as ph

m = pyo.ConcreteModel()
m.valley = v = ph.Valley(start="2025-03-10", step="4h", periods=6, price=[31, 28, 95, 52, 120, 64])
# The fuller the lake, the less one more cubic metre adds: 0.05, then 0.03, then 0.01.
v.lake = ph.Reservoir(initial=2e6, maximum=3e6, water_value_curve=[(0, 0), (1e6, 50e3), (2e6, 80e3), (3e6, 90e3)])
v.pond = ph.Reservoir(initial=1e5, maximum=2e5, inflow=5)
v.upper = ph.Turbine(upstream=v.lake, downstream=v.pond, points=[(30, 45)], continuous=True)
v.lower = ph.Turbine(upstream=v.pond, points=[(45, 36)], continuous=True)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)

solver = pyo.SolverFactory("pyhydro")
solver.solve(m)
print(v.schedule()[["valley.price", "upper.flow", "lower.flow", "lake.volume", "pond.volume"]].round().to_string())
print("\nMoney per m³. The pond's value changes only where it is full or empty:")
print(ph.marginal_water_values(m).round(4))

# A mid-term model values reservoirs together. Each of its cuts is a plane above the worth of what they hold.
v.future = ph.WaterValueCuts(reservoirs=[v.lake, v.pond], cuts=[(0, 0.01, 0.03), (12_000, 0.002, 0.005)])
solver.solve(m)
print(f"\nWith cuts on top, the pond ends at {v.pond.volume[5].value:,.0f} m³:")
print(ph.marginal_water_values(m).round(4))
