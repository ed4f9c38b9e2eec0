# %% [markdown]
# # 13. Uncertainty and bids
#
# So far the prices were known. In truth a producer must bid before the auction sets them. Describe tomorrow by
# *scenarios* $s$ with probabilities $\pi_s$. Solving each alone gives the value of *perfect foresight*, but no plan,
# since nobody knows which to follow. The opposite is one schedule $P_t$ for all:
#
# $$\max \sum_s \pi_s \,\text{revenue}_s(P^s) \quad \text{with} \quad P^s_t = P_t \text{ for all } s$$
#
# The equations say that no decision may use what is not yet known. Here is a pond with one unit and a pump, and six
# equally likely days of four-hour periods.

# %%
import matplotlib.pyplot as plt
import pandas as pd
import pyomo.environ as pyo

import pyhydro as ph

m = pyo.ConcreteModel()
m.valley = v = ph.Valley(start="2025-03-10", step="4h", periods=6, price=50)
v.pond = ph.Reservoir(initial=500_000, maximum=1_000_000, inflow=4, water_value=0.014)  # about 50 per MWh
v.turbine = ph.Turbine(upstream=v.pond, points=[(20, 20)], continuous=True)
v.pump = ph.Pump(upstream=v.pond, points=[(8, 10)], continuous=True)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)

days = {
    "calm": [48, 55, 92, 70, 115, 66],
    "cold": [60, 72, 120, 95, 140, 80],
    "grey": [42, 47, 75, 62, 88, 52],
    "sunny": [45, 44, 35, 5, 96, 58],
    "windy": [12, 18, 46, 38, 61, 30],
    "stormy": [-5, 4, 28, 22, 40, 15],
}
scenarios = {"price": pd.DataFrame(days)}
print(ph.solve_stochastic(m, scenarios, common="24h"))

# %% [markdown]
# One schedule for the whole day earns **4,694.93** on average, and foresight would earn **7,574.42**.
#
# ## A bid is a schedule that depends on the price
#
# The exchange takes a curve $b_t$ for each period: so many MW at each price, never falling with the price. The
# producer is then committed to $b_t(p^s_t)$, and pays $c$ for each MWh that it delivers more or less:
#
# $$\max \sum_s \pi_s \Big(\text{revenue}_s(P^s) - c \sum_t h\,\big|P^s_t - b_t(p^s_t)\big|\Big)$$
#
# A curve sees only its own period's price, so it does better than one schedule and worse than foresight.

# %%
bids = ph.bid_curves(m, scenarios, prices=[0, 30, 45, 60, 90], imbalance_cost=20)
print(bids)
print(bids.curves.round(1))
plt.figure(ph.plot_bids(bids))
plt.show()

# %% [markdown]
# The bids earn **7,408.57**. They buy for the pump when power is cheap, and sell when it is worth more than the water.
#
# That figure flatters them, because they were made for just these six days. An honest test is a day that they have
# not seen.

# %%
day = ph.evaluate_bids(m, bids, cleared=[33, 52, 101, 41, 77, 69])
print(f"The bids earn {day.objective:,.0f} of a possible {day.perfect_foresight:,.0f}.")

# %% [markdown]
# They now fall much further short of foresight, which earns **8,024**. More scenarios, or fewer prices in a curve,
# leave the bids less room to fit chance.
#
# ## Exercise
#
# A manager wants one schedule that does well on the worst third of days, whatever it earns on the others. What does
# that caution cost on average?
#
# <details><summary>Answer</summary>
#
# Give the mean of the worst third all the weight. The worst days gain more than the average loses.
#
# ```python
# plans = [ph.solve_stochastic(m, scenarios, common="24h", risk=(weight, 1 / 3)) for weight in (0, 1)]
# for plan in plans:
#     print(round(plan.expected), round(plan.table["objective"].nsmallest(2).mean()))
# ```
#
# ```text
# 4695 1362
# 3605 2834
# ```
#
# </details>
