"""A block of your own: water sold to a town. Once this is imported, a case may have [withdrawal.<name>] tables."""

import pyomo.environ as pyo

import pyhydro as ph


class Withdrawal(ph.Block, kind="withdrawal"):
    """Water sold to a town."""

    reservoir = ph.fields.Link(ph.Reservoir, doc="Where the water is taken.")
    maximum = ph.fields.Series(unit="m³/s", least=0, mutable=True, limit="upper", of="flow", doc="The most it takes.")
    tariff = ph.fields.Number(unit="money per m³", default=0, mutable=True, doc="What the town pays.")

    reports = ("flow",)

    def build(self):
        self.flow = pyo.Var(self.valley.periods, domain=pyo.NonNegativeReals, doc="m³/s")
        self.draw(self.reservoir, self.flow)
        self.earn(self.tariff * self.horizon.seconds * pyo.quicksum(self.flow.values()))


if __name__ == "__main__":
    m = pyo.ConcreteModel()
    m.valley = v = ph.Valley(start="2025-03-10", step="1h", periods=4, price=[10, 50, 20, 60])
    v.lake = ph.Reservoir(initial=108_000)
    v.turbine = ph.Turbine(upstream=v.lake, points=[(10, 8)])
    v.town = Withdrawal(reservoir=v.lake, maximum=[2, 3, 3, 2], tariff=0.006)
    m.objective = pyo.Objective(expr=v.revenue, sense=pyo.maximize)
    pyo.SolverFactory("pyhydro").solve(m)
    print(v.schedule()[["turbine.flow", "town.flow", "lake.volume"]])
