# %% [markdown]
# # 4. Pump or generate: big-M against hull
#
# A reversible machine generates, pumps or rests. With $u_t$ and $w_t$ for "the turbine is on" and "the pump is on":
#
# $$[\,w_t = 0\,] \;\vee\; [\,u_t = 0\,] \;\vee\; [\,u_t = w_t = 0\,]$$
#
# A MILP solver needs this as inequalities, with a binary for each mode and $y^G_t + y^P_t + y^R_t = 1$.
#
# *Big-M* switches each constraint off when its mode is not chosen. Here $M = 1$ is enough:
#
# $$u_t \le M (1 - y^P_t) \qquad u_t \le M (1 - y^R_t) \qquad w_t \le M (1 - y^G_t) \qquad w_t \le M (1 - y^R_t)$$
#
# *Hull* gives each mode its own copy of each variable, with bounds scaled by the mode's binary. That comes to
#
# $$u_t \le y^G_t \qquad w_t \le y^P_t$$
#
# They allow the same schedules, but differ once the binaries may be fractions, and that relaxation is the solver's
# bound. Negative prices bring it out: a plant with a full lake would gladly pump and generate at once, to be paid for
# the losses.

# %%
import matplotlib.pyplot as plt
import pyomo.environ as pyo

import pyhydro as ph

PRICE = [45, 38, 70, 52, -25, -60, -75, -40, 48, 115, 90, 55]


def station(transformation: str, **options: float) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.valley = v = ph.Valley(start="2025-05-11", step="2h", periods=12, price=PRICE)
    v.lake = ph.Reservoir(initial=150_000, maximum=300_000)
    v.turbine = ph.Turbine(upstream=v.lake, points=[(20, 40)])
    v.pump = ph.Pump(upstream=v.lake, points=[(20, 55)])
    v.station = ph.Reversible(turbine=v.turbine, pump=v.pump, changeover="0h", formulation="gdp")
    v.goal = ph.TargetVolume(reservoir=v.lake, minimum=150_000)
    m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)

    v.station.exclusion.deactivate()  # the block's linear form of the same rule would hide the difference
    pyo.TransformationFactory(transformation).apply_to(m, **options)
    return m


def relaxed(m: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """A solved copy in which binaries may be fractions."""
    copy = pyo.TransformationFactory("core.relax_integer_vars").create_using(m)
    pyo.SolverFactory("highs").solve(copy)
    return copy


relaxations = {}
print("           variables   optimum     bound")
for name in ("gdp.bigm", "gdp.hull"):
    m = station(name)
    relaxations[name] = relaxed(m)
    pyo.SolverFactory("highs").solve(m)
    bound = pyo.value(relaxations[name].objective)
    print(f"{name} {m.nvariables():11} {pyo.value(m.objective):9,.0f} {bound:9,.0f}")

# %% [markdown]
# Both reach the optimum of **30,800**. Hull needs more variables, and repays them with a bound of **32,517** against
# big-M's **32,825**. The relaxed schedules show why.

# %%
figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for axes, (name, copy) in zip(panels, relaxations.items(), strict=True):
    pumping = [on.value for on in copy.valley.pump.on.values()]
    generating = [on.value for on in copy.valley.turbine.on.values()]
    axes.bar(range(12), pumping, color="tab:orange", label="pump on, $w_t$")
    axes.bar(range(12), generating, bottom=pumping, label="turbine on, $u_t$")
    axes.axhline(1, color="black", linestyle="--", label="one whole machine")
    axes.set_xticks(range(12), PRICE)
    axes.set(title=f"{name}, relaxed", xlabel="price of the period")
figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
plt.show()

# %% [markdown]
# In two periods of negative price, big-M uses more than one whole machine: a third of each mode allows
# $u_t = w_t = 2/3$. Hull can only share one machine between the modes, $u_t + w_t \le 1$. That inequality is the
# `exclusion` that we deactivated, so the default `formulation="linear"` is as tight as hull, without its copies.
#
# ## Exercise
#
# People often write a large $M$ "to be safe". Pass `bigM=1000` to `station`. What happens to the optimum, and to the
# bound?
#
# <details><summary>Answer</summary>
#
# The optimum stays. The bound gets worse, since the relaxation can now run both machines almost in full.
#
# ```python
# m = station("gdp.bigm", bigM=1000)
# pyo.SolverFactory("highs").solve(m)
# print(round(pyo.value(m.objective)), round(pyo.value(relaxed(m).objective)))
# ```
#
# ```text
# 30800 33442
# ```
#
# </details>
