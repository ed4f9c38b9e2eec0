"""Seeded valleys that have a schedule, and the same with one fault planted. Each function takes a `random.Random`."""

import copy
from dataclasses import dataclass

import numpy as np
from support import horizon

HOUR = 3600


@dataclass
class Planted:
    case: dict
    store: str
    dry: bool
    periods: range  # in one of which it must fail


def _unit(rng, top, ends):
    flows = sorted({rng.randint(2, top), top})
    unit = {**ends, "points": [(flow, 0.9 * flow) for flow in flows], "continuous": rng.random() < 0.5}
    return unit | {"delay": rng.choice(["0h", "0h", "1h", "2h", "90min"])}


def healthy_valley(rng):
    """A tree of reservoirs, some joined through junctions. All units at rest is a schedule."""
    count, names = rng.randint(6, 12), [f"lake{number}" for number in range(rng.randint(1, 5))]
    case = {kind: {} for kind in ("reservoir", "junction", "turbine", "pump", "spillway", "pumped_storage")}
    case["valley"] = horizon([rng.randint(10, 90) for _ in range(count)])
    for number, name in enumerate(names):
        low, inflow = rng.choice([0, 0, 3e7]), rng.randint(0, 3)
        initial = low + HOUR * rng.randint(5, 40)
        high = initial + HOUR * (inflow * count + rng.randint(5, 40))
        case["reservoir"][name] = {"initial": initial, "minimum": low, "maximum": high, "inflow": inflow}
        below, top = rng.choice(names[number + 1 :] or [None]), rng.randint(6, 14)
        if below and rng.random() < 0.3:
            case["pump"][f"{name}_pump"] = _unit(rng, 5, {"upstream": name, "downstream": below})
        if rng.random() < 0.5:
            case["junction"][f"{name}_fork"] = {}
            canal = {"upstream": f"{name}_fork", "downstream": below, "maximum": rng.choice([top // 2, top, None])}
            case["spillway"][f"{name}_canal"], below = canal, f"{name}_fork"
        case["turbine"][f"{name}_unit"] = _unit(rng, top, {"upstream": name, "downstream": below})
    if rng.random() < 0.3:
        plant = {"capacity": 400, "initial": 200, "generation": (20, 60), "pumping": (30, 50)}
        case["pumped_storage"]["plant"] = plant | {"pumping_efficiency": 0.8}
    for kind in ("reservoir", "turbine"):  # so that the order of the blocks tells nothing
        case[kind] = dict(rng.sample(list(case[kind].items()), len(case[kind])))
    return case


def _pulse(base, count, period, size):
    return (base + size * (np.arange(count) == period)).tolist()


def planted(rng):
    """Each fault is larger than all that the rest of the valley could make up for."""
    case = healthy_valley(rng)
    count = case["valley"]["periods"]
    period, dry = rng.randrange(count), rng.random() < 0.5
    then, sign = range(period, period + 1), -1 if dry else 1
    if case["pumped_storage"] and rng.random() < 0.3:
        case["pumped_storage"]["plant"]["inflow"] = _pulse(0, count, period, sign * rng.randint(500, 900))
        return Planted(case, "plant", dry, then)
    name = rng.choice(list(case["reservoir"]))
    lake, unit = case["reservoir"][name], case["turbine"][f"{name}_unit"]
    fault = rng.choice(["pulse", "pulse", "steady", "duty", "duty"] if dry else ["pulse", "steady", "outage"])
    if fault == "pulse":
        lake["inflow"] = _pulse(lake["inflow"], count, period, sign * rng.randint(200, 400))
        return Planted(case, name, dry, then)
    if fault == "steady":
        lake["inflow"] = sign * rng.randint(100, 150)
    elif fault == "outage":
        lake["inflow"], unit["max_flow"] = 30, 0
    else:  # a duty to release more than it has, at its own outlet or at a junction further down
        unit["points"], lake["inflow"] = [(120, 100), (150, 120)], 0
        case["spillway"].get(f"{name}_canal", {}).update(maximum=None)
        if f"{name}_canal" in case["spillway"] and rng.random() < 0.6:
            case["spillway"][f"{name}_canal"].update(minimum=_pulse(0, count, count - 1, 140), downstream=None)
            unit["delay"] = rng.choice(["0h", "2h"])
        else:
            unit.update(must_run=True, downstream=None)
    return Planted(case, name, dry, range(count))


def widened(case, store, limit, size):
    """With a store's limit moved outwards."""
    case = copy.deepcopy(case)
    table = (case["reservoir"] | case["pumped_storage"])[store]
    table[limit] = table.get(limit, 0) + (-size if limit == "minimum" else size)
    return case
