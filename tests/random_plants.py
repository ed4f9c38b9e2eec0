"""Small random plants, and their splits by brute force in exact arithmetic. Shares no code with the package."""

import itertools
from fractions import Fraction

from support import ROOT

import pyhydro as ph

GEHEYAN_FILE = ROOT / "models/plants/geheyan.toml"
GEHEYAN = ph.load_plant(GEHEYAN_FILE)


def random_units(rng, most=4, top=8):
    """Arguments by unit, with whole loads. Slopes come from a short list, so that ties abound and floats miss them."""
    kinds = []
    for _ in range(rng.randint(1, 3)):
        loads = sorted(rng.sample(range(top + 1), rng.randint(1, 4)))
        curve = [(loads[0], Fraction(loads[0] * 7 + rng.choice([0, 0, 1, 7]), 10))]
        for load in loads[1:]:
            slope = rng.choice([Fraction(1, 3), Fraction(7, 10), Fraction(7, 10), Fraction(11, 10)])
            curve.append((load, curve[-1][1] + slope * (load - curve[-1][0])))
        low = rng.randint(loads[0], top)
        zones = [(low, low + rng.randint(1, 3))] if rng.random() < 0.6 else []
        kind = {"curve": curve, "forbidden": zones, "must_run": rng.random() < 0.2}
        if all(_likeness(kind) != _likeness(other) for other in kinds):
            kinds.append(kind)
    return [rng.choice(kinds) for _ in range(rng.randint(1, most))]


def _likeness(unit):
    return unit["curve"], unit["forbidden"], unit["must_run"]


def plant_of(units, scale=1):
    """The plant, with every load multiplied by `scale`."""

    def built(unit):
        curve = [(float(load * scale), float(flow)) for load, flow in unit["curve"]]
        zones = [(float(low * scale), float(high * scale)) for low, high in unit["forbidden"]]
        return ph.GeneratingUnit(curve, forbidden=zones, must_run=unit["must_run"])

    return ph.Plant({f"unit {number}": built(unit) for number, unit in enumerate(units)})


def flow_of(unit, load):
    """None where the unit may not be."""
    if load == 0 and not unit["must_run"]:
        return 0
    if any(low < load < high for low, high in unit["forbidden"]):
        return None
    for (start, first), (end, last) in itertools.pairwise(unit["curve"]):
        if start <= load <= end:
            return first + (last - first) * (load - start) / (end - start)
    return dict(unit["curve"]).get(load)


def every_split(units, step=1):
    """{plant load: {split: discharge}}"""
    choices = []
    for unit in units:
        loads = [steps * step for steps in range(int(unit["curve"][-1][0] / step) + 1)]
        choices.append([(load, flow) for load in loads if (flow := flow_of(unit, load)) is not None])
    found = {}
    for choice in itertools.product(*choices):
        split, flows = zip(*choice, strict=True)
        found.setdefault(sum(split), {})[split] = sum(flows)
    return found


def best(splits, tolerance=0):
    least = min(splits.values())
    return {split for split, flow in splits.items() if flow <= least + tolerance}


def is_falling(units, split):
    """Whether identical units have their loads in falling order."""
    pairs = itertools.combinations(zip(units, split, strict=True), 2)
    return all(first >= second for (one, first), (other, second) in pairs if one is other)
