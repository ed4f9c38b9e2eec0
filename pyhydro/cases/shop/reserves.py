"""Reserve groups, markets and schedules. Each product of a group becomes one Reserve."""

import math
import re

import numpy as np

from pyhydro.cases.shop.draft import Draft, Table, unless
from pyhydro.cases.shop.item import Item
from pyhydro.cases.shop.leftovers import is_idle
from pyhydro.cases.shop.market import trade
from pyhydro.core.values import Floats

_PRODUCTS = [f"{family}_{side}" for family in ("fcr_n", "fcr_d", "frr", "rr") for side in ("up", "down")]
_BANDS = {"fcr_n": 0.1, "fcr_d": 0.4}  # Hz
# Attributes of units and plants that no block states, and the products that they bear on.
_UNSTATED = {
    **{rf"{product}_(min|max|cost)": product for product in _PRODUCTS},
    r"p_fcr_m(in|ax)|droop_cost|fcr_mip_flag": "fcr",
    r"p_frr_m(in|ax)|frr_symmetric_flag": "frr",
    r"p_rr_min": "rr",
    r"reserve_ramping_cost_(up|down)|spinning_reserve_(up|down)_max": "",
}
_COSTS = ("gen_reserve_ramping_cost", "pump_reserve_ramping_cost", "reserve_contribution_cost")
_DROOP = {"p_nom", "droop_min", "droop_max", "fixed_droop", "fixed_droop_flag", "discrete_droop_values"}


