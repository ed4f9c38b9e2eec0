"""Random limits and markets for the random cases. Each takes a `random.Random`."""

import math

from oracle import seconds

_KINDS = {
    "flow": ("turbine", "pump", "spillway"),
    "power": ("turbine", "pump", "pumped_storage"),
    "volume": ("reservoir",),
    "starts": ("turbine", "pump"),
}


def _series(rng, count, draw):
    return rng.choice([draw(), draw(), [rng.choice([draw(), math.inf]) for _ in range(count)]])


def random_limit(rng, case, quantity=None, size=10, within_periods=False):
    """`size` is a flow or power that is likely to bind."""
    count, step = case["valley"]["periods"], seconds(case["valley"]["step"])
    quantity = quantity or rng.choice(["flow", "flow", "power", "power", "volume", "starts"])
    names = [name for kind in _KINDS[quantity] for name in case.get(kind, {})]
    limit = {"of": rng.sample(names, rng.randint(1, len(names))), "quantity": quantity}
    base, size = 0, {"volume": size * step, "starts": 1.5}.get(quantity, size)
    if quantity == "volume":
        base = sum(case["reservoir"][name]["initial"] for name in limit["of"])
    elif not within_periods and rng.random() < 0.4:
        limit["per"] = f"{int(step) * rng.randint(1, 3)}s"
        size *= {"flow": step, "power": step / 3600}.get(quantity, 1)
    draws = {
        "minimum": lambda: base + size * round(rng.uniform(-1, 0.2), 2),
        "maximum": lambda: base + size * round(rng.uniform(0.2, 1.2), 2),
    }
    if not within_periods:
        draws |= dict.fromkeys(["ramp_up", "ramp_down"], lambda: size * round(rng.uniform(0.2, 1), 2))
    limit |= {name: _series(rng, count, draws[name]) for name in rng.sample(list(draws), rng.randint(1, 2))}
    if limit.keys() & {"ramp_up", "ramp_down"} and rng.random() < 0.5:
        limit["past"] = base + size * rng.choice([0, 0.5])
    if rng.random() < 0.45:
        limit["penalty"] = round(rng.uniform(0, 60), 1) / (3600 if quantity in ("flow", "volume") else 1)
    return limit


def random_market(rng, case, size=10):
    price = case["valley"]["price"]
    market = {"load": [round(rng.uniform(0, 0.6) * size, 1) * (rng.random() < 0.7) for _ in price]}
    if rng.random() < 0.85:
        market["buy_price"] = [one + rng.choice([0, 5, 30]) for one in price]
        if rng.random() < 0.3:
            market["max_buy"] = _series(rng, len(price), lambda: round(rng.uniform(0.4, 1.5) * size, 1))
    if rng.random() < 0.5:
        market["max_sale"] = _series(rng, len(price), lambda: round(rng.uniform(0.2, 1) * size, 1))
    return market


def with_rules(rng, case, quantity=None, size=10, within_periods=False):
    limits = [random_limit(rng, case, quantity, size, within_periods) for _ in range(rng.choice([0, 1, 1, 2]))]
    case["limit"] = {f"rule{at}": limit for at, limit in enumerate(limits)}
    if not limits or rng.random() < 0.25:
        case["market"] = {"spot": random_market(rng, case, size)}
    return case
