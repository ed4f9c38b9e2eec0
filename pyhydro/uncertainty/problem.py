"""What is to be decided, and its extensive form: one Pyomo model with a copy of the case for each scenario."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo
from pyomo.core.base import BlockData, NumericValue
from pyomo.core.expr import RelationalExpression

from pyhydro.blocks.lookup import only_valley
from pyhydro.blocks.roles import Producer
from pyhydro.blocks.valley import Valley, members
from pyhydro.core.garbage import collector_paused
from pyhydro.core.values import Floats
from pyhydro.uncertainty.auction import Auction
from pyhydro.uncertainty.forecast import Forecast, objective_of, variables_of
from pyhydro.uncertainty.risk import Risk
from pyhydro.uncertainty.tree import Tree


@dataclass(frozen=True)
class Problem:
    forecast: Forecast
    tree: Tree
    risk: Risk = Risk()  # noqa: RUF009  (it is frozen)
    auction: Auction | None = None
    curves: Floats | None = None  # bids that are made already


def net_power(valley: Valley) -> list[NumericValue]:
    """MW by period: generation less pumping."""
    units = members(valley, Producer)
    return [pyo.quicksum(unit.power[t] for unit in units) for t in valley.periods]


def extensive_form(problem: Problem, check: Callable[[], None] = lambda: None) -> BlockData:
    """`check` is called before each copy is made.

    outcome[s] = the objective of scenario[s], less what it pays for imbalance
    objective = Σ probability[s] × outcome[s], or with risk a mix of that and `tail`
    """
    forecast, model = problem.forecast, pyo.ConcreteModel("plan" if problem.auction is None else "bids")
    model.scenarios = names = pyo.Set(initialize=forecast.names)
    model.probability = pyo.Param(names, initialize=dict(zip(names, forecast.probability.tolist(), strict=True)))
    model.scenario, model.outcome = pyo.Block(names), pyo.Expression(names, doc="money")
    with collector_paused():
        for number, (name, block) in enumerate(model.scenario.items()):
            check()
            model.outcome[name] = fill(block, forecast, number)
        rows = shared_rows(problem.tree, dict(enumerate(model.scenario.values())))
        model.shared = pyo.Constraint(list(rows), rule=rows)
        if problem.auction is not None:
            _build_bids(model, problem.auction, problem.curves, forecast.horizon.hours)
    model.expected = pyo.Expression(expr=pyo.quicksum(model.probability[s] * model.outcome[s] for s in names))
    weight = problem.risk.weight
    mix = (1 - weight) * model.expected + weight * _tail(model, problem.risk.share) if weight else model.expected
    model.objective = pyo.Objective(expr=mix, sense=pyo.maximize)
    return model


def fill(block: BlockData, forecast: Forecast, scenario: int) -> NumericValue:
    """Make the block a copy of the case with this scenario's data. Its objective is deactivated, and returned."""
    block.transfer_attributes_from(forecast.copy(forecast.data(scenario)))
    (objective := objective_of(block)).deactivate()
    return objective.expr


def shared_rows(tree: Tree, blocks: Mapping[int, BlockData]) -> dict[tuple[object, int], RelationalExpression]:
    """shared[s, i]:  the i-th variable of scenario s = that of the first scenario that it cannot be told from

    `blocks` are by the number of their scenario.
    """
    variables = {number: variables_of(block) for number, block in blocks.items()} if tree.stages else {}
    rows: dict[tuple[object, int], RelationalExpression] = {}
    for stage in tree.stages:
        leaders: dict[int, int] = {}
        for number, own in variables.items():
            if (leader := leaders.setdefault(int(stage.group[number]), number)) != number:
                name, others = blocks[number].index(), variables[leader]
                rows |= {(name, place): own[place] == others[place] for place in stage.places.tolist()}
    return rows


def _tail(model: BlockData, share: float) -> NumericValue:
    """
    below_threshold[s]:  shortfall[s] ≥ threshold - outcome[s]
    tail = threshold - Σ probability[s] × shortfall[s] / share
    """
    names = model.scenarios
    model.threshold, model.shortfall = pyo.Var(doc="money"), pyo.Var(names, domain=pyo.NonNegativeReals, doc="money")
    rows = {s: model.shortfall[s] >= model.threshold - model.outcome[s] for s in names}
    model.below_threshold = pyo.Constraint(names, rule=rows)
    expected = pyo.quicksum(model.probability[s] * model.shortfall[s] for s in names)
    model.tail = pyo.Expression(expr=model.threshold - expected / share, doc="the mean of the worst share")
    return model.tail


def _build_bids(model: BlockData, auction: Auction, curves: Floats | None, hours: float) -> None:
    """
    rising[t, k]:     bid[t, k] ≥ bid[t, k-1]
    whole_lots[t, k]: bid[t, k] = lot × lots[t, k]
    delivery[s, t]:   power[t] - committed[s, t] = surplus[s, t] - deficit[s, t]
    """
    names, periods, points = model.scenarios, *map(range, auction.shape)
    ranges = {(t, k): (float(auction.least[t]), float(auction.most[t])) for t in periods for k in points}
    model.bid_price = pyo.Param(points, initialize=dict(enumerate(auction.points.tolist())))
    model.bid = bid = pyo.Var(periods, points, bounds=ranges if curves is None else None, doc="MW")
    if curves is None:
        model.rising = pyo.Constraint(periods, points[1:], rule=lambda _, t, k: bid[t, k] >= bid[t, k - 1])
    else:
        for index, power in np.ndenumerate(curves):
            bid[index].fix(float(power))
    if auction.lot is not None:
        model.lots = pyo.Var(periods, points, domain=pyo.Integers)
        rows = {index: bid[index] == auction.lot * model.lots[index] for index in bid}
        model.whole_lots = pyo.Constraint(periods, points, rule=rows)
    model.surplus, model.deficit = (pyo.Var(names, periods, domain=pyo.NonNegativeReals, doc="MW") for _ in range(2))
    model.committed, model.delivery = pyo.Expression(names, periods, doc="MW"), pyo.Constraint(names, periods)
    bids, (places, shares) = list(bid.values()), auction.neighbours
    for number, (s, block) in enumerate(model.scenario.items()):
        for t, power in zip(periods, net_power(only_valley(block)), strict=False):
            terms = zip(places[:, number, t].tolist(), shares[:, number, t].tolist(), strict=True)
            model.committed[s, t] = pyo.quicksum(weight * bids[place] for place, weight in terms if weight)
            model.delivery[s, t] = power - model.committed[s, t] == model.surplus[s, t] - model.deficit[s, t]
        imbalance = hours * pyo.quicksum(model.surplus[s, t] + model.deficit[s, t] for t in periods)
        model.outcome[s] = model.outcome[s].expr - auction.imbalance_cost * imbalance
