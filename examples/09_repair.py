# %% [markdown]
# # 9. Repairing an infeasible valley
#
# Targets come from a longer plan that knows nothing of operating points, so some days have no schedule. "Infeasible"
# is no answer for the control room. It needs to know why, and what to run instead. This lesson follows Sahraoui,
# Bendotti and D'Ambrosio (2019).

# %%
import matplotlib.pyplot as plt
import pyomo.environ as pyo

import pyhydro as ph

m = pyo.ConcreteModel()
m.valley = v = ph.Valley(start="2025-03-10", step="3h", periods=8, price=[35, 32, 86, 64, 47, 69, 108, 58])
v.lake = ph.Reservoir(initial=900_000, minimum=600_000, maximum=1_200_000, inflow=6)
v.pond = ph.Reservoir(initial=200_000, maximum=400_000)
v.high = ph.Turbine(upstream=v.lake, downstream=v.pond, points=[(10, 18), (20, 34)])
v.low = ph.Turbine(upstream=v.pond, points=[(15, 12)])
v.lake_goal = ph.TargetVolume(reservoir=v.lake, minimum=900_000, maximum=920_000)
v.pond_goal = ph.TargetVolume(reservoir=v.pond, minimum=180_000, maximum=260_000)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)

print(pyo.SolverFactory("pyhydro").solve(m, load_solutions=False).status)

# %% [markdown]
# ## Why?
#
# `ph.diagnose` takes away the targets, the discrete operation, or both, and sees what becomes feasible.

# %%
print(ph.diagnose(m))

# %% [markdown]
# Either change alone cures this valley, so the two are incompatible. Each period of the high plant moves a multiple of
# 108,000 m³, and the lake's target lies between two of the volumes that this can leave.
#
# ## What to run instead
#
# Let each target $k$ be missed by a shortfall $s_k$ or an excess $e_k$:
#
# $$V^{\min}_k - s_k \le V_k \le V^{\max}_k + e_k \qquad s_k, e_k \ge 0$$
#
# A penalty in the objective would need a weight, and would sell the targets whenever prices beat it. Two stages need
# none. First find the least deviation, then the most revenue that deviates no more:
#
# $$D^* = \min \sum_k (s_k + e_k) \qquad\qquad \max \text{ revenue with } \sum_k (s_k + e_k) \le D^*$$

# %%
results = ph.recover(m)
print(f"{results.status}: {results.deviation:,.0f} m3 off, for a revenue of {pyo.value(m.objective):,.0f}")
print(results.deviations.to_string())

plt.figure(ph.plot_schedule(m))
plt.show()

# %% [markdown]
# The lake ends **21,600** m³ short, which the picture marks in red, and the pond's target is met. The model itself is
# unchanged: its targets are still those of the plan.
#
# ## Exercise
#
# Someone types the lake's target as 1,500,000 to 1,520,000 m³. The lake's limit aside, could the day's inflow even
# get it there? Predict the class of the diagnosis, and check. The limits of a target are mutable.
#
# <details><summary>Answer</summary>
#
# The inflow brings 518,400 m³, which is too little. Continuous flows do not help, so the target alone is to blame.
#
# ```python
# v.lake_goal.minimum.set_value(1_500_000)
# v.lake_goal.maximum.set_value(1_520_000)
# print(ph.diagnose(m).kind)
# ```
#
# ```text
# unattainable_targets
# ```
#
# </details>
