# %% [markdown]
# # 3. Cascades and delays
#
# What one plant releases, the next receives, after the time $\tau$ that the water takes to get there:
#
# $$V^{\text{pond}}_t = V^{\text{pond}}_{t-1} + \Delta\,(q^{\text{high}}_{t-\tau} - q^{\text{low}}_t - s_t)$$
#
# Here $s_t$ is spilled. A delay of $k + f$ periods, with $0 \le f < 1$, is split over its two neighbours:
#
# $$q_{t-\tau} = (1 - f)\, q_{t-k} + f\, q_{t-k-1}$$
#
# Both plants want to run in the evening peak. If the pond between them is empty, they cannot both have it.

# %%
import matplotlib.pyplot as plt
import pyomo.environ as pyo

import pyhydro as ph

PRICE = [40, 37, 35, 34, 36, 39, 43, 47, 50, 48, 46, 44, 45, 49, 55, 63, 82, 118, 130, 109, 74, 56, 47, 42]


def cascade(delay: str, stock: float = 0) -> pyo.ConcreteModel:
    """The solved day, with a small pond that starts with `stock` m³ and must end with it."""
    m = pyo.ConcreteModel()
    m.valley = v = ph.Valley(start="2025-03-10", step="1h", periods=24, price=PRICE)
    v.lake = ph.Reservoir(initial=1e6, maximum=1.5e6, inflow=5)
    v.pond = ph.Reservoir(initial=stock, maximum=stock + 50_000)
    v.high = ph.Turbine(upstream=v.lake, downstream=v.pond, points=[(30, 40)], continuous=True, delay=delay)
    v.low = ph.Turbine(upstream=v.pond, points=[(30, 60)], continuous=True)
    v.weir = ph.Spillway(upstream=v.pond)
    v.lake_goal = ph.TargetVolume(reservoir=v.lake, minimum=1e6)
    v.pond_goal = ph.TargetVolume(reservoir=v.pond, minimum=stock)
    m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)
    pyo.SolverFactory("pyhydro").solve(m)
    return m


m = cascade("90min")
print(m.valley.high.arrival[5].expr)

plt.figure(ph.plot_topology(m))
plt.show()

# %% [markdown]
# ## What a delay costs

# %%
for delay in ("0h", "90min", "3h"):
    print(f"{delay:>5}: {pyo.value(cascade(delay).objective):,.0f}")

m = cascade("3h")
print(m.valley.schedule()[["valley.price", "high.flow", "low.flow", "pond.volume"]].iloc[12:22].round(1))

plt.figure(ph.plot_schedule(m))
plt.show()

# %% [markdown]
# With no delay, both plants take the four dearest hours and earn **43,900**. Three hours of travel leave **38,580**.
# The high plant now starts at 14:00, at poor prices, so that its water reaches the stronger plant for the peak.
# Neither plant can be scheduled alone.
#
# Two edges of the horizon need care in a real valley. Water released before the start is still on its way: give it as
# the turbine's `past_flow`. Water on its way at the end counts at its destination's `water_value`.
#
# ## Exercise
#
# What is the least `stock` in the pond with which a delay of three hours costs nothing? Work it out, and then check it
# against a slightly smaller one.
#
# <details><summary>Answer</summary>
#
# The low plant must run for three hours before any water arrives: 3 × 3,600 s × 30 m³/s = 324,000 m³.
#
# ```python
# print([round(pyo.value(cascade("3h", stock).objective)) for stock in (300_000, 324_000)])
# ```
#
# ```text
# [43793, 43900]
# ```
#
# </details>