class Reserves:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._held: dict[Item, set[str]] = {}  # the products of each unit

    def state(self) -> None:
        watercourse, settings = self._draft.watercourse, self._draft.settings
        markets = self._markets()
        for group in watercourse.all("reserve_group"):
            units = [unit for unit in group.joined("generator", "pump") if unit in self._draft.blocks]
            tables = {product: self._owed(group, product, markets.get((group, product))) for product in _PRODUCTS}
            self._add(group, "obligation", units, tables)
        for unit in watercourse.all("generator", "pump"):
            if unit in self._draft.blocks:
                self._add(unit, "schedule", [unit], {product: self._scheduled(unit, product) for product in _PRODUCTS})
        for item in watercourse.all("plant", "generator", "pump", "needle_combination"):
            self._refuse_unstated(item)
        for attribute in (*_COSTS, "droop_discretization_limit"):
            holders = [unit for unit in self._held if unit.kind == "pump" or not attribute.startswith("pump")]
            if holders and settings.number(attribute, 0):
                settings.refuse(attribute, "cannot be stated")

    def _markets(self) -> dict[tuple[Item, str], Item]:
        markets: dict[tuple[Item, str], Item] = {}
        for market in self._draft.watercourse.all("market"):
            if (product := market.word("market_type", "energy")) == "energy":
                continue
            groups = market.joined("reserve_group")
            market.read.add("prod_area")
            if product in _PRODUCTS and len(groups) == 1 and (groups[0], product) not in markets:
                markets[groups[0], product] = market
            else:
                market.read |= market.given.keys()
                market.refuse(
                    "market_type", f"{product.upper()} can be stated only as the one market of one reserve_group"
                )
        return markets

    def _owed(self, group: Item, product: str, market: Item | None) -> Table:
        owed = group.series(f"{product}_obligation", 0)
        default = self._draft.settings.number("reserve_group_penalty_cost", 10_000)
        penalty = group.series(f"{product.rpartition('_')[0]}_penalty_cost", default)
        if market is None:
            return {"minimum": owed, "maximum": owed, "penalty": penalty}
        (price, max_sale), (buy, max_buy) = trade(market, "sale"), trade(market, "buy")
        price = np.where(max_sale > 0, price, 0)
        if ((max_buy > 0) & ((max_buy < owed) | (buy < price))).any():
            market.refuse("max_buy", "can be stated only if it covers the obligation, at no less than sale_price")
        penalty = np.where(max_buy >= owed, np.fmin(penalty, buy), penalty)
        if (owed * price).any():
            market.remark("sale_price", "is also paid for the obligation, which adds a constant to the revenue")
        # What is missed loses the price too.
        return {"price": price, "minimum": owed, "maximum": owed + max_sale, "penalty": (penalty - price).clip(min=0)}

    def _scheduled(self, unit: Item, product: str) -> Table:
        schedule = unit.flagged(f"{product}_schedule")
        if product in self._held.get(unit, ()):
            if np.isfinite(schedule).any():
                unit.refuse(f"{product}_schedule", "cannot be stated for a unit that also serves a reserve_group")
            schedule[:] = 0
        penalty = np.full_like(schedule, self._draft.settings.number("reserve_schedule_penalty_cost", 10_000))
        return {"minimum": np.nan_to_num(schedule), "maximum": np.nan_to_num(schedule), "penalty": penalty}

    def _add(self, item: Item, word: str, units: list[Item], tables: dict[str, Table]) -> None:
        """A Reserve for each product that is owed or sold."""
        stated = {}
        for product, table in tables.items():
            if table["maximum"].any():
                stated[product] = self._reserve(item, f"{product}_{word}", product, units, table)
        pair = [stated.get(product) for product in ("fcr_n_up", "fcr_n_down")]
        if any(pair) and self._draft.settings.number("fcr_n_equality_flag", 0):
            up, down = pair
            keys = ("units", "minimum", "maximum", "unit_maximum")
            if up and down and all(np.array_equal(up[key], down[key]) for key in keys):
                sums = {key: up.get(key, 0) + down.get(key, 0) for key in ("price", "penalty") if key in up | down}
                del stated["fcr_n_up"], stated["fcr_n_down"]
                stated["fcr_n"] = up | sums | {"direction": "both"}
            else:
                self._draft.settings.refuse("fcr_n_equality_flag", f"needs the same FCR-N up and down in {item}")
        for product, reserve in stated.items():
            if reserve:
                reserve["maximum"] = unless(reserve["maximum"], math.inf)
                if not reserve["minimum"].any():
                    reserve |= {"minimum": None, "penalty": None}
                self._draft.add("reserve", f"{item.name}_{product}", reserve)

    def _reserve(self, item: Item, attribute: str, product: str, units: list[Item], table: Table) -> Table | None:
        caps = {unit: cap for unit in units if (cap := self._cap(unit, product)).any()}
        if not caps:
            item.refuse(attribute, "has no unit that can hold it")
            return None
        for unit in caps:
            if product in self._held.setdefault(unit, set()):
                item.refuse(attribute, f"shares {unit} with another group of that product, which cannot be stated")
            if unit.kind == "pump" and product.startswith("rr"):
                item.refuse(attribute, f"cannot be stated for {unit}, as SHOP lets a resting pump hold RR")
            self._held[unit].add(product)
        # A Reserve has one cap for all its units. That will do if no unit could use what it gains by it.
        limits = np.array(list(caps.values()))
        useful = np.minimum([self._room(unit, product) for unit in caps], table["maximum"])
        common = np.where(limits < useful, limits, math.inf).min(axis=0)
        if (np.minimum(common, useful) < np.minimum(limits, useful) - 1e-9).any():
            reason = f"has units with different caps, by {product}_max or droop; a partial case gives all the least"
            item.refuse(attribute, reason)
        own = {"unit_maximum": unless(common, math.inf), "spinning": False if product == "rr_up" else None}
        return {"units": self._draft.names(list(caps)), "direction": product.rpartition("_")[2], **table, **own}

    def _room(self, unit: Item, product: str) -> Floats:
        table, zeros = self._draft.blocks[unit], np.zeros(self._draft.horizon.periods)
        highest = math.inf if table["max_power"] is None else table["max_power"]
        return zeros + highest - (0 if table["min_power"] is None or product == "rr_up" else table["min_power"])

    def _cap(self, unit: Item, product: str) -> Floats:
        """A unit's FCR is at most 2 × band × p_nom / droop."""
        cap, family = unit.series(f"{product}_max", math.inf), product.rpartition("_")[0]
        if family not in _BANDS:
            return cap
        unit.require("p_nom")
        droop = unit.flagged("fixed_droop", unit.series("droop_min", 1))
        band = self._draft.settings.number(f"{family}_band", _BANDS[family])
        return np.minimum(cap, 2 * band * unit.number("p_nom") / droop.clip(min=1e-9))

    def _refuse_unstated(self, item: Item) -> None:
        """Such an attribute is harmless unless a unit holds a product that it bears on."""
        units = [item] if item.kind in ("generator", "pump") else item.joined("generator", "pump")
        held = {product for unit in units for product in self._held.get(unit, ())}
        item.read |= _DROOP if item.kind != "plant" else set()
        for attribute in [attribute for attribute in item.given if attribute not in item.read]:
            for pattern, products in _UNSTATED.items():
                if re.fullmatch(pattern, attribute):
                    item.read.add(attribute)
                    if any(product.startswith(products) for product in held) and not _is_idle(item, attribute, held):
                        item.refuse(attribute, "cannot be stated")


def _is_idle(item: Item, attribute: str, held: set[str]) -> bool:
    if attribute == "p_rr_min" and "rr_down" not in held:
        return True
    if attribute.startswith("p_"):  # a range for reserves that is the unit's own
        return is_idle(item, attribute, (item.number(f"p_{attribute[-3:]}"),))
    return is_idle(item, attribute, (math.inf,) if attribute.endswith("_max") else (0,))
