# %% [markdown]
# # 10. From the year to the day to the unit
#
# No one model covers a year of snow and the load on each machine. Planners chain three, and each hands the next one
# a single decision: how much water a day may use, how much power an hour makes, and which units make it.
#
# Other scripts import this lesson's functions, so the cells that print are guarded by `__name__`.
#
# ## The year
#
# `ph.allocate` follows the heuristic of Antares Simulator (RTE). It shares the year's inflow $A$ among the months by
# their net load $L_m$, and each month's energy $E_m$ among its days:
#
# $$E_m = A\, \frac{L_m^\alpha}{\sum_k L_k^\alpha} \qquad\qquad E_d = E_m\, \frac{L_d^\beta}{\sum_{k \in m} L_k^\beta}$$
#
# Linear programs then stay as near to these shares as the reservoir and its rule curves allow.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pyhydro as ph

DAY = "2025-02-13"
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


if __name__ == "__main__":
    year = plan_year()
    print(year.monthly[["inflow", "generation", "level"]].round().astype(int))
    print(f"{DAY} may use {year.daily.loc[DAY, 'generation']:,.0f} MWh.")
    plt.figure(ph.plot_allocation(year))
    plt.show()

# %% [markdown]
# The lake empties through the winter and refills with the melt. Our day in February gets **959** MWh.
#
# ## The day
#
# The day's model need not know the units. It sees one turbine, whose load $P$ is always split among them so that it
# takes the least water (Liu, Nguyen, Cai and Jiang, 2012). A unit is off, or outside its vibration zone:
#
# $$Q(P) = \min \left\{ \sum_i q_i(p_i) \;:\; \sum_i p_i = P \right\}$$
#
# `ph.plant_curve` computes this curve, and the year's level at the end of the day becomes the lake's target.

# %%
# The curves are pairs of MW and m³/s.
LARGE = {"curve": [(12, 7), (20, 10), (32, 14), (44, 18.5), (50, 22)], "forbidden": [(20, 32)]}
SMALL = {"curve": [(8, 4.5), (22, 9.5), (28, 12.5)]}
PLANT = ph.Plant({"large": ph.GeneratingUnit(**LARGE, count=2), "small": ph.GeneratingUnit(**SMALL)})


def schedule_day(year: ph.Allocation, day: str, plant: ph.Plant = PLANT) -> pd.DataFrame:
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
    valley.plant = ph.Turbine(upstream=valley.lake, ramp_up=20, ramp_down=20, **ph.plant_curve(plant).arguments)
    valley.goal = year.target_volume(valley.lake, day=day)
    model.objective = pyo.Objective(expr=valley.revenue, sense=pyo.maximize)
    pyo.SolverFactory("pyhydro").solve(model)
    return valley.schedule()


if __name__ == "__main__":
    schedule = schedule_day(year, DAY)
    print(f"The day makes {schedule['plant.power'].sum():,.0f} MWh.")

# %% [markdown]
# The day makes **973** MWh. The two figures differ a little because the year assumes one efficiency, while the day
# knows the curve.
#
# ## The units
#
# A load often has several best splits. Among them, `ph.dispatch_series` takes those that cross vibration zones least
# often over the day, and then those that move the units least.

# %%
if __name__ == "__main__":
    splits = ph.dispatch_series(PLANT, schedule["plant.power"], initial=[0, 0, 0])
    print(splits.loads[splits.loads.sum(axis="columns") > 0].round(1))
    print(f"{splits.crossings} crossings, and {splits.movement:.0f} MW of movement.")
    used, planned = 3600 * splits.discharge.sum(), 3600 * schedule["plant.flow"].sum()
    print(f"The units use {used:,.0f} m3, and the day planned {planned:,.0f}.")

    figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
    splits.loads.set_axis(range(24)).plot.bar(ax=axes, stacked=True, width=0.9, rot=0)
    axes.set(xlabel="hour", ylabel="MW", title=f"The load on each unit on {DAY}")
    plt.show()

# %% [markdown]
# The units use the very **1,500,276** m³ that the day planned, so nothing was lost by treating them as one turbine.
# There are **8** crossings: each large unit starts and stops for each of the two peaks.
#
# ## Exercise
#
# One large unit is out for service on this day. The year's plan stands, so the same water must go through the other
# two. What share of the day's revenue is lost: a share like the 39% of capacity, or far less?
#
# <details><summary>Answer</summary>
#
# Far less. The water is still sold, only in more and cheaper hours.
#
# ```python
# rest = ph.Plant({"large": ph.GeneratingUnit(**LARGE), "small": ph.GeneratingUnit(**SMALL)})
# before, after = (day["valley.price"] @ day["plant.power"] for day in (schedule, schedule_day(year, DAY, rest)))
# print(f"{1 - after / before:.0%}")
# ```
#
# ```text
# 8%
# ```
#
# </details>
