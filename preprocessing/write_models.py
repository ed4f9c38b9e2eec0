"""Write the case files in models/. Run it after changing a generator: python preprocessing/write_models.py"""

from pathlib import Path
from typing import Any

import numpy as np
from generators import (
    VALLEY_SIZES,
    Case,
    cascade_case,
    case_text,
    hill_chart,
    plant_case,
    prices,
    storage_case,
    unit_case,
    valley_case,
)

MODELS = Path(__file__).parents[1] / "models"


def suviana() -> Case:
    price = prices(np.random.default_rng(7), 168, swing=30, per_hour=1)
    return {
        "valley": {"start": "2025-03-10 00:00", "step": "1h", "periods": 168, "price": price},
        "reservoir": {"lake": {"initial": 21e6, "minimum": 15e6, "maximum": 33e6, "inflow": 5}},
        "turbine": {
            "turbine": {
                "upstream": "lake",
                "points": [[8.4, 2.93], [19.6, 12.43], [30.8, 20.0], [42, 24.47]],
                "start_cost": 75,
            }
        },
        "pump": {"pump": {"upstream": "lake", "points": [[26.98, 21.4]], "start_cost": 75}},
        "reversible": {"station": {"turbine": "turbine", "pump": "pump", "changeover": "0h"}},
        "target": {"goal": {"reservoir": "lake", "at": "end", "minimum": 21e6, "maximum": 21e6 + 1000}},
    }


def river_rules() -> Case:
    price = prices(np.random.default_rng(11), 48, swing=25, per_hour=1)
    unit = {"upstream": "lake", "continuous": True}
    large = unit | {"points": [[12, 10], [24, 22], [30, 27]], "forbidden": [[0, 12]], "start_cost": 120}
    small = unit | {"points": [[4, 3.2], [9, 8], [12, 10.3]], "forbidden": [[0, 4]], "start_cost": 40}
    large["available"] = [int(not 36 <= t < 41) for t in range(48)]
    return {
        "valley": {"start": "2025-03-10 00:00", "step": "1h", "periods": 48, "price": price},
        "reservoir": {"lake": {"initial": 3e6, "minimum": 1e6, "maximum": 4e6, "inflow": 15, "water_value": 0.015}},
        "turbine": {"large": large, "small": small},
        "spillway": {"weir": {"upstream": "lake"}},
        "limit": {
            "river": {"of": ["large", "small", "weir"], "quantity": "flow", "minimum": 6},
            "wear": {"of": ["large"], "quantity": "starts", "per": "1 day", "maximum": 2},
            "boating": {"of": ["lake"], "quantity": "volume", "minimum": 2.9e6, "penalty": 2e-4},
        },
        "market": {"town": {"load": ([4] * 6 + [12] * 16 + [4] * 2) * 2, "buy_price": 140, "max_sale": 22}},
    }


def head_pond() -> Case:
    price = prices(np.random.default_rng(5), 72, swing=14, per_hour=1)
    unit = {"upstream": "pond", "efficiency": hill_chart(60, 20), "outlet_elevation": 200, "max_power": 10.5}
    curve = [[0, 214], [1e6, 218], [2.5e6, 221], [4e6, 223]]
    return {
        "valley": {"start": "2025-03-10 00:00", "step": "1h", "periods": 72, "price": price},
        "reservoir": {"pond": {"elevation_curve": curve, "initial_elevation": 221, "inflow": 50}},
        "turbine": {name: unit | {"start_cost": 60} for name in ("left", "right")},
        "penstock": {"pipe": {"units": ["left", "right"], "loss": 6e-5}},
        "spillway": {"weir": {"upstream": "pond"}},
        "target": {"goal": {"reservoir": "pond", "minimum_elevation": 221}},
    }


