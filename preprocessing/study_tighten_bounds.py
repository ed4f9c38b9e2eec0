"""Before and after `pyhydro.tighten_bounds`: how much of each reservoir's range a schedule can really use."""

import pyomo.environ as pyo
from generators import VALLEY_SIZES, load, unit_case, valley_case

tighten = pyo.TransformationFactory("pyhydro.tighten_bounds")

for title, case in (("One unit", unit_case(1, points=4)), ("Five reservoirs", valley_case(2, VALLEY_SIZES["c"]))):
    change = tighten.apply_to(load(case))
    table = change.table
    table = table.assign(before=table["old_maximum"] - table["old_minimum"], after=table["maximum"] - table["minimum"])
    print(f"{title}: {change.summary}. Mean width of the windows, m³:")
    print(table.groupby("reservoir")[["before", "after"]].mean().round().to_string(), end="\n\n")

model = load(unit_case(1, points=4))
solver = pyo.SolverFactory("pyhydro")
for label, version in (("before", model), ("after", tighten.create_using(model))):
    solver.solve(version)
    print(f"The unit's optimum {label}: {pyo.value(version.objective):,.2f}")
