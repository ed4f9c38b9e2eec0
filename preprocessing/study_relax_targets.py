"""Before and after `pyhydro.relax_targets`: a target that falls between what the operating points can reach."""

import pyomo.environ as pyo
from generators import load

import pyhydro as ph

ph.compile_kernels()  # half a minute, once. Until then the MILP solver would stand in for HA*
solver = pyo.SolverFactory("pyhydro")
model = load(
    {
        "valley": {"start": "2025-03-10", "step": "2h", "periods": 6, "price": [30, 50, 80, 40, 90, 60]},
        "reservoir": {"lake": {"initial": 600_000, "maximum": 900_000, "inflow": 4}},
        "turbine": {"turbine": {"upstream": "lake", "points": [[10, 8], [20, 15]]}},
        "target": {"goal": {"reservoir": "lake", "minimum": 500_000, "maximum": 530_000}},
    }
)
print("Before:", ph.diagnose(model), end="\n\n")

print(pyo.TransformationFactory("pyhydro.relax_targets").apply_to(model))
results = solver.solve(model)
print(f"\nAfter: {results.status} by {results.routes[0].method}, with revenue {pyo.value(model.objective):,.2f}")
