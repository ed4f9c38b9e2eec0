"""Progressive hedging with mpi-sppy, alone or in parallel: mpiexec -n 2 python -m mpi4py examples/more/hedging.py"""

import pandas as pd
import pyomo.environ as pyo
from mpisppy.opt.ph import PH

import pyhydro as ph

m = pyo.ConcreteModel()
m.valley = v = ph.Valley(start="2025-03-10", step="1h", periods=3, price=30)
v.lake = ph.Reservoir(initial=100_000)
v.turbine = ph.Turbine(upstream=v.lake, points=[(10, 8), (20, 15)], continuous=True)
m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)
prices = pd.DataFrame({"spike": [30, 40, 90], "steady": [30, 40, 35], "slump": [30, 10, 20], "rebound": [30, 10, 50]})

creator = ph.scenario_creator(m, {"price": prices})
options = {"solver_name": "scip_direct", "PHIterLimit": 10, "defaultPHrho": 2, "convthresh": 1e-2}
options |= {"verbose": False, "display_progress": False}
hedging = PH(options, creator.all_scenario_names, creator, all_nodenames=creator.all_nodenames)
_, expected, foresight = hedging.ph_main()
if hedging.global_rank == 0:
    print(f"expected value about {expected:,.0f}, perfect foresight {foresight:,.0f}")
