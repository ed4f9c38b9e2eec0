# %% [markdown]
# # 6. Swapping solvers
#
# The model says what a good schedule is, and the solver is only a name. Every exact solver works with two numbers:
# the value $z$ of its best schedule, and a bound $\bar z$ that no schedule exceeds.
#
# $$z \le z^* \le \bar z \qquad\qquad \text{gap} = \frac{\bar z - z}{|z|}$$
#
# A schedule is proved optimal when they meet. General solvers stop at a small gap by default, so to compare them
# fairly we ask each for the same one.

# %%
import time

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.util import IncompatibleModelError

import pyhydro as ph

hour = np.arange(24)
price = np.round(60 - 12 * np.cos(np.pi * hour / 12) - 15 * np.cos(np.pi * (hour - 1) / 6), 2)

m = pyo.ConcreteModel()
m.valley = v = ph.Valley(start="2025-03-10", step="1h", periods=24, price=price)
v.lake = ph.Reservoir(initial=500_000, maximum=900_000, inflow=9)
v.turbine = ph.Turbine(upstream=v.lake, points=[(8.3, 14), (15.1, 29), (21.7, 41), (27.4, 49)], start_cost=50)
v.goal = ph.TargetVolume(reservoir=v.lake, minimum=499_000, maximum=501_000)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)

ph.compile_kernels()  # compiling or loading the searches' code should not be timed

seconds = {}
for name in ("pyhydro", "pyhydro.labelling", "pyhydro.milp", "highs", "scip_direct"):
    solver = pyo.SolverFactory(name)
    solver.config.rel_gap = 1e-6
    started = time.perf_counter()
    solver.solve(m)
    seconds[name] = time.perf_counter() - started
    print(f"{name:18} {pyo.value(m.objective):10,.2f} {seconds[name]:7.3f} s")

figure, axes = plt.subplots(figsize=(7, 3), layout="constrained")
axes.bar_label(axes.barh(list(seconds), list(seconds.values())), fmt="%.3f s", padding=3)
axes.set(xlabel="seconds on this computer", title="One model, one optimum, five solvers", xmargin=0.15)
axes.invert_yaxis()
plt.show()

# %% [markdown]
# All five find **29,462.87**. The first two search the reachable volumes of lesson 2. The other three branch on
# binaries: `pyhydro.milp` is HiGHS behind pyhydro's scaling and checks, and the last two are Pyomo's own interfaces.
# The [benchmarks](../docs/timings.md) compare search and branching on days of 96 periods.
#
# ## Stopping early
#
# A good schedule comes long before its proof. With a `rel_gap` or a `time_limit` you get the best one so far, and the
# bound says how much you may have left behind.

# %%
results = pyo.SolverFactory("pyhydro.milp").solve(m, rel_gap=0.05)
print(f"{results.status}: the optimum is from {results.problem.lower_bound:,.2f} to {results.problem.upper_bound:,.2f}")

# %% [markdown]
# The status is `feasible`, not `optimal`, since pyhydro keeps that word for a proof.
#
# ## Asking by name
#
# `pyhydro` picks a method that fits. A method that you name never ignores what it cannot handle: it refuses.

# %%
m.running_time = pyo.Constraint(expr=sum(v.turbine.on.values()) <= 20)
try:
    pyo.SolverFactory("pyhydro.hastar").solve(m)
except IncompatibleModelError as error:
    print(error)

# %% [markdown]
# ## Exercise
#
# Delete that constraint, and take the turbine out for service from 18:00 to 20:00 by fixing its flow. Does the search
# accept this edit? What does the service cost?
#
# <details><summary>Answer</summary>
#
# A fixed flow only removes choices within a period, so the search accepts it.
#
# ```python
# del m.running_time
# pyo.SolverFactory("pyhydro.hastar").solve(m)
# before = pyo.value(m.objective)
# for t in (18, 19):
#     v.turbine.flow[t].fix(0)
# results = pyo.SolverFactory("pyhydro.hastar").solve(m)
# print(results.status, round(before - pyo.value(m.objective)))
# ```
#
# ```text
# optimal 699
# ```
#
# </details>
