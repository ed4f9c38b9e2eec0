"""Tiny random cases with head. Flows are a few m³/s, and a reservoir holds a few hours of them."""

import numpy as np
from support import horizon


def random_unit(rng, sign, *, discrete):
    flows = np.sort(rng.choice(np.arange(2.0, 13), rng.integers(1, 3 if discrete else 5), replace=False))
    heads = np.sort(rng.choice(np.arange(15, 45), rng.integers(1, 4), replace=False)).tolist()
    shares = {head: rng.uniform(0.7, 0.95, len(flows)) for head in heads}
    if discrete or rng.random() < 0.2:
        powers = {head: 9.81e-3 * head * flows * share**sign for head, share in shares.items()}
        unit = {"points": {head: np.column_stack([flows, power]).tolist() for head, power in powers.items()}}
        unit["continuous"] = not discrete
    else:
        unit = {"efficiency": {head: np.column_stack([flows, share]).tolist() for head, share in shares.items()}}
        unit["generator_efficiency"] = [1, 0.97, [[0.5, 0.9], [1.5, 0.97], [3, 0.96]]][rng.integers(3)]
    options = {
        "max_power": rng.uniform(1.5, 3),
        "min_power": rng.uniform(0.3, 1.4),
        "start_cost": rng.uniform(0, 30),
        "stop_cost": rng.uniform(0, 10),
        "min_up": "2h",
        "ramp_up": 8,
        "past_flow": flows[0],
    }
    if not discrete and len(flows) > 1:
        options["forbidden"] = [[flows[0] + 0.3, flows[0] + 0.9]]
    return unit | {name: option for name, option in options.items() if rng.random() < 0.3}


def random_head_case(seed, *, discrete=False, periods=3):
    """With `discrete`, brute force can solve it."""
    rng = np.random.default_rng(seed)
    price = rng.uniform(-30 if rng.random() < 0.3 else 10, 100, periods).round().tolist()
    case = {"valley": horizon(price, head_at=str(rng.choice(["start", "mean", "end"])))}
    case |= {kind: {} for kind in ("reservoir", "turbine", "pump", "spillway", "penstock", "tailrace", "limit")}
    is_cascade = rng.random() < 0.5
    for name, floor in [("upper", 55), ("lower", 25)][: 1 + is_cascade]:
        size = rng.uniform(5e4, 2e5)
        levels = floor + np.cumsum([0, *rng.uniform(0.5, 4, rng.integers(1, 4))])
        case["reservoir"][name] = {
            "initial": size * rng.uniform(0.2, 0.9),
            "inflow": rng.uniform(0, 4),
            "water_value": rng.uniform(0, 6e-3 if name == "upper" else 3e-3),
            "elevation_curve": np.column_stack([np.linspace(0, size, len(levels)), levels]).tolist(),
        }
    top = {"upstream": "upper"} | ({"downstream": "lower"} if is_cascade else {})
    tail = {"outlet_elevation": rng.uniform(24, 29)} if not is_cascade or rng.random() < 0.4 else {}
    case["turbine"]["first"] = top | tail | random_unit(rng, 1, discrete=discrete)
    second = rng.choice(["like", "turbine", "pump", "below" if is_cascade else "like"])
    if second == "below":
        case["turbine"]["second"] = {"upstream": "lower", "outlet_elevation": 0} | random_unit(
            rng, 1, discrete=discrete
        )
        case["turbine"]["first"]["delay"] = str(rng.choice(["0h", "0h", "30min"]))
    else:
        unit = top | tail | random_unit(rng, -1 if second == "pump" else 1, discrete=discrete)
        case["pump" if second == "pump" else "turbine"]["second"] = (
            case["turbine"]["first"] if second == "like" else unit
        )
    plant = ["first"] if second == "below" else ["first", "second"]
    if not discrete and rng.random() < 0.6:
        case["spillway"]["weir"] = top
    for name, units in (("tunnel", plant), ("pipe", plant[-1:])):
        if rng.random() < 0.4:
            case["penstock"][name] = {"units": units, "loss": rng.uniform(0, 0.008)}
    if rng.random() < 0.3:
        curve = [[0, 25], [10, rng.uniform(26, 28)], [25, 30]]
        case["tailrace"]["race"] = {"of": plant + list(case["spillway"]), "elevation_curve": curve}
    if rng.random() < 0.25:
        side = "maximum" if rng.random() < 0.7 else "minimum"
        case["limit"]["grid"] = {"of": ["first", "second"], "quantity": "power", side: rng.uniform(0.5, 3)}
    elif rng.random() < 0.3:
        case["limit"]["river"] = {
            "of": plant + list(case["spillway"]),
            "quantity": "flow",
            "minimum": rng.uniform(1, 5),
        }
    if rng.random() < 0.3:
        case["target"] = {"goal": {"reservoir": "upper", "minimum": 0.8 * case["reservoir"]["upper"]["initial"]}}
    return case
