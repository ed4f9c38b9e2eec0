"""The manual's physics of head, written out a second time with no code shared with pyhydro."""

import math

import numpy as np

UNITS = (("turbine", 1), ("pump", -1))


def between(points, x):
    return np.interp(x, *zip(*points, strict=True))


def volume_at(lake, metres):
    if isinstance(metres, list):
        return [volume_at(lake, item) for item in metres]
    return metres if math.isinf(metres) else float(between([point[::-1] for point in lake["elevation_curve"]], metres))


def in_volumes(case):
    """The case with m³ for the metres of its reservoirs and targets. A curve's ends are limits too."""

    def converted(block, lake):
        names = [name for name in ("initial", "minimum", "maximum") if f"{name}_elevation" in block]
        return block | {name: volume_at(lake, block[f"{name}_elevation"]) for name in names}

    lakes = {name: converted(lake, lake) for name, lake in case.get("reservoir", {}).items()}
    for lake in lakes.values():
        if curve := lake.get("elevation_curve"):
            lake["minimum"] = np.maximum(lake.get("minimum", 0), curve[0][0]).tolist()
            lake["maximum"] = np.minimum(lake.get("maximum", math.inf), curve[-1][0]).tolist()
    targets = {name: converted(target, lakes[target["reservoir"]]) for name, target in case.get("target", {}).items()}
    return case | {"reservoir": lakes, "target": targets}


def chart_of(unit):
    """Its curves by rising head, as (head, pairs). None if its power follows from its flow alone."""
    chart = unit.get("efficiency", unit.get("points"))
    if isinstance(chart, dict):
        return sorted((float(head), pairs) for head, pairs in chart.items())
    return [(0, chart)] if "efficiency" in unit else None


def charted_flows(unit):
    return sorted({flow for _, pairs in chart_of(unit) for flow, _ in pairs} - {0})


def elevations(case, volumes):
    """Of each reservoir with a curve, at the periods' ends."""
    curves = {name: lake.get("elevation_curve") for name, lake in case.get("reservoir", {}).items()}
    return {name: between(curve, volumes[name]) for name, curve in curves.items() if curve}


def heads(case, flows, spills, volumes):
    """The net head of each unit that has a chart, by period. The case has been through `in_volumes`."""
    counted = {}
    for name, lake in case["reservoir"].items():
        starts, ends = np.array([lake["initial"], *volumes[name][:-1]]), np.array(volumes[name])
        counted[name] = {"start": starts, "end": ends, "mean": (starts + ends) / 2}[
            case["valley"].get("head_at", "mean")
        ]
    levels = elevations(case, counted)

    def downhill(names, spills):
        signs = [-1 if name in case.get("pump", {}) else 1 for name in names]
        return sum(sign * np.add(flows[name], spills.get(name, 0)) for sign, name in zip(signs, names, strict=True))

    def head(name, unit, sign):
        races = [race for race in case.get("tailrace", {}).values() if name in race["of"]]
        tails = [between(race["elevation_curve"], downhill(race["of"], spills)) for race in races]
        tails += [
            tail for tail in (unit.get("outlet_elevation"), levels.get(unit.get("downstream"))) if tail is not None
        ]
        pipes = [pipe for pipe in case.get("penstock", {}).values() if name in pipe["units"]]
        lost = sum(pipe["loss"] * downhill(pipe["units"], {}) ** 2 for pipe in pipes)
        return levels[unit["upstream"]] - np.max(np.broadcast_arrays(*tails), axis=0) - sign * lost

    units = [(name, unit, sign) for kind, sign in UNITS for name, unit in case.get(kind, {}).items()]
    return {name: head(name, unit, sign) for name, unit, sign in units if chart_of(unit)}


def true_power(unit, sign, flow, head):
    """The MW that it generates or draws, as a positive number."""
    if "efficiency" not in unit:
        return between([(at, between([(0, 0), *pairs], flow)) for at, pairs in chart_of(unit)], head)
    efficiency = between([(at, between(pairs, flow)) for at, pairs in chart_of(unit)], head)
    shaft, generator = 9.81e-3 * head * flow * efficiency**sign, unit.get("generator_efficiency", 1)
    if not isinstance(generator, list | tuple):
        return shaft * generator**sign
    low, high = 0, shaft / min(share for _, share in generator)
    for _ in range(60):
        power = (low + high) / 2
        low, high = (power, high) if power < shaft * between(generator, power) ** sign else (low, power)
    return power
