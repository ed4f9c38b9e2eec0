"""Before and after `pyhydro.correct_data`: a full lake whose inflow is wrong in the seventh digit."""

import pyomo.environ as pyo
from generators import load

solver = pyo.SolverFactory("pyhydro")
model = load(
    {
        "valley": {"start": "2025-03-10", "step": "1h", "periods": 24, "price": 50},
        "reservoir": {"lake": {"initial": 2e6, "maximum": 2e6, "inflow": 33.33334}},
        "turbine": {"turbine": {"upstream": "lake", "points": [[20, 17], [33.33333, 28]]}},
    }
)
print("Before:", solver.solve(model, load_solutions=False).status)

change = pyo.TransformationFactory("pyhydro.correct_data").apply_to(model, error={"inflow": 1e-6, "volume": 1e-7})
print(change)
print("After:", solver.solve(model).status, f"with revenue {pyo.value(model.objective):,.2f}")
print(change.used().to_string())
