"""Small cases with head, for the tests of blocks, reserves, plots and load splits."""

from support import horizon

CURVE = [(0, 106), (1e6, 111), (2e6, 114), (3e6, 116)]
CHART = {20: [(20, 0.8), (30, 0.87), (45, 0.9), (60, 0.86)], 40: [(20, 0.82), (30, 0.89), (45, 0.93), (60, 0.9)]}
POINTS = {20: [(20, 3.5), (40, 7)], 40: [(20, 7), (40, 14)]}


def changed(case, block, **arguments):
    """With these arguments on a block such as "turbine.unit", which may be new. None takes one out."""
    kind, name = block.split(".")
    merged = case.get(kind, {}).get(name, {}) | arguments
    return case | {
        kind: case.get(kind, {}) | {name: {key: given for key, given in merged.items() if given is not None}}
    }


def pond_case(price, **valley):
    """Gross heads of 26 to 36 m, and 34 m at the start."""
    return {
        "valley": horizon(list(price), **valley),
        "reservoir": {"pond": {"initial": 2e6, "elevation_curve": CURVE, "water_value": 0.0024}},
        "turbine": {"unit": {"upstream": "pond", "efficiency": CHART, "outlet_elevation": 80}},
    }


def pumped_case(price, **valley):
    case = changed(pond_case(price, **valley), "turbine.unit", downstream="lower", outlet_elevation=None)
    case = changed(case, "reservoir.lower", initial=1e6, elevation_curve=[(0, 78), (1e6, 81), (4e6, 84)])
    chart = {25: [(20, 0.85), (40, 0.9)], 40: [(20, 0.8), (40, 0.88)]}
    case = changed(case, "pump.pump", upstream="pond", downstream="lower", efficiency=chart)
    return changed(case, "penstock.tunnel", units=["unit", "pump"], loss=3e-4)


def set_flows(model, **variables):
    """Give a model a schedule, as values by variable and block. Units spill nothing unless it says so."""
    for name, by_block in variables.items():
        for block, amounts in by_block.items():
            block = model.valley.component(block)
            block.component(name).set_values(dict(enumerate(map(float, amounts))), skip_validation=True)
            if name == "flow" and block.component("spill") is not None:
                block.spill.set_values(dict.fromkeys(block.spill, 0))
