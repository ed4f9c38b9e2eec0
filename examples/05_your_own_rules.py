# %% [markdown]
# # 5. Your own constraints and blocks
#
# No library knows every rule of your river. A valley is a Pyomo model, so you add a rule in Pyomo, and every solve
# reads the model as it stands. We start from a plain day.

# %%
import matplotlib.pyplot as plt
import pyomo.environ as pyo

import pyhydro as ph

ph.compile_kernels()  # half a minute, once. Until then the MILP solver would stand in for HA*

SECONDS = 2 * 3600  # in a period

m = pyo.ConcreteModel()
m.valley = v = ph.Valley(
    start="2025-07-14", step="2h", periods=12, price=[48, 41, 50, 84, 72, 44, 36, 53, 88, 121, 97, 62]
)
v.lake = ph.Reservoir(initial=800_000, minimum=500_000, maximum=1_200_000, inflow=10)
v.turbine = ph.Turbine(upstream=v.lake, points=[(10, 20), (20, 38), (30, 54)])
v.goal = ph.TargetVolume(reservoir=v.lake, minimum=800_000)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)


def solve() -> None:
    route = pyo.SolverFactory("pyhydro").solve(m).routes[0]
    print(f"{pyo.value(m.objective):,.0f} by {route.method}: {route.reason}")


solve()

# %% [markdown]
# ## A constraint
#
# Canoeists are promised a flow from 10:00 to 14:00, and the grid takes only so much energy from 16:00 to 22:00:
#
# $$q_t \ge 10 \quad (t = 5, 6) \qquad\qquad \sum_{t=8}^{10} 2 P_t \le 240$$

# %%
m.canoes = pyo.Constraint([5, 6], rule=lambda m, t: v.turbine.flow[t] >= 10)
solve()

m.grid_limit = pyo.Constraint(expr=sum(2 * v.turbine.power[t] for t in (8, 9, 10)) <= 240)
solve()

# %% [markdown]
# Each rule costs money: **42,312** falls to **39,816**, and then to **39,112**. The first only removes choices within a
# period, so the fast search of lesson 7 still applies. The second links periods. No search can follow it, so the
# MILP solver takes over, and the route names the constraint that caused this.
#
# ## A block
#
# Farmers pay $c$ per m³ for up to $W$ m³ a day, drawn through an intake of limited size:
#
# $$0 \le z_t \le z_{\max} \qquad \Delta \sum_t z_t \le W \qquad \text{revenue} = c\, \Delta \sum_t z_t$$
#
# A reservoir's `net_inflow` and the model's objective are expressions to which a block can add its terms.


# %%
def irrigation(lake: ph.Reservoir, most_flow: float, most_volume: float, fee: float) -> pyo.Block:
    """An intake on `lake` of `most_flow` m³/s, which sells up to `most_volume` m³ at `fee` each."""

    def build(block: pyo.Block) -> None:
        periods = lake.parent_block().periods
        block.fee = pyo.Param(initialize=fee, mutable=True)
        block.flow = pyo.Var(periods, bounds=(0, most_flow))
        block.volume = pyo.Expression(expr=SECONDS * sum(block.flow.values()))
        block.demand = pyo.Constraint(expr=block.volume <= most_volume)
        block.revenue = pyo.Expression(expr=block.fee * block.volume)
        for t in periods:
            lake.net_inflow[t].expr -= block.flow[t]

    return pyo.Block(rule=build)


m.farms = irrigation(v.lake, most_flow=3, most_volume=144_000, fee=0.05)
m.objective.expr += m.farms.revenue
solve()
print(f"The farms get {pyo.value(m.farms.volume):,.0f} m3.")

plt.figure(ph.plot_schedule(m))
plt.show()

# %% [markdown]
# The farms get all their **144,000** m³, since 0.05 per m³ is more than that water earns in the turbine. The picture
# shows the canoeists' hours at poor prices, and less power at 16:00 than at 06:00, though the price is higher: that is
# the grid's limit.
#
# ## Exercise
#
# Would you still sell at 0.03 per m³? At the first point, a MWh takes 1,800 m³. Turn the fee into a price per MWh,
# guess, and check.
#
# <details><summary>Answer</summary>
#
# The fee equals 54 per MWh, and the turbine has better uses for the water.
#
# ```python
# m.farms.fee.set_value(0.03)
# pyo.SolverFactory("pyhydro").solve(m)
# print(round(pyo.value(m.farms.volume)))
# ```
#
# ```text
# 0
# ```
#
# </details>
