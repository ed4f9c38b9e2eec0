"""`bid_curves`, and what bids that are made already come to."""

import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base import BlockData

from pyhydro.batch.packed_case import Case
from pyhydro.blocks.declared import called
from pyhydro.blocks.market import Market
from pyhydro.blocks.roles import Producer
from pyhydro.blocks.valley import Valley, members
from pyhydro.core.audience import option
from pyhydro.core.durations import Duration
from pyhydro.core.errors import InputError, located, shown
from pyhydro.core.values import Floats, is_list, number, pair, whole_number
from pyhydro.core.wording import amount
from pyhydro.uncertainty.auction import Auction
from pyhydro.uncertainty.bid_file import curves_in, read_bids
from pyhydro.uncertainty.forecast import Forecast
from pyhydro.uncertainty.problem import Problem, extensive_form
from pyhydro.uncertainty.result import Bids
from pyhydro.uncertainty.solve import checked_options, solved
from pyhydro.uncertainty.tree import Names, grow_tree, periods_within

MOST_POINTS = 500
_USUAL_POINTS = 10
_USUAL_IMBALANCE = 0.25  # of the mean price


def bid_curves(
    case: Case,
    scenarios: object,
    prices: object = None,
    bidding: Duration | None = None,
    imbalance_cost: float | None = None,
    *,
    points: int | None = None,
    price_limits: tuple[float, float] | None = None,
    lot: float | None = None,
    upfront: Names = (),
    following: Names = (),
    solver: str = "pyhydro",
    **options: object,
) -> Bids:
    """The day-ahead bids that earn most on average: for each period, MW at each price, never falling with price.

    A scenario is committed to the linear interpolation at its price, flat beyond the ends.

    Args:
        case: A case file, or a model with one Valley and an objective to maximise. A model is never changed.
        scenarios: As for `solve_stochastic`, or from `price_scenarios`.
        prices: At which to bid. Default: quantiles of the scenarios' prices.
        bidding: For how long from the start. Default: the whole horizon.
        imbalance_cost: Money for each MWh by which the units' net power differs from the commitment.
            Default: a quarter of the mean absolute price.
        points: The most prices in a curve. Default: 10 if they are chosen here.
        price_limits: The exchange's (lowest, highest) price, at which each curve then begins and ends.
        lot: MW of which each bid is a multiple.
        upfront, following, solver, **options: As for `solve_stochastic`.
    """
    options = checked_options(solver, options, ["prices", "bidding", "imbalance_cost", "points", "price_limits", "lot"])
    forecast = Forecast.read(case, scenarios)
    auction = _auction(forecast, prices, bidding, imbalance_cost, points, price_limits, lot)
    return solved(_problem(forecast, auction, upfront, following), solver, options)


def bid_model(
    case: Case,
    scenarios: object,
    prices: object = None,
    bidding: Duration | None = None,
    imbalance_cost: float | None = None,
    *,
    points: int | None = None,
    price_limits: tuple[float, float] | None = None,
    lot: float | None = None,
    upfront: Names = (),
    following: Names = (),
) -> BlockData:
    """The Pyomo model that `bid_curves` solves. `bid[t, k]` is the MW at `bid_price[k]`."""
    forecast = Forecast.read(case, scenarios)
    auction = _auction(forecast, prices, bidding, imbalance_cost, points, price_limits, lot)
    return extensive_form(_problem(forecast, auction, upfront, following))


def evaluate_bids(
    case: Case,
    bids: Bids | pd.DataFrame | str | os.PathLike[str],
    scenarios: object = None,
    imbalance_cost: float | None = None,
    *,
    cleared: object = None,
    upfront: Names = (),
    following: Names = (),
    solver: str = "pyhydro",
    **options: object,
) -> Bids:
    """What these bids earn on other scenarios, or on the prices that the auction has cleared at.

    Args:
        case: As for `bid_curves`.
        bids: What `bid_curves` returned, its `curves`, or a bids.csv.
        scenarios: As for `bid_curves`. Default: the case as it stands.
        imbalance_cost: Default: that with which the bids were made. A table or a file needs it.
        cleared: In place of scenarios, a series of prices. After the bids' last period, the case's own hold.
        upfront, following, solver, **options: As for `solve_stochastic`.
    """
    options = checked_options(solver, options, ["scenarios", "imbalance_cost", "cleared"])
    if scenarios is not None and cleared is not None:
        raise InputError(f"{option('scenarios')} and {option('cleared')} are both given; give one of them")
    if isinstance(bids, Bids):
        imbalance_cost = bids.imbalance_cost if imbalance_cost is None else imbalance_cost
        bids = bids.curves
    if imbalance_cost is None:
        raise InputError(f"{option('imbalance_cost')} is missing; give the money per MWh that is not delivered as bid")
    forecast = Forecast.read(case, {"cleared": {}} if scenarios is None else scenarios)
    columns = read_bids(Path(bids)) if isinstance(bids, str | os.PathLike) else bids
    with located(os.fspath(bids) if isinstance(bids, str | os.PathLike) else "bids"):
        points, curves = curves_in(columns, forecast.horizon)
    if cleared is not None:
        forecast = forecast.cleared_at(cleared, len(curves))
    cost = number(option("imbalance_cost"), imbalance_cost, least=0)
    clearing = forecast.prices[:, : len(curves)]
    auction = Auction(points, clearing, forecast.probability, curves[:, 0], curves[:, -1], cost)
    return solved(replace(_problem(forecast, auction, upfront, following), curves=curves), solver, options)