PAPER_PRICES = [130, 150, 160, 135, 150, 150, 220, 240, 250, 220, 200, 130]
PAPER_PRICES += [120, 125, 130, 160, 260, 280, 250, 220, 200, 160, 130, 130]
SHORT_CIRCUIT_PRICES = [48, 55, 60, 52, 58, 63, 70, 68, 75, 80, 72, 65, 62, 67, 74, 82]
SHORT_CIRCUIT_PRICES += [210, 240, 280, 320, 360, 395, 430, 460]


def paper_plant(price: list[Any], **changes: Any) -> Case:
    """The plant of Yang, Pan and Hesamzadeh (2026), which is offline in the first hour."""
    plant = {"capacity": 900, "initial": 450, "final": 450, "generation": [40, 130], "pumping": [0, 130]}
    plant |= {"pumping_efficiency": 0.75, "ramp": 50, "available": [0] + [1] * 23}
    valley = {"start": "2025-03-10 00:00", "step": "1h", "periods": 24, "price": price}
    return {"valley": valley, "pumped_storage": {"plant": plant | changes}}


def storage_cases() -> dict[str, tuple[Case, str]]:
    source, mean = "Yang, Pan and Hesamzadeh (2026)", np.mean(PAPER_PRICES)
    found = {
        f"storage-paper-{swing:.2f}": (
            paper_plant(np.round(mean + swing * (PAPER_PRICES - mean), 9).tolist()),
            f"{source}, Table V: the prices of Table II, with their distance from the mean times {swing}.",
        )
        for swing in (0.5, 0.75, 1.0, 1.25, 1.5)
    }
    changes = {"initial": 100, "final": 100, "pumping_efficiency": 1.2, "available": [0] + [1] * 22 + [0]}
    found["storage-paper-short-circuit"] = (
        paper_plant(SHORT_CIRCUIT_PRICES, **changes, short_circuit=True),
        f"{source}, Tables VII and VIII. Only a pumping efficiency above 1 gives their figure.",
    )
    found["storage-week"] = storage_case(4, 168), "Generated: a fixed-speed pump, a ramp, a start cost, minimum times."
    return found


def texts() -> dict[str, str]:
    found = {
        "unit-4-points": (unit_case(1, points=4), "Generated: one turbine with 4 points and a narrow final target."),
        "unit-21-points": (unit_case(2, points=21, flat=True), "Generated: 21 points, flat prices, a narrow target."),
        "station-all-rules": (
            unit_case(3, points=6, rules=True),
            "Generated: a reversible station with ramps, no spikes, start costs, minimum times and a delay.",
        ),
        "suviana-week": (
            suviana(),
            "The Suviana plant's operating points at one head, after Borghetti, D'Ambrosio, Lodi and Martello, as "
            "published in dimitri-thomopulos/hig. Prices, inflow and target are generated.",
        ),
        "river-rules": (
            river_rules(),
            "Generated: a minimum river flow, an outage, a soft level, a budget and a load.",
        ),
    }
    found["plant-three-units"] = plant_case(1, 3), "Generated: a lake, three unlike turbines and a spillway."
    found["plant-pond"] = (
        plant_case(2, 2, days=0.5, continuous=False),
        "Generated: a pond that holds half a day's inflow, two turbines with discrete points, and a spillway.",
    )
    found["head-pond"] = head_pond(), "Generated: a pond with a low head, two turbines with hill charts, one penstock."
    found["head-cascade"] = cascade_case(1, 3, periods=48), "Generated: three plants with hill charts and penstocks."
    found |= storage_cases()
    for seed, (name, size) in enumerate(VALLEY_SIZES.items()):
        comment = f"Generated: as many reservoirs and units as valley v-{name} in Table 1 of Sahraoui et al. (2019)."
        found[f"valley-{name}"] = valley_case(seed, size), comment
    return {f"{name}.toml": case_text(case, comment) for name, (case, comment) in found.items()}


if __name__ == "__main__":
    for file_name, text in texts().items():
        (MODELS / file_name).write_text(text, encoding="utf-8")
        print(f"models/{file_name}")
