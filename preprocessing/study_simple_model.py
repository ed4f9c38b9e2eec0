"""Before and after `pyhydro.simple_model`, and its exact check against a floating-point solver."""

import pyomo.environ as pyo
from generators import VALLEY_SIZES, faulty_valley, load, valley_case

import pyhydro as ph

complete = load(valley_case(0, VALLEY_SIZES["a"]))
simple = pyo.TransformationFactory("pyhydro.simple_model").create_using(complete)
for label, model in (("Complete", complete), ("Simple", simple)):
    pyo.SolverFactory("pyhydro").solve(model)
    rows = len(list(model.component_data_objects(pyo.Constraint, active=True)))
    binaries = sum(variable.is_binary() for variable in model.component_data_objects(pyo.Var))
    print(f"{label} model: {rows} rows, {binaries} binaries, revenue {pyo.value(model.objective):,.2f}")

print("\nThe same valley on dates with faults: exactly feasible, consistency class, data-correction case")
for day in range(6):
    case, faults = faulty_valley("a", day)
    found = ph.check_consistency(load(case))
    print(f"  {' and '.join(faults) or 'none':22} {found.exact!s:5}  {found.kind:13}  case {found.case}")
