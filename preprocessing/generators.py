"""Seeded, made-up cases. A case is a dict shaped like a case file."""

import json
import tempfile
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

import pyhydro as ph

Case = dict[str, Any]

# Reservoirs, units, stations and continuous units of the six valleys in Table 1 of Sahraoui et al. (2019).
VALLEY_SIZES = {
    "a": (1, 1, 0, 0),
    "b": (2, 3, 1, 0),
    "c": (5, 6, 0, 1),
    "d": (5, 6, 1, 1),
    "e": (5, 9, 1, 0),
    "f": (10, 16, 2, 4),
}
SECONDS = 900


def prices(rng: np.random.Generator, periods: int, *, swing: float = 18, per_hour: int = 4) -> list[float]:
    """A morning and an evening peak around 60, with noise in proportion to the swing."""
    hours = np.arange(periods) / per_hour
    shape = -0.7 * np.cos(hours * np.pi / 6 - 0.9) - 0.5 * np.cos(hours * np.pi / 12 - 0.8)
    return np.round(60 + swing * (shape + rng.normal(0, 0.14, periods)), 2).tolist()


def operating_points(rng: np.random.Generator, count: int, yield_: float) -> list[list[float]]:
    """About `yield_` MW per m³/s, a little better in the upper middle of the range."""
    flows = np.cumsum(rng.uniform(1.5, 6.5, count))
    efficiency = 1 - 0.05 * (flows / flows[-1] - 0.75) ** 2 + rng.normal(0, 0.003, count)
    return np.round(np.column_stack([flows, flows * yield_ * efficiency]), 3).tolist()


def _valley(price: list[float]) -> Case:
    return {"start": "2025-03-10 00:00", "step": "15min", "periods": len(price), "price": price}


def unit_case(seed: int, *, points: int = 8, periods: int = 96, flat: bool = False, rules: bool = False) -> Case:
    """One turbine between two reservoirs, with a final target 200 m³ wide; with `rules`, a station with all of them."""
    rng = np.random.default_rng(seed)
    ends = {"upstream": "upper", "downstream": "lower"}
    curve = operating_points(rng, points, 2.4)
    inflow = round(rng.uniform(0.2, 0.5) * curve[-1][0], 3)
    case: Case = {
        "valley": _valley(prices(rng, periods, swing=1 if flat else 18)),
        "reservoir": {
            "upper": {"initial": 3e7, "minimum": 1e6, "maximum": 6e7, "inflow": inflow, "water_value": 0.043},
            "lower": {"initial": 1e7, "maximum": 6e7, "inflow": -inflow, "water_value": 0.004},
        },
        "turbine": {"turbine": {**ends, "points": curve}},
        "target": {"goal": {"reservoir": "upper", "at": "end", "minimum": 3e7 - 100, "maximum": 3e7 + 100}},
    }
    if rules:
        case["turbine"]["turbine"] |= {"ramp_up": 13, "ramp_down": 13, "forbid_spikes": True, "start_cost": 40}
        case["turbine"]["turbine"] |= {"min_up": "1h", "min_down": "30min", "delay": "30min"}
        case["pump"] = {"pump": {**ends, "points": [[8.25, 23.5]], "start_cost": 25}}
        case["reversible"] = {"station": {"turbine": "turbine", "pump": "pump"}}
    return case


def plant_case(
    seed: int, units: int, *, periods: int = 168, per_hour: int = 1, days: float = 4, continuous: bool = True
) -> Case:
    """A lake that holds `days` of its inflow, unlike turbines with start costs and minimum times, and a spillway."""
    rng = np.random.default_rng(seed)
    shares, yields = np.array([0.35, 0.5, 0.65, 0.8, 0.9, 1]), np.array([1.3, 1.46, 1.56, 1.6, 1.59, 1.55])
    turbines, sizes = {}, rng.uniform(20, 60, units)
    for number, size in enumerate(sizes, start=1):
        flows = np.round(size * shares, 1)
        points = np.column_stack([flows, np.round(flows * yields * rng.normal(1, 0.008, 6), 2)]).tolist()
        turbine = {"upstream": "lake", "points": points, "start_cost": round(size * rng.uniform(0.6, 1.2)) * 10}
        turbine |= {"min_up": "2h", "min_down": "2h"}
        turbines[f"unit{number}"] = turbine | (
            {"continuous": True, "forbidden": [[0, points[0][0]]]} if continuous else {}
        )
    mean, hours = 0.45 * sizes.sum(), np.arange(periods) / per_hour
    inflow = mean * (1 + 0.2 * np.sin(hours / 40 + rng.uniform(0, 6)) + rng.normal(0, 0.03, periods))
    size = round(days * 86_400 * mean, -4)
    lake = {"initial": size / 2, "minimum": size / 10, "maximum": size, "inflow": np.round(inflow, 2).tolist()}
    return {
        "valley": _valley(prices(rng, periods, per_hour=per_hour)) | {"step": f"{60 // per_hour}min"},
        "reservoir": {"lake": lake},
        "turbine": turbines,
        "spillway": {"river": {"upstream": "lake", "minimum": round(0.05 * mean, 1)}},
        "target": {"goal": {"reservoir": "lake", "minimum": size / 2}},
    }


