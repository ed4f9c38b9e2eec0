"""Random scenarios, and checks of a plan that know nothing of how it was made."""

import contextlib
import copy
import random

import numpy as np
import pytest
from oracle import Broken, Replay
from random_cases import plant_case, reservoir_case, valley_case
from random_limits import with_rules

from pyhydro.uncertainty import pricing, search


def any_case(seed):
    """One reservoir, a valley or a storage plant, often with limits or a market."""
    rng = random.Random(seed)
    make = rng.choice([lambda: reservoir_case(rng, count=3), lambda: valley_case(rng), lambda: plant_case(rng, 4)])
    while (case := make())["valley"]["periods"] > 3 + ("pumped_storage" in case):
        pass
    for units in (case.get("turbine", {}), case.get("pump", {})):
        for unit in units.values():
            unit.pop("price", None)
    return rng, with_rules(rng, case) if "turbine" in case and rng.random() < 0.4 else case


@contextlib.contextmanager
def pricing_in_half(rng):
    """Half of the small cases get a little of the pricing that large ones get."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "SMALL_TREE", rng.choice([0, 10**6]))
        patch.setattr(pricing, "_BOUND_ROUNDS", 2)
        patch.setattr(pricing, "_SETTLING_ROUNDS", 1)
        yield


def branching(rng, case, count=3, rain=True):
    """Each scenario leaves an earlier one in some period, by its prices, its rain or both."""
    periods, lake = case["valley"]["periods"], next(iter(case.get("reservoir", {})), None)
    first = {"price": np.array(case["valley"]["price"], float)}
    if rain and lake:
        first[f"{lake}.inflow"] = np.broadcast_to(case["reservoir"][lake].get("inflow", 0), periods).astype(float)
    found = [first]
    for _ in range(count - 1):
        new, since = copy.deepcopy(rng.choice(found)), rng.randrange(periods)
        for name in rng.sample(list(new), rng.randint(1, len(new))):
            low, high = (0, 2) if name != "price" else (-40, 0 if "market" in case else 40)
            new[name][since:] += [rng.randint(low, high) for _ in range(since, periods)]
        found.append(new)
    weights = np.array([rng.randint(1, 4) for _ in found])
    return {f"s{at}": one | {"probability": weights[at] / weights.sum()} for at, one in enumerate(found)}


def agree_until(one, other):
    """For how many periods their data is the same."""
    differs = np.any([np.not_equal(one[name], other[name]) for name in one if name != "probability"], axis=0)
    return int(np.append(differs, True).argmax())


def under(case, scenario):
    case = copy.deepcopy(case)
    case["valley"]["price"] = list(scenario["price"])
    for name in (name for name in scenario if name.endswith(".inflow")):
        case["reservoir"][name.removesuffix(".inflow")]["inflow"] = list(scenario[name])
    return case


def replayed(case, table):
    """What the oracle says that this schedule earns. It fails on a broken rule."""
    flows, spills = (
        {name.rsplit(".", 1)[0]: table[name].tolist() for name in table if name.endswith(end)}
        for end in (".flow", ".spill")
    )
    return Replay(case).run(flows, spills)[0]


def legal_schedules(case):
    """(revenue, flows by unit) of each."""
    replay = Replay(case)
    for flows in replay.schedules():
        with contextlib.suppress(Broken):
            yield replay.run(flows)[0], flows


def net_power(table):
    signs = {"power": 1, "generation": 1, "pumping": -1}
    return sum(signs.get(name.rpartition(".")[2], 0) * table[name].to_numpy() for name in table)
