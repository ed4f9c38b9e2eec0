"""The reservoir search on generated plants that are large or long: python benchmarks/plants.py"""

from timing import timed  # also puts the generators on the path

from generators import load, plant_case  # isort: skip

SIZES = {
    "2 units, a week of hours": {"units": 2},
    "8 unlike units, a week of hours": {"units": 8},
    "3 units, 672 quarter-hours": {"units": 3, "periods": 672, "per_hour": 4},
    "2 units, 720 hours": {"units": 2, "periods": 720},
    "2 units, a year of hours": {"units": 2, "periods": 8760},
}
KINDS = {
    "Lake, continuous": {},
    "Pond, continuous": {"days": 0.5},
    "Lake, discrete": {"continuous": False},
    "Pond, discrete": {"days": 0.5, "continuous": False},
}


def main() -> None:
    timed(load(plant_case(1, 1)), "pyhydro.reservoir", 60)
    print(f"| Plant | {' | '.join(KINDS)} |\n|---|{'--:|' * len(KINDS)}")
    for label, size in SIZES.items():
        cells = []
        for kind in KINDS.values():
            seconds, results = timed(load(plant_case(1, **size, **kind)), "pyhydro.reservoir", 60)
            gap = results.objective_bound / results.incumbent_objective - 1
            cells.append(f"{seconds:.2f}" if results.status == "optimal" else f">{seconds:.0f} (gap {gap:.4%})")
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