def storage_case(seed: int, hours: int) -> Case:
    """A pumped-storage plant with a fixed-speed pump, a ramp, a start cost and minimum times."""
    plant = {"capacity": 900, "initial": 450, "final": 450, "generation": [40, 130], "pumping": [130, 130]}
    plant |= {"pumping_efficiency": 0.75, "ramp": 50, "start_cost": 500, "min_up": "3h", "min_down": "2h"}
    price = prices(np.random.default_rng(seed), hours, swing=30, per_hour=1)
    return {"valley": _valley(price) | {"step": "1h"}, "pumped_storage": {"plant": plant}}


def valley_case(seed: int, size: tuple[int, int, int, int], *, periods: int = 96, day: int = 0) -> Case:
    """A branching valley with targets at mid-horizon and at the end. `seed` sets the plants, and `day` the rest.

    It is feasible by construction: the inflows are those that keep every volume steady while each turbine stays at its
    past flow.
    """
    reservoirs, units, stations, continuous = size
    plant, weather = np.random.default_rng(seed), np.random.default_rng([seed, day])
    names = [f"lake{number + 1}" for number in range(reservoirs)]
    below = [min(at + int(plant.choice([1, 1, 2])), reservoirs - 1) for at in range(reservoirs - 1)]
    yields = plant.uniform(0.7, 2.5, reservoirs)
    case: Case = {"valley": _valley(prices(weather, periods))}
    case |= {kind: {} for kind in ("reservoir", "turbine", "pump", "reversible", "target")}
    inflows, turbines = np.zeros(reservoirs), units - stations
    for number in range(turbines):
        at = number % reservoirs
        curve = operating_points(plant, int(plant.integers(3, 7)), yields[at])
        steady = curve[weather.integers(len(curve) - 1)][0]
        ends = {"upstream": names[at]} | ({"downstream": names[below[at]]} if at < len(below) else {})
        ramp = round(float(plant.uniform(13, 18)), 3)
        turbine = {**ends, "points": curve, "past_flow": steady, "delay": f"{15 * plant.integers(5)}min"}
        turbine |= {"ramp_up": ramp, "ramp_down": ramp, "max_spill": 10 * (number % 2)}
        turbine["continuous" if number >= turbines - continuous else "forbid_spikes"] = True
        case["turbine"][f"turbine{number + 1}"] = turbine
        inflows[at] += steady
        if at < len(below):
            inflows[below[at]] -= steady
        if number < stations:
            flow = curve[1][0]
            case["pump"][f"pump{number + 1}"] = {**ends, "points": [[flow, round(1.3 * yields[at] * flow, 3)]]}
            case["reversible"][f"station{number + 1}"] = {
                "turbine": f"turbine{number + 1}",
                "pump": f"pump{number + 1}",
            }

    worth = np.zeros(reservoirs)  # what a m³ earns on its way to the sea, at the mean price
    for at in reversed(range(reservoirs)):
        worth[at] = 60 * yields[at] / 3600 + (worth[below[at]] if at < len(below) else 0)
    for at, name in enumerate(names):
        capacity = 4e7 if at == 0 else round(plant.uniform(0.6e6, 3e6), -4)
        initial = round(weather.uniform(0.4, 0.6) * capacity, -2)
        lake = {"initial": initial, "minimum": capacity / 10, "maximum": capacity, "inflow": round(inflows[at], 3)}
        case["reservoir"][name] = lake | {"water_value": round(worth[at] * weather.uniform(0.95, 1.05), 6)}
        for when, room in (("mid", 100_000), ("end", 1_500)):
            limits = {"minimum": initial - room, "maximum": initial + room}
            case["target"][f"{name}_{when}"] = {"reservoir": name, "at": when, **limits}
    return case


def hill_chart(flow: float, head: float) -> dict[str, list[list[float]]]:
    """A Francis turbine that is built for this largest flow and this head. It does best at 80% of that flow."""
    shares = np.array([0.4, 0.55, 0.7, 0.8, 0.9, 1])
    best = {round(head * ratio): 0.93 - 0.5 * (ratio - 1) ** 2 for ratio in (0.8, 1, 1.2)}
    curves = {at: np.column_stack([flow * shares, top - 0.55 * (shares - 0.8) ** 2]) for at, top in best.items()}
    return {str(at): np.round(curve, 4).tolist() for at, curve in curves.items()}


