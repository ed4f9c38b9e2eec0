"""A week of pumped storage, planned a day at a time. What is it worth to look further ahead?"""

from pathlib import Path

import pyomo.environ as pyo

import pyhydro as ph

model = ph.load_case(Path(__file__).parents[2] / "models/storage-week.toml")
pyo.SolverFactory("pyhydro").solve(model)
best = pyo.value(model.objective)
print(f"the whole week at once: {best:,.0f}")

# A window that ends at midnight sees no use for what it leaves in the store. One that looks into tomorrow does.
for window in ("24h", "36h", "48h"):
    results = ph.solve_rolling(model, window, keep="24h")
    print(f"windows of {window}: {results.incumbent_objective:,.0f}, or {results.incumbent_objective / best:.1%}")


def hold_a_reserve(window: pyo.ConcreteModel, periods: range) -> None:
    """End each window with at least what the week began with. `periods` says where in the week it lies."""
    window.reserve = pyo.Constraint(
        expr=window.valley.plant.level[len(periods) - 1] >= model.valley.plant.initial.value
    )


results = ph.solve_rolling(model, "24h", each_window=hold_a_reserve)
print(f"windows of 24h, with a reserve: {results.incumbent_objective:,.0f}")
print(results.windows.drop(columns="seconds"))
