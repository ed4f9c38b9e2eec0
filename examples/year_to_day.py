"""From a year to a day to the units: a seasonal allocation tells a valley how much water one day may use.

python examples/year_to_day.py
"""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pyhydro as ph

DAY = "2025-02-12"
EMPTY, FULL = 10e6, 210e6  # m³
MWH_PER_M3 = 2.3 / 3600  # the turbines make about 2.3 MW of each m³/s


def alpine_year(seed: int = 1) -> pd.DataFrame:
    """Generated data for a hydro year from October: the load peaks in winter, and the snow melts in June."""
    random = np.random.default_rng(seed)
    dates = pd.date_range("2024-10-01", "2025-09-30")
    day = dates.day_of_year.to_numpy()
    load = 9000 + 2200 * np.cos(2 * np.pi * (day - 20) / 365) - 1200 * (dates.day_of_week >= 5)
    melt = np.exp(-(((day - 170) / 45) ** 2))
    columns = {
        "load": load,
        "wind": random.gamma(2, 500, len(dates)),
        "inflow": (250 + 1900 * melt) * random.lognormal(0, 0.15, len(dates)),
        "max_gen": 24 * 128,
        "rule_min": 0.1,
        "rule_max": 0.95,
    }
    return pd.DataFrame(columns, index=dates)


def plan_year() -> ph.Allocation:
    return ph.allocate(alpine_year(), capacity=(FULL - EMPTY) * MWH_PER_M3, initial=0.85, alpha=1.5, beta=2)


def schedule_day(year: ph.Allocation, day: str) -> pd.DataFrame:
    """The most revenue from the water that the year leaves to this day."""
    planned = year.daily.loc[day]
    hour = np.arange(24)
    price = 60 + 35 * np.exp(-(((hour - 8) / 2) ** 2)) + 50 * np.exp(-(((hour - 18.5) / 2.5) ** 2))

    model = pyo.ConcreteModel()
    model.valley = valley = ph.Valley(start=day, step="1h", periods=24, price=price)
    valley.lake = ph.Reservoir(
        initial=EMPTY + planned["level_start"] / MWH_PER_M3,
        minimum=EMPTY,
        maximum=FULL,
        inflow=planned["inflow"] / MWH_PER_M3 / 86_400,
    )
    valley.large = ph.Turbine(upstream=valley.lake, points=[(20, 46), (35, 82)], start_cost=300)
    valley.small = ph.Turbine(upstream=valley.lake, points=[(10, 22), (20, 46)], start_cost=150)
    valley.goal = year.target_volume(valley.lake, day=day)
    model.objective = pyo.Objective(expr=valley.revenue, sense=pyo.maximize)
    pyo.SolverFactory("pyhydro").solve(model)
    return valley.schedule()


def main() -> None:
    year = plan_year()
    print("The year, MWh:")
    print(year.monthly[["inflow", "target", "generation", "level"]].round().astype(int))

    schedule = schedule_day(year, DAY)
    power = schedule[["large.power", "small.power"]]
    print(f"\n{DAY}: {year.daily.loc[DAY, 'generation']:,.0f} MWh allocated, {power.sum().sum():,.0f} MWh scheduled")
    print(power[power.sum(axis="columns") > 0])


if __name__ == "__main__":
    main()