def cascade_case(seed: int, reservoirs: int, *, periods: int = 168) -> Case:
    """A river of lakes and ponds, each with two turbines on one penstock. Every other tail is the pond below."""
    rng = np.random.default_rng(seed)
    case: Case = {"valley": _valley(prices(rng, periods, per_hour=1)) | {"step": "1h"}}
    case |= {kind: {} for kind in ("reservoir", "turbine", "penstock", "spillway", "target")}
    heads, inflows = rng.uniform(25, 90, reservoirs).round(), rng.uniform(3, 9, reservoirs).round(1)
    inflows[0] += 40
    tops = np.append(np.cumsum(heads[::-1] + 2)[::-1], 0)
    for at, (head, mean) in enumerate(zip(heads, np.cumsum(inflows), strict=True)):
        lake, size = f"lake{at + 1}", round(mean * 86_400 * (20 if at % 5 == 0 else rng.uniform(0.4, 2)), -4)
        depth = round(head * rng.uniform(0.1, 0.2), 1)
        curve = [[size * share, round(tops[at] - depth * (1 - share**0.7), 2)] for share in (0, 0.25, 0.5, 0.75, 1)]
        case["reservoir"][lake] = {"initial": 0.75 * size, "inflow": inflows[at], "elevation_curve": curve}
        ends = {"upstream": lake} | ({"downstream": f"lake{at + 2}"} if at + 1 < reservoirs else {})
        tail = {} if at % 2 and "downstream" in ends else {"outlet_elevation": tops[at] - head}
        names, flows = [f"plant{at + 1}_{letter}" for letter in "ab"], np.round(mean * np.array([1.1, 0.7]))
        for name, flow in zip(names, flows, strict=True):
            most = round(9.81e-3 * 0.86 * flow * head, 1)
            unit = {"efficiency": hill_chart(flow, head), "generator_efficiency": 0.98, "max_power": most}
            case["turbine"][name] = ends | tail | unit | {"start_cost": round(5 * most)}
        case["penstock"][f"pipe{at + 1}"] = {"units": names, "loss": float(f"{0.03 * head / flows.sum() ** 2:.3g}")}
        case["spillway"][f"weir{at + 1}"] = ends
        case["target"][f"{lake}_end"] = {"reservoir": lake, "minimum": "initial"}
    return case


def add_rounding_noise(case: Case, rng: np.random.Generator) -> None:
    """The top lake is full for two hours while its turbines can only just pass the inflow, which is then misrecorded
    in its seventh to eleventh digit. Upward, that is an overflow of litres or less."""
    lake, periods, full = case["reservoir"]["lake1"], case["valley"]["periods"], 8
    lake["maximum"] = [lake["initial"]] * full + [lake["maximum"]] * (periods - full)
    lake["inflow"] *= 1 + rng.choice([-1, 1, 1]) * 10 ** rng.uniform(-11, -6.5)
    for turbine in case["turbine"].values():
        if turbine["upstream"] == "lake1":
            turbine["max_flow"] = [turbine["past_flow"]] * full + [turbine["points"][-1][0]] * (periods - full)
            turbine["max_spill"] = [0] * full + [turbine["max_spill"]] * (periods - full)


def tighten_a_target(case: Case, rng: np.random.Generator) -> None:
    """One final target becomes half a cubic metre wide, and moves a little, or half way to the brim."""
    name = str(rng.choice(list(case["reservoir"])))
    lake = case["reservoir"][name]
    brim = float(np.max(lake["maximum"]))
    volume = round(lake["initial"] + rng.choice([rng.uniform(-2e4, 2e4), (brim - lake["initial"]) / 2]), 1)
    case["target"][f"{name}_end"] |= {"minimum": volume, "maximum": volume + 0.5}


def add_inconsistency(case: Case, rng: np.random.Generator) -> None:
    """A volume typed with a digit too many, or an inflow in l/s."""
    lake = case["reservoir"][str(rng.choice(list(case["reservoir"])))]
    if rng.random() < 0.5:
        lake["initial"] *= 10
    else:
        lake["inflow"] = 1000 * (abs(lake["inflow"]) + 1)


def faulty_valley(name: str, day: int) -> tuple[Case, list[str]]:
    """One of the six valleys on one of eleven dates, and the faults that it was given."""
    seed = list(VALLEY_SIZES).index(name)
    case, rng = valley_case(seed, VALLEY_SIZES[name], day=day), np.random.default_rng([seed, day, 2019])
    faults = {
        "rounding": (0.7, add_rounding_noise),
        "targets": (0.4, tighten_a_target),
        "data": (0.1, add_inconsistency),
    }
    chosen = [fault for fault, (chance, _) in faults.items() if rng.random() < chance]
    for fault in chosen:
        faults[fault][1](case, rng)
    return case, chosen


def case_text(case: Case, comment: str = "") -> str:
    """The case as TOML."""
    lines = textwrap.wrap(comment, 118, initial_indent="# ", subsequent_indent="# ")
    tables = {"valley": case["valley"]}
    tables |= {f"{kind}.{name}": table for kind in case if kind != "valley" for name, table in case[kind].items()}
    for header, table in tables.items():
        lines += ["", f"[{header}]"]
        for key, value in table.items():
            entries = {f"{key}.{inner}": item for inner, item in value.items()} if type(value) is dict else {key: value}
            for name, entry in entries.items():
                lines += textwrap.wrap(f"{name} = {json.dumps(entry)}", 120, subsequent_indent="    ")
    return "\n".join(lines).lstrip() + "\n"


def load(case: Case) -> Any:
    """The case as a model."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.toml"
        path.write_text(case_text(case), encoding="utf-8")
        return ph.load_case(path)
