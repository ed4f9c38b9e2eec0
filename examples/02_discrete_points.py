# %% [markdown]
# # 2. Discrete points, and why targets make them hard
#
# Many turbines run only at a few operating points $(Q_j, P_j)$, where they are efficient and do not shake. With a
# binary $x_{tj}$ for "at point $j$ or above", and with $Q_0 = P_0 = 0$:
#
# $$q_t = \sum_j (Q_j - Q_{j-1})\, x_{tj} \qquad P_t = \sum_j (P_j - P_{j-1})\, x_{tj} \qquad x_{t,j+1} \le x_{tj}$$
#
# A target with two limits then asks for a sum of these flows that lands in a narrow range:
#
# $$\beta \le \sum_t q_t \le \alpha$$
#
# The upper limit alone makes a knapsack problem. With both, even finding a schedule is a subset-sum problem.

# %%
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import pyhydro as ph

PRICE = [31, 58, 95, 52, 120, 64]
POINTS = [(14, 28), (23, 44)]
INITIAL, SECONDS = 2_500_000, 4 * 3600


def best_revenue(least: float, most: float, continuous: bool = False) -> float:
    """The optimum that leaves between `least` and `most` m³ in the lake, or NaN if no schedule does."""
    m = pyo.ConcreteModel()
    m.valley = v = ph.Valley(start="2025-03-10", step="4h", periods=6, price=PRICE)
    v.lake = ph.Reservoir(initial=INITIAL)
    v.turbine = ph.Turbine(upstream=v.lake, points=POINTS, continuous=continuous)
    v.goal = ph.TargetVolume(reservoir=v.lake, minimum=least, maximum=most)
    m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)
    results = pyo.SolverFactory("pyhydro").solve(m, load_solutions=False)
    return results.problem.lower_bound if results.status == "optimal" else np.nan


print(" range, m3   continuous   discrete")
for width in (200_000, 50_000, 20_000):
    limits = 1_450_000, 1_450_000 + width
    print(f"{width:10,} {best_revenue(*limits, continuous=True):12,.0f} {best_revenue(*limits):10,.0f}")

# %% [markdown]
# The continuous turbine does not care how wide the range is: it ends on the lower limit. The discrete one earns
# less as the range narrows, and at last has no schedule at all.
#
# ## Every schedule
#
# Six periods with three choices each are few enough to list.

# %%
schedules = np.array(list(itertools.product([(0, 0), *POINTS], repeat=6)))  # [schedule, period, flow or power]
final = INITIAL - SECONDS * schedules[:, :, 0].sum(axis=1)
revenue = 4 * schedules[:, :, 1] @ PRICE
volumes = np.unique(final)
print(f"{len(schedules)} schedules end at only {len(volumes)} volumes.")

figure, axes = plt.subplots(figsize=(8, 4.5), layout="constrained")
axes.plot(volumes / 1e6, [best_revenue(volume, volume, continuous=True) for volume in volumes], label="continuous")
axes.plot(final / 1e6, revenue, ".", color="silver", label="a discrete schedule")
axes.plot(volumes / 1e6, [best_revenue(volume, volume) for volume in volumes], "o", label="the best at its volume")
axes.axvspan(1.45, 1.5, color="tab:purple", alpha=0.15, label="the range of 50,000 m³")
axes.set(xlabel="final volume, million m³", ylabel="revenue", title="Only some volumes can be reached")
axes.legend()
plt.show()

# %% [markdown]
# The **729** schedules end at only **28** volumes, and a target between two of them cannot be met. The best revenue is
# jagged, too: using more water can earn less, so no single water value decides the day as it did in lesson 1.
#
# A MILP solver takes its bound from the smooth line, and must branch to close the gap to the dots. With 96 periods
# that can take long. Lesson 7 shows a search that works on the reachable volumes themselves.
#
# ## Exercise
#
# Find a target exactly 100,000 m³ wide, between the lowest and the highest reachable volume, that no schedule meets.
# Hint: look for gaps in `volumes`.
#
# <details><summary>Answer</summary>
#
# The widest gap lies between standing still and one period at the first point.
#
# ```python
# print(volumes[-2:], best_revenue(2_350_000, 2_450_000))
# ```
#
# ```text
# [2298400 2500000] nan
# ```
#
# </details>
