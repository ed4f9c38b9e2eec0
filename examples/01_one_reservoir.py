# %% [markdown]
# # 1. One reservoir, and what its water is worth
#
# A lake gets more water than it can keep and less than its turbine could use. When should the turbine run?
#
# The volume $V_t$ (m³) at the end of period $t$ follows from the inflow $a_t$ and the turbine's flow $q_t$ (m³/s) over
# $\Delta$ seconds. The power $P_t = \rho\, q_t$ (MW) sells at the price $\lambda_t$. A target keeps the day from
# spending tomorrow's water.
#
# $$\max \sum_t \lambda_t P_t \frac{\Delta}{3600} \qquad V_t = V_{t-1} + \Delta\,(a_t - q_t) \qquad
# V_{\min} \le V_t \le V_{\max} \qquad V_{\text{end}} \ge V_{\text{target}}$$
#
# Each block below adds its share of these equations to an ordinary Pyomo model.

# %%
import matplotlib.pyplot as plt
import pyomo.environ as pyo

import pyhydro as ph

PRICE = [42, 38, 35, 34, 36, 45, 66, 88, 94, 76, 61, 52, 47, 44, 48, 57, 72, 98, 112, 101, 80, 64, 54, 46]

m = pyo.ConcreteModel()
m.valley = v = ph.Valley(start="2025-03-10", step="1h", periods=24, price=PRICE)
v.lake = ph.Reservoir(initial=600_000, minimum=300_000, maximum=900_000, inflow=8)
v.turbine = ph.Turbine(upstream=v.lake, points=[(30, 60)], continuous=True)  # up to 30 m³/s, which make 60 MW
v.goal = ph.TargetVolume(reservoir=v.lake, at="end", minimum=600_000)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)

print(v.lake.balance[1].expr)

# %% [markdown]
# ## Solve
#
# This is a linear program, so we can ask for its dual values too.

# %%
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
solver = pyo.SolverFactory("pyhydro")
results = solver.solve(m)
print(f"{results.status}: {pyo.value(v.revenue):,.0f}")

schedule = v.schedule()
print(schedule.loc[schedule["turbine.flow"] > 0, ["valley.price", "turbine.flow", "turbine.power"]])

plt.figure(ph.plot_schedule(m))
plt.show()

# %% [markdown]
# The day earns **36,204**. Its inflow is enough for 6.4 hours at full flow, so the turbine takes the six dearest hours
# and puts the rest into the seventh.
#
# ## The water value
#
# The target's dual is the revenue lost by keeping one more cubic metre. This turbine needs 1,800 m³ for a MWh.

# %%
water_value = -m.dual[v.goal.at_least]
print(f"{water_value:.4f} per m3, or {water_value * 1800:.2f} per MWh")

# %% [markdown]
# That is **76.00** per MWh, the price of the hour at part load. While the lake stays off its limits, this one number
# decides the whole day: run above it, and wait below it.
#
# ## Exercise
#
# Drop the target, and give the lake a `water_value` worth 90 per MWh. Predict from `PRICE` in which hours the turbine
# runs. Then check, and explain the extra hour. Hint: blocks have `deactivate()`, and `v.lake.water_value` is mutable.
#
# <details><summary>Answer</summary>
#
# Four prices lie above 90. But the lake would overflow before the evening, so the turbine also runs at 88.
#
# ```python
# v.goal.deactivate()
# v.lake.water_value.set_value(90 / 1800)
# solver.solve(m)
# print([PRICE[t] for t in v.periods if v.turbine.flow[t].value > 0], round(v.schedule()["lake.volume"].max()))
# ```
#
# ```text
# [88, 94, 98, 112, 101] 900000
# ```
#
# </details>
