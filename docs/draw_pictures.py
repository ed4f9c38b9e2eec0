"""Draw the manual's pictures from the project's own models: python docs/draw_pictures.py"""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from matplotlib.figure import Figure
from PIL import Image

import pyhydro as ph
from pyhydro.cli.main import main

ROOT = Path(__file__).parents[1]


def solved(case: str) -> pyo.ConcreteModel:
    model = ph.load_case(ROOT / case)
    pyo.SolverFactory("pyhydro").solve(model)
    return model


def template() -> pyo.ConcreteModel:
    with tempfile.TemporaryDirectory() as folder:
        main(["init", folder, "--template", "plant"])
        return solved(f"{folder}/case.toml")


def snowmelt_year() -> ph.Allocation:
    day = np.arange(365)
    columns = {
        "net_load": 1000 + 300 * np.cos(day / 58),
        "inflow": 30 + 300 * np.exp(-(((day - 170) / 45) ** 2)),
        "max_gen": 220,
        "rule_min": 0.25 - 0.1 * np.sin(day / 58),
        "rule_max": 0.85 - 0.1 * np.sin(day / 58),
    }
    return ph.allocate(pd.DataFrame(columns), capacity=20_000, initial=0.5, start_month="October")


def drawn_down_pond() -> pyo.ConcreteModel:
    model, hours = pyo.ConcreteModel(), np.arange(48)
    model.valley = valley = ph.Valley(start="2025-03-10", step="1h", periods=48, price=50 - 20 * np.cos(hours / 3.8))
    curve = [(0, 106), (1e6, 111), (2e6, 114), (3e6, 116)]
    valley.pond = ph.Reservoir(elevation_curve=curve, initial_elevation=115, inflow=30, water_value=0.002)
    flows = np.linspace(20, 60, 9)
    shares = {head: 0.93 - ((flows - 30 - head / 2) / 80) ** 2 - ((head - 32) / 45) ** 2 for head in range(22, 40, 2)}
    chart = {head: np.column_stack([flows, share]) for head, share in shares.items()}
    for name, rules in (("east", {"min_power": 7, "max_power": 16}), ("west", {"forbidden": [(28, 36)]})):
        valley.add_component(name, ph.Turbine(upstream="pond", efficiency=chart, outlet_elevation=80, **rules))
    model.objective = pyo.Objective(expr=valley.revenue, sense=pyo.maximize)
    pyo.SolverFactory("pyhydro").solve(model, rel_gap=0.005)
    return model


def uncertain_day() -> tuple[pyo.ConcreteModel, dict[str, dict[str, np.ndarray]]]:
    model, rng, hours = pyo.ConcreteModel(), np.random.default_rng(0), np.arange(24)
    usual = 60 - 18 * np.cos(hours * np.pi / 6 - 0.9)
    model.valley = valley = ph.Valley(start="2025-03-10", step="1h", periods=24, price=usual)
    valley.lake = ph.Reservoir(initial=1e6, maximum=2e6, inflow=10, water_value=0.016)
    valley.turbine = ph.Turbine(upstream="lake", points=[(15, 17), (25, 26), (32, 31)], continuous=True)
    valley.pump = ph.Pump(upstream="lake", points=[(12, 17)], continuous=True)
    model.objective = pyo.Objective(expr=valley.revenue, sense=pyo.maximize)
    prices = usual + rng.normal(0, 15, (50, 1)) + rng.normal(0, 4, (50, 24)).cumsum(axis=1)
    return model, {str(at): {"price": price, "lake.inflow": rng.uniform(6, 14)} for at, price in enumerate(prices)}


def figures() -> dict[str, Figure]:
    station, plant = solved("pyhydro/cases/example.toml"), ph.load_plant(ROOT / "models/plants/geheyan.toml")
    return {
        "schedule": ph.plot_schedule(station, blocks=["turbine", "pump", "upper"]),
        "plant": ph.plot_schedule(template()),
        "topology": ph.plot_topology(ph.load_case(ROOT / "models/valley-c.toml")),
        "power-curves": ph.plot_power_curves([station.valley.turbine, plant]),
        "hill-charts": ph.plot_hill_charts(drawn_down_pond()),
        "windows": ph.plot_windows(station),
        "events": ph.plot_events(solved("models/storage-week.toml"), end="48h"),
        "splits": ph.plot_splits(ph.dispatch(plant, 650)),
        "fan": ph.plot_fan(ph.solve_stochastic(*uncertain_day(), common="8h", rel_gap=0.005)),
        "bids": ph.plot_bids(ph.bid_curves(*uncertain_day(), rel_gap=0.005), periods=range(0, 24, 3)),
        "allocation": ph.plot_allocation(snowmelt_year()),
    }


def save(figure: Figure, path: Path, dpi: int) -> None:
    """With a palette, which makes the file a third of the size."""
    drawn, draft = io.BytesIO(), path.with_suffix(".tmp")
    figure.savefig(drawn, format="png", dpi=dpi)
    Image.open(drawn).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE).save(draft, "png", optimize=True)
    draft.replace(path)


if __name__ == "__main__":
    folder = ROOT / "docs/pictures"
    folder.mkdir(exist_ok=True)
    for name, figure in figures().items():
        save(figure, folder / f"{name}.png", 140 if name == "plant" else 90)  # the README shows the plant
