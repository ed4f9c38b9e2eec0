# %% [markdown]
# # 7. HA\* step by step
#
# For one discrete unit, all that the past leaves to the future is the flow used so far, $C_t = q_0 + \dots + q_t$.
# Schedules are therefore paths through nodes $(t, C_t)$, and the best is a longest path. HA\* (Heintzmann, Artigues,
# Bendotti, Ngueveu and Rottner, 2023) finds it while visiting few nodes. We build a small version, and check it
# against the library's.
#
# ## Step 1: volume ranges
#
# Volume limits and targets become limits $\beta_t \le C_t \le \alpha_t$. A period adds between 0 and $Q$, so each
# range narrows its neighbours. One sweep forward and one back give the tightest:
#
# $$\alpha^*_t = \min(\alpha_t,\; \alpha^*_{t-1} + Q,\; \alpha^*_{t+1}) \qquad
# \beta^*_t = \max(\beta_t,\; \beta^*_{t-1},\; \beta^*_{t+1} - Q)$$

# %%
import heapq
from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import pyhydro as ph

PRICE = np.array([44, 36, 58, 92, 71, 49, 40, 63, 104, 118, 77, 52])
FLOWS, POWERS = np.array([0, 4, 7]), np.array([0, 9, 14])
PERIODS, INFLOW = len(PRICE), 3
values = np.outer(PRICE, POWERS)  # [period, choice], for periods of an hour

# Volumes are counted here in hours of 1 m³/s. The lake holds 30, starts at 15, and must end at 16 or 17.
unused = 15 + INFLOW * np.arange(1, PERIODS + 1)  # its volume if the turbine never ran
beta, alpha = unused - 30, unused.copy()
beta[-1], alpha[-1] = unused[-1] - 17, unused[-1] - 16

lowest, highest = ph.tighten_windows(beta, alpha, least_flow=0, most_flow=FLOWS[-1])
for name, row in {"alpha": alpha, "alpha*": highest, "beta*": lowest, "beta": beta}.items():
    print(f"{name:6}", *(f"{limit:4}" for limit in row))

# %% [markdown]
# ## Step 2: an optimistic guess
#
# From a node, the periods left can earn at most what a continuous turbine would with the water left. That is a
# fractional knapsack: take the steps between points in order of value per unit of flow.
#
# $$h(t, C) = \max \left\{ \sum_{s > t,\, j} v_{sj}\, x_{sj} \;:\; \sum_{s > t,\, j} (Q_j - Q_{j-1})\, x_{sj} \le
# \alpha^*_{\text{end}} - C,\;\; 0 \le x_{sj} \le 1 \right\}$$
#
# Here $v_{sj}$ is what point $j$ earns over point $j - 1$ in period $s$. The library's guess is sharper, because it
# respects every range and not just the last.


# %%
def optimistic(period: int, used: int) -> float:
    gains = np.diff(values[period + 1 :]).ravel()
    widths = np.resize(np.diff(FLOWS), gains.size)
    water, total = highest[-1] - used, 0.0
    for step in np.argsort(-gains / widths):
        taken = min(water, widths[step])
        total += gains[step] * taken / widths[step]
        water -= taken
    return total


print(f"No schedule earns more than {optimistic(-1, 0):,.0f}.")

# %% [markdown]
# ## Step 3: best first
#
# Always extend the node with the highest $g + h$, where $g$ is the value of the path to it. Since $h$ never
# underestimates, the first path taken up in the last period is optimal.


# %%
def search(guess: Callable[[int, int], float]) -> tuple[int, list[int], set[tuple[int, int]]]:
    """The best value, its cumulated flows, and the nodes that were extended on the way."""
    pool, extended = [(0.0, -1, 0, 0, [])], set()
    while True:
        _, period, used, value, path = heapq.heappop(pool)
        if period == PERIODS - 1:
            return value, path, extended
        if (period, used) in extended:  # a path at least as good has been here
            continue
        extended.add((period, used))
        t = period + 1
        for after, earned in zip(used + FLOWS, value + values[t], strict=True):
            if lowest[t] <= after <= highest[t]:
                heapq.heappush(pool, (-earned - guess(t, after), t, after, earned, [*path, after]))


value, path, extended = search(optimistic)
# A guess so high that no period is begun before the last is finished: plain dynamic programming.
_, _, every_node = search(lambda period, used: 1e6 * (PERIODS - 1 - period))
print(f"Ours: {value:,} after {len(extended)} of {len(every_node)} nodes.")
print(f"ph.hastar: {ph.hastar(FLOWS, values, lower=beta, upper=alpha).value:,.0f}")

figure, axes = plt.subplots(figsize=(8, 4.5), layout="constrained")
axes.fill_between(range(PERIODS), lowest, highest, alpha=0.12, label="between β* and α*")
axes.plot(*zip(*every_node, strict=True), ".", color="darkgrey", label="never extended")
axes.plot(*zip(*extended, strict=True), "o", color="tab:orange", label="extended")
axes.plot(range(-1, PERIODS), [0, *path], label="the best path")
axes.set(xlabel="period", ylabel="cumulated flow", title="The guess steers the search")
axes.legend()
plt.show()

# %% [markdown]
# Both find **6,468**, below the first guess of **6,556**. Ours extends only **38** of the **170** nodes.
#
# ## The same as a model
#
# The `pyhydro` solver reads these arrays from the blocks, and `ph.plot_windows` draws them.

# %%
m = pyo.ConcreteModel()
m.valley = v = ph.Valley(start="2025-03-10", step="1h", periods=PERIODS, price=PRICE)
v.lake = ph.Reservoir(initial=15 * 3600, maximum=30 * 3600, inflow=INFLOW)
v.turbine = ph.Turbine(upstream=v.lake, points=[(4, 9), (7, 14)])
v.goal = ph.TargetVolume(reservoir=v.lake, minimum=16 * 3600, maximum=17 * 3600)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)
pyo.SolverFactory("pyhydro.hastar").solve(m)
print(f"As a model: {pyo.value(m.objective):,.0f}")

plt.figure(ph.plot_windows(v.turbine))
plt.show()

# %% [markdown]
# ## Exercise
#
# Halve the guess, so that it is no longer optimistic. What does the search return, and after how many nodes?
#
# <details><summary>Answer</summary>
#
# It prefers money in hand, and so returns a far worse path, with no sign that anything is wrong. It is hardly quicker.
#
# ```python
# value, path, extended = search(lambda period, used: optimistic(period, used) / 2)
# print(value, len(extended))
# ```
#
# ```text
# 4722 36
# ```
#
# </details>
