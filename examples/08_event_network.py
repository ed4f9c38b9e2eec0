# %% [markdown]
# # 8. Pumped storage as a path of events
#
# A storage plant is easiest to state in energy. With generation $g_t$ and pumping $p_t$ in hourly periods, its level is
#
# $$L_t = L_{t-1} + \eta\, p_t - g_t$$
#
# A MILP picks a mode for every period. Yang, Pan and Hesamzadeh (2026) look instead at *events*: stretches of periods
# in one mode. Once an event's times and its levels at both ends are given, its best earnings $c$ are a small linear
# program. Events are then arcs between nodes (time, level), and the best schedule is a longest path:
#
# $$F(t', L') = \max_{t,\, L,\, \text{mode}} \; F(t, L) + c_{\text{mode}}(t, L, t', L')$$
#
# With ramps and minimum times, a node also remembers the last output and the time until the next switch. The plant
# below has the size of the one in their paper, on an invented day with a solar dip.

# %%
import matplotlib.pyplot as plt
import pyomo.environ as pyo

import pyhydro as ph

PRICE = [70, 58, 52, 50, 55, 78, 122, 150, 138, 96, 60, 38, 30, 33, 49, 80, 125, 176, 198, 170, 132, 100, 84, 75]

m = pyo.ConcreteModel()
m.valley = v = ph.Valley(start="2025-04-14", step="1h", periods=24, price=PRICE)
v.plant = ph.PumpedStorage(
    capacity=900, initial=450, final=450, generation=(40, 130), pumping=(0, 130), pumping_efficiency=0.75, ramp=50
)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)

for name in ("highs", "pyhydro.event_exact"):
    pyo.SolverFactory(name).solve(m)
    print(f"{name}: {pyo.value(m.objective):,.0f}")
optimum = pyo.value(m.objective)

plt.figure(ph.plot_events(v.plant))
plt.show()

# %% [markdown]
# The MILP and the event network agree on **81,155**. Twenty-four decisions have become a handful of arcs.
#
# ## Levels on a grid
#
# `event_exact` keeps $F$ as a piecewise-linear function of the level. The paper allows only levels on a grid, which
# makes the network finite. Its longest path is then also a linear program, with one unit of flow $x$ from the first
# node to the last:
#
# $$\max \sum_a c_a x_a \qquad \sum_{a \text{ into } n} x_a = \sum_{a \text{ out of } n} x_a \qquad x_a \ge 0$$
#
# Such a program has a whole-numbered optimum, so it needs no binaries.

# %%
print("grid, MWh   as a path    as an LP    lost")
for grid in (450, 150, 50, 25):
    found = []
    for name in ("pyhydro.event_dp", "pyhydro.event_lp"):
        pyo.SolverFactory(name).solve(m, grid=grid)
        found.append(pyo.value(m.objective))
    print(f"{grid:9} {found[0]:11,.0f} {found[1]:11,.0f} {1 - found[0] / optimum:7.1%}")

# %% [markdown]
# The path and the LP agree on every grid. A grid's price is the schedules that it leaves out: **7.3%** of the revenue
# at 450 MWh, and **0.4%** at 25 MWh. In return, a linear plant can sit inside a market model whose duals are prices,
# as [market_prices.py](more/market_prices.py) shows.
#
# ## Exercise
#
# Each grid above contains the one before it. Is a finer grid always better? Try 150 against 140 MWh.
#
# <details><summary>Answer</summary>
#
# No. Only a grid that keeps all the levels of another is sure to do as well.
#
# ```python
# for grid in (150, 140):
#     pyo.SolverFactory("pyhydro.event_dp").solve(m, grid=grid)
#     print(grid, round(pyo.value(m.objective)))
# ```
#
# ```text
# 150 79200
# 140 76175
# ```
#
# </details>
