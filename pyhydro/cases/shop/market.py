"""The energy market: the price, the load, and fees on power."""

import math

import numpy as np

from pyhydro.cases.shop.draft import Draft, unless
from pyhydro.cases.shop.item import Item
from pyhydro.core.values import Floats

_LAST_RESORT = 5000  # SHOP's default cost of each MWh of load that is not served


def trade(market: Item, side: str) -> tuple[Floats, Floats]:
    """The price and the most MW of "buy" or "sale". Without a price, there is no such trade."""
    price = market.series(f"{side}_price") + market.series(f"{side}_delta", 0) * (1 if side == "buy" else -1)
    most = market.series(f"max_{side}")
    if (np.isnan(most) & ~np.isnan(price)).any():
        market.remark(f"max_{side}", "is not set, which is taken as no limit")
    if (most < 0).any():
        raise market.error(f"max_{side}", "is negative; give 0 or more MW")
    if (np.isnan(price) & (most > 0)).any() and market.has(f"{side}_price"):
        market.refuse(f"{side}_price", "is not set in every period; a partial case has no such trade then")
    return price, np.where(np.isnan(price), 0, np.where(np.isnan(most), math.inf, most))


def state_market(draft: Draft) -> None:
    markets = [item for item in draft.watercourse.all("market") if item.word("market_type", "energy") == "energy"]
    draft.valley["price"] = np.zeros(draft.horizon.periods)
    if not markets:
        draft.watercourse.findings.refuse("market: there is none for energy; a partial case has a price of 0")
    for other in markets[1:]:
        other.read |= other.given.keys()
        other.refuse("market_type", f"is ENERGY, and a case has one such market; a partial case has {markets[0]}")
    _fees(draft, has_market=bool(markets) and _market(draft, markets[0]))
    area = max(markets[0].number("prod_area", 1), 1) if markets else 1
    for item in draft.watercourse.all("plant", "generator", "pump"):
        areas = item.flagged("prod_area", 1 if item.kind == "plant" else area)
        if (areas != area)[areas > 0].any():
            item.refuse("prod_area", f"is not the market's, {area:g}; in a partial case all sell there")


def _market(draft: Draft, market: Item) -> bool:
    """Whether a Market is needed. A price is enough if all that is made is sold, and all that is used costs that."""
    (sale, max_sale), (buy, max_buy) = trade(market, "sale"), trade(market, "buy")
    load = market.series("load", 0)
    if np.isnan([sale, buy]).all() and not load.any():
        market.refuse("sale_price", "is missing; a partial case has a price of 0")
    if (load < 0).any():
        market.refuse("load", "is negative, which cannot be stated")
    if ((buy < sale) & (max_buy > 0) & (max_sale > 0)).any():
        market.refuse("buy_price", "is below sale_price, which cannot be stated; in a partial case they are equal then")
    price = draft.valley["price"] = np.nan_to_num(np.where(max_sale > 0, sale, np.fmin(sale, buy)))
    buy = np.fmax(buy, price)

    def largest(kind: str) -> Floats:
        total = np.zeros_like(price)
        for table in draft.tables.get(kind, {}).values():
            total += math.inf if table["max_power"] is None else table["max_power"]
        return total

    pumping, generation = largest("pump"), largest("turbine")
    if not load.any() and (max_sale >= generation).all() and ((max_buy >= pumping) & (buy == price))[pumping > 0].all():
        return False
    table = {"load": unless(load.clip(min=0), 0), "max_sale": unless(max_sale, math.inf)}
    draft.state(
        "market", market, table | ({"buy_price": buy, "max_buy": unless(max_buy, math.inf)} if max_buy.any() else {})
    )
    cost = draft.settings.number("load_penalty_cost", _LAST_RESORT)
    could_pay = (cost < _LAST_RESORT) & ((max_buy < load) | (buy > cost) | (price > cost))
    if load.any() and draft.settings.number("load_penalty_flag", 1) and could_pay.any():
        draft.settings.refuse("load_penalty_cost", "is below SHOP's default, but the load must be served here")
    return True


def _fees(draft: Draft, *, has_market: bool) -> None:
    """A unit's own price does not count beside a Market. There a fee is a penalty on all power."""
    for plant in draft.watercourse.all("plant"):
        feeding = plant.flagged("feeding_fee", 0)
        selling = feeding + plant.flagged("production_fee", 0)
        for kind, attribute, fee, sign, bound in (
            ("generator", "feeding_fee" if feeding.any() else "production_fee", selling, -1, "maximum"),
            ("pump", "consumption_fee", plant.flagged("consumption_fee", 0), 1, "minimum"),
        ):
            units = [unit for unit in plant.joined(kind) if unit in draft.blocks]
            if has_market:
                draft.limit(plant, attribute, units, "power", fee, **{bound: np.zeros_like(fee)})
            elif fee.any():
                for unit in units:
                    draft.blocks[unit]["price"] = draft.valley["price"] + sign * fee
