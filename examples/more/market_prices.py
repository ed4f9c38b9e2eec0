"""A market with a pumped-storage plant in it, as an LP whose duals are the prices.

With the plant's binaries, the market is a MILP and has no duals. `pyhydro.event_network` replaces them by the convex
hull of the plant's schedules on a grid.
"""

import warnings

import pyomo.environ as pyo

import pyhydro as ph

DEMAND = [420, 380, 390, 560, 790, 760, 600, 540, 700, 880, 730, 500]  # MW
THERMAL = {"base": (500, 22), "middle": (200, 48), "peak": (400, 120)}  # MW, money per MWh

m = pyo.ConcreteModel()
# The market sets the price, so the valley's own is 0 and its revenue is only the plant's costs.
m.valley = v = ph.Valley(start="2025-03-10", step="2h", periods=len(DEMAND), price=0)
v.plant = ph.PumpedStorage(
    capacity=900,
    initial=450,
    final=450,
    generation=(40, 130),
    pumping=(100, 100),
    pumping_efficiency=0.75,
    ramp=80,
    start_cost=300,
)
m.output = pyo.Var(list(THERMAL), v.periods, bounds=lambda _, name, t: (0, THERMAL[name][0]))
m.supply = pyo.Constraint(
    v.periods, rule=lambda m, t: sum(m.output[:, t]) + v.plant.generation[t] - v.plant.pumping[t] == DEMAND[t]
)
m.cost = pyo.Objective(expr=2 * sum(THERMAL[name][1] * m.output[name, t] for name, t in m.output) - v.revenue)

solver = pyo.SolverFactory("pyhydro")
solver.solve(m)
print(f"As a MILP, the day costs {pyo.value(m.cost):,.0f}.")

pyo.TransformationFactory("pyhydro.event_network").apply_to(m, grid=75)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
solver.solve(m)
print(f"As an LP, it costs {pyo.value(m.cost):,.0f}.\n")

with warnings.catch_warnings(action="ignore"):  # schedule() would warn of the blend, which is explained below
    table = v.schedule().drop(columns="valley.price")
table["price"] = [m.dual[m.supply[t]] / 2 for t in v.periods]  # per MWh, at two hours a period
print(table.round(1).to_string())
if v.plant.network.is_blend():
    print(
        "\nThis is a blend of schedules: the pump runs below its fixed 100 MW. Use the prices, and the MILP's schedule."
    )
