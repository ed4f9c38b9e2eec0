"""Before and after `pyhydro.scale`: a lake of 300 km³, and a factor so large that the tolerance exceeds real water."""

import warnings

import pyomo.environ as pyo
from generators import load

import pyhydro as ph

scale, highs = pyo.TransformationFactory("pyhydro.scale"), pyo.SolverFactory("highs")
case = {
    "valley": {"start": "2025-03-10", "step": "1h", "periods": 6, "price": [30, 50, 80, 40, 90, 60]},
    "reservoir": {"lake": {"initial": 3e11, "maximum": 4e11, "inflow": 100.1}},
    "turbine": {"turbine": {"upstream": "lake", "points": [[250, 200]], "continuous": True}},
    "target": {"goal": {"reservoir": "lake", "minimum": 3e11}},
}
original = load(case)
scaled = scale.create_using(original)
print(ph.changes(scaled)[0], end="\n\n")

scaled.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
highs.solve(scaled)
mapped = ph.map_back(scaled, original)
print(f"The target's dual is {scaled.dual[scaled.valley.goal.at_least]:.4g} scaled,")
print(f"and {mapped.duals['valley.goal.at_least']:.4g} per m³.\n")

case["target"]["goal"]["minimum"] = 3e11 + 6 * 3600 * 100.1 + 20  # 20 m³ more than can ever be there
for factor in (1e3, 1e11):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = scale.create_using(load(case), factor=factor)
    verdict = highs.solve(model, load_solutions=False).solver.termination_condition
    print(f"A target 20 m³ out of reach, factor {factor:g}: HiGHS says {verdict}.", *(item.message for item in caught))
