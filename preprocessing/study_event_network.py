"""Before and after `pyhydro.event_network`: a plant's MILP, its plain relaxation, and the event network's LP."""

import pyomo.environ as pyo
from generators import load, storage_case

case = storage_case(4, 12)
case["pumped_storage"]["plant"] |= {"capacity": 390, "initial": 195, "final": 195}
milp = load(case)
versions = {
    "MILP": milp,
    "its relaxation": pyo.TransformationFactory("core.relax_integer_vars").create_using(milp),
    "event network": pyo.TransformationFactory("pyhydro.event_network").create_using(milp, grid=32.5),
}
for label, model in versions.items():
    pyo.SolverFactory("highs").solve(model)
    binaries = sum(variable.is_binary() for variable in model.component_data_objects(pyo.Var))
    whole = all(abs(on.value - round(on.value)) < 1e-6 for on in model.valley.plant.pump_on.values())
    print(f"{label:15} {binaries:3} binaries, revenue {pyo.value(model.objective):9,.2f}, pump on or off: {whole}")
