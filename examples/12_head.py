# %% [markdown]
# # 12. Head
#
# So far a unit's power has followed from its flow $q$ alone. In truth it also depends on the head $h$, which is how
# far the water falls, and on the efficiency $\eta$:
#
# $$P = 9.81 \cdot 10^{-3} \, \eta(q, h) \, h \, q \qquad h = e(V) - \text{tail} - k\, q^2$$
#
# Here $e(V)$ is the elevation of the pond when it holds the volume $V$, and $k\,q^2$ is the head lost in the pipe. So
# water that stays in the pond does work too: it raises the head for all the water that follows.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import pyhydro as ph

PRICE = [52, 50, 49, 51, 56, 60, 58, 55, 53, 50, 46, 44] * 2
CHART = {8: [(15, 0.78), (32, 0.88), (45, 0.86)], 16: [(15, 0.82), (32, 0.92), (45, 0.9)]}


def pond():
    m = pyo.ConcreteModel()
    m.valley = v = ph.Valley(start="2025-03-10", step="2h", periods=len(PRICE), price=PRICE)
    v.pond = ph.Reservoir(elevation_curve=[(0, 108), (4e5, 113), (1e6, 116)], initial_elevation=113, inflow=25)
    v.unit = ph.Turbine(upstream=v.pond, efficiency=CHART, outlet_elevation=100)
    v.pipe = ph.Penstock(units=[v.unit], loss=2e-4)
    v.goal = ph.TargetVolume(reservoir=v.pond, minimum_elevation=113)
    m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)
    return m


def true_earnings(m):
    return 2 * np.dot(PRICE, m.valley.schedule()["unit.power"])


# %% [markdown]
# ## A plan at fixed head
#
# `pyhydro.linearise_head` holds the pond at its first level, which leaves a MILP for any solver. The schedule still
# shows the power that the chosen flows give in truth.

# %%
fixed = pond()
pyo.TransformationFactory("pyhydro.linearise_head").apply_to(fixed)
pyo.SolverFactory("highs").solve(fixed)
print(
    f"at fixed head: promises about {round(fixed.objective(), -2):,.0f}, earns {round(true_earnings(fixed), -2):,.0f}"
)

# %% [markdown]
# ## A plan that knows its head
#
# The recursion of lesson 11 already keeps the volume, so it can look the head up. `pyhydro` runs it on a lattice of
# volumes, rounded so that the result is a bound. It then polishes the best path on the true physics.

# %%
true = pond()
results = pyo.SolverFactory("pyhydro").solve(true, rel_gap=0.002)
print(f"with head: earns about {round(true_earnings(true), -2):,.0f}, which is {results.status}")

for label, m in (("planned at fixed head", fixed), ("planned with head", true)):
    plt.plot(2 * np.arange(len(PRICE) + 1), [113, *m.valley.schedule()["pond.elevation"]], label=label)
plt.xlabel("Hours")
plt.ylabel("Elevation of the pond, m")
plt.legend()
plt.show()

# %% [markdown]
# The plan at fixed head chases every price, and draws the pond down to do so. It promises about **7,300**, and earns
# **6,500**. The plan with head fills the pond first and keeps it high, and earns about **8,400** from the same water.
# It is called feasible and not optimal, since the bound leaves a small gap.
#
# ## Exercise
#
# The linear model can learn. Linearise it again, now at its own schedule, and solve it. Does it earn more?
#
# <details><summary>Answer</summary>
#
# Yes. The new model knows the heads of the last plan, and what one more m³ in the pond would have added to its power.
#
# ```python
# before = true_earnings(fixed)
# pyo.TransformationFactory("pyhydro.linearise_head").apply_to(fixed)
# pyo.SolverFactory("highs").solve(fixed)
# print(before < true_earnings(fixed) < true_earnings(true))
# ```
#
# ```text
# True
# ```
#
# </details>