def _problem(forecast: Forecast, auction: Auction, upfront: Names, following: Names) -> Problem:
    valley = forecast.valley
    if not members(valley, Producer):
        raise InputError("the valley has nothing to bid; add a turbine, a pump or a storage plant")
    for unit in () if members(valley, Market) else members(valley, Producer):
        if unit.component("price") is not None:
            raise InputError(f"{called(unit)} has a price of its own, and bids are for the valley's; leave that out")
    tree = grow_tree(forecast, cleared=auction.periods, upfront=upfront, following=following)
    return Problem(forecast, tree, auction=auction)


def _auction(
    forecast: Forecast,
    prices: object,
    bidding: Duration | None,
    cost: object,
    points: object,
    limits: object,
    lot: object,
) -> Auction:
    horizon = forecast.horizon
    periods = horizon.periods if bidding is None else periods_within(option("bidding"), bidding, horizon)
    if not periods:
        raise InputError(f"{option('bidding')} is {shown(bidding)}; give at least one period")
    clearing = forecast.prices[:, :periods]
    if cost is None:
        cost = float(f"{_USUAL_IMBALANCE * (forecast.probability @ np.abs(clearing)).mean():.2g}")
    least, most = _power_range(forecast.valley)[:, :periods]
    size = None if lot is None else number(option("lot"), lot, least=1e-6, unit="MW")
    if size is not None:
        if size > (largest := max(most.max(), -least.min())) > 0:
            raise InputError(f"{option('lot')} is above the units' {amount(largest)} MW; give a smaller one, in MW")
        least, most = (size * np.ceil(least / size - 1e-9)).round(10), (size * np.floor(most / size + 1e-9)).round(10)
    grid = _price_points(prices, points, limits, clearing[forecast.probability > 0])
    cost = number(option("imbalance_cost"), cost, least=0)
    return Auction(grid, clearing, forecast.probability, least, most, cost, size)


def _power_range(valley: Valley) -> Floats:
    """MW by [(least, most), period] of the units that are available."""
    total = np.zeros((2, len(valley.periods)))
    for unit in members(valley, Producer):
        generated, consumed = unit.largest_power()
        low, high = np.array([compute_bounds_on_expr(power) for power in unit.power.values()], dtype=float).T
        ends = np.array([np.fmax(low, -consumed).clip(max=0), np.fmin(high, generated).clip(min=0)])
        total += ends * getattr(unit.checked, "available", 1)
    return total


def _price_points(prices: object, points: object, limits: object, clearing: Floats) -> Floats:
    name, low, high = option("price_limits"), -math.inf, math.inf
    if limits is not None:
        low, high = (number(name, limit) for limit in pair(name, limits, "(lowest, highest)"))
        if low >= high:
            raise InputError(f"{name} are {amount(low)} and {amount(high)}; give the lower one first")
    ends = [] if limits is None else [low, high]
    most = None if points is None else whole_number(option("points"), points, max(len(ends), 1), MOST_POINTS)
    if prices is None:
        count, inside = (most or _USUAL_POINTS) - len(ends), clearing.clip(low, high)
        chosen = np.quantile(inside, np.linspace(0, 1, count) if count != 1 else [0.5], method="nearest")
        return np.unique([*ends, *chosen.round(2).clip(low, high)]) + 0.0
    if not is_list(prices) or not (given := [number(option("prices"), price) for price in prices]):
        raise InputError(f"{option('prices')} is {shown(prices)}; give a list of them, or leave it out")
    for price in given:
        if given.count(price) > 1 or not low <= price <= high:
            fault = "twice" if low <= price <= high else f"outside {name}"
            raise InputError(f"{option('prices')} has {amount(price)} {fault}; take it out")
    if len(grid := np.unique([*ends, *given]) + 0.0) > (most or MOST_POINTS):
        raise InputError(f"the curves would have {len(grid):,} prices; give at most {most or MOST_POINTS}")
    return grid
