# %% [markdown]
# # 11. A whole plant in one search
#
# A real plant has several units and a spillway, and HA\* takes only one unit. But however many units draw on a
# reservoir, its water is one number. So keep, for each set $s$ of running units, the best earnings so far as a
# function of the volume $V$:
#
# $$F_t(s, V) = \max_{s',\, q} \; F_{t-1}(s', V - a + q) + p_t\, P_s(q) - \text{starts}(s', s)$$
#
# Here $a$ is the inflow, $q$ the release, $p_t$ the price, and $P_s(q)$ the most power that the set makes from $q$.
# Below, water is counted in hours of 1 m³/s. All flows are whole numbers, so $F$ fits in a small table.

# %%
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import pyhydro as ph

PRICE = [38, 31, 45, 72, 88, 64, 41, 36, 59, 93, 81, 47]
UNITS = {"big": ([(8, 10), (12, 17), (15, 20)], 150), "small": ([(3, 4), (5, 7.5)], 60)}  # points, start cost
INITIAL, FULL, INFLOW = 20, 40, 8

SETS = list(itertools.product([0, 1], repeat=len(UNITS)))
best = {running: np.full(FULL + 1, -np.inf) for running in SETS}
best[0, 0][INITIAL] = 0
for price in PRICE:
    before, best = best, {running: np.full(FULL + 1, -np.inf) for running in SETS}
    for was, running in itertools.product(SETS, SETS):
        starts = sum(cost for (_, cost), old, new in zip(UNITS.values(), was, running, strict=True) if new > old)
        choices = [points if on else [(0, 0)] for (points, _), on in zip(UNITS.values(), running, strict=True)]
        for chosen, volume in itertools.product(itertools.product(*choices), range(FULL + 1)):
            flow, power = map(sum, zip(*chosen, strict=True))
            reached = best[running][: max(volume + INFLOW - flow + 1, 0)]  # the spillway reaches any lower volume
            np.maximum(reached, before[was][volume] + price * power - starts, out=reached)
print(f"by hand: {max(values[INITIAL:].max() for values in best.values()):,.0f}")

for running, values in best.items():
    names = " and ".join(name for name, on in zip(UNITS, running, strict=True) if on) or "none"
    plt.step(np.arange(FULL + 1), values, where="pre", label=f"running: {names}")
plt.axvline(INITIAL, color="grey", linestyle=":", label="the target")
plt.xlabel("Final volume, hours of 1 m³/s")
plt.ylabel("Best earnings")
plt.legend()
plt.show()

# %% [markdown]
# Ending with as much water as at the start, the plant earns **10,212**. Each step down in the picture is the price of
# keeping a little more water. The steps are uneven, which is what makes the problem hard for a MILP solver.
#
# ## The same in pyhydro
#
# `pyhydro.reservoir` keeps each $F$ as line segments, so flows need not be whole numbers and units may be continuous.
# It also works out a bound on what is left to earn, and cuts away every volume that can no longer win.

# %%
m = pyo.ConcreteModel()
m.valley = v = ph.Valley(start="2025-03-10", step="1h", periods=len(PRICE), price=PRICE)
v.lake = ph.Reservoir(initial=INITIAL * 3600, maximum=FULL * 3600, inflow=INFLOW)
for name, (points, cost) in UNITS.items():
    v.add_component(name, ph.Turbine(upstream=v.lake, points=points, start_cost=cost))
v.weir = ph.Spillway(upstream=v.lake)
v.goal = ph.TargetVolume(reservoir=v.lake, minimum=INITIAL * 3600)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)

for solver in ("pyhydro.reservoir", "highs"):
    pyo.SolverFactory(solver).solve(m)
    print(f"{solver}: {pyo.value(m.objective):,.0f}")

# %% [markdown]
# ## Exercise
#
# The line to the grid takes only 22 MW. Which part of the recursion changes, and does the search still apply?
#
# <details><summary>Answer</summary>
#
# Only $P_s$ changes, since the rule holds within one period. The states stay the same, and so does the route.
#
# ```python
# m.line = pyo.Constraint(v.periods, rule=lambda m, t: v.big.power[t] + v.small.power[t] <= 22)
# results = pyo.SolverFactory("pyhydro.reservoir").solve(m)
# print(results.routes[0].method, round(pyo.value(m.objective)))
# ```
#
# ```text
# reservoir 9514
# ```
#
# </details>
