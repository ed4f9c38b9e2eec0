"""The worth of the water left: constant values, tables and cuts."""

import math

import numpy as np

from pyhydro.blocks.kinds import linked_first
from pyhydro.cases.shop.courses import Course
from pyhydro.cases.shop.draft import Draft, points
from pyhydro.cases.shop.item import MILLION, Curve, Item
from pyhydro.cases.shop.plants import losses, outlet_of
from pyhydro.cases.shop.reservoirs import capacity, level_at
from pyhydro.cases.shop.units import generator_curve, hill_chart
from pyhydro.core.curves import WATER_POWER

_WEEK = 7 * 86_400
_ROLES = ("standard", "bypass", "spill")


class WaterValues:
    def __init__(self, draft: Draft, courses: dict[Item, Course]) -> None:
        self._draft, self._courses = draft, courses
        self._ways: dict[Item | None, list[Item]] = {}  # out of each reservoir
        for item, course in courses.items():
            self._ways.setdefault(course.upstream, []).append(item)
        self._marginal: dict[Item | None, float] = {}  # money per m³ at the start
        self._varying: set[Item | None] = set()  # those with a table or cuts

    def state(self) -> None:
        watercourse = self._draft.watercourse
        for group in watercourse.all("cut_group"):
            self._cuts(group)
        below = {reservoir: self._plant_below(reservoir) for reservoir in watercourse.all("reservoir")}
        for reservoir in linked_first(below, lambda reservoir: filter(None, [below[reservoir][1]])):
            # Before version 14 they were called endpoint descriptions.
            tables = next(filter(reservoir.has, ("water_value_input", "endpoint_desc_nok_mm3")), None)
            reservoir.read |= {
                "energy_value_input",
                "endpoint_desc_nok_mwh",
                "water_value_input",
                "endpoint_desc_nok_mm3",
            }
            if reservoir in self._varying:
                continue
            if tables and reservoir.curves(tables):
                self._table(reservoir, tables)
            else:
                self._constant(reservoir, self._from_energy(reservoir, *below[reservoir]))
        for item, course in self._courses.items():
            blocks = [self._draft.blocks.get(way, {}) for way in (item, *item.joined("generator"))]
            if (lake := self._reservoir_at(course.downstream)) in self._varying and any(b.get("delay") for b in blocks):
                item.remark("its water", f"that is under way at the end counts as part of {lake}, not at a fixed value")

    def _constant(self, reservoir: Item, value: float) -> None:
        """As a curve, so that the whole final volume counts, as in SHOP's objective."""
        self._marginal[reservoir] = value
        if value:
            top = capacity(reservoir) or MILLION
            self._draft.blocks[reservoir]["water_value_curve"] = [[0, 0], [top, top * value]]

    def _table(self, reservoir: Item, attribute: str) -> None:
        """Each marginal value holds from its volume up to the next."""
        if len(curves := reservoir.curves(attribute)) > 1 or len(set(curves[0].x)) < len(curves[0].x):
            reservoir.refuse(attribute, "holds cuts, but no cut_group is connected; a partial case has no value")
            return
        _, volumes, values = reservoir.rising_curves(attribute)[0]
        volumes, values = volumes * MILLION, values / MILLION
        if not np.ptp(values):
            self._constant(reservoir, float(values[0]))
            return
        if volumes[0] or (np.diff(values) > 0).any():
            reservoir.refuse(attribute, "must begin at volume 0 and never rise; in a partial case it is made so")
        values = np.minimum.accumulate(values)
        top = capacity(reservoir) if capacity(reservoir) > volumes[-1] else 2 * volumes[-1]
        edges = np.array([min(volumes[0], 0), *volumes[1:], top])
        table = self._draft.blocks[reservoir]
        table["water_value_curve"] = points(edges, np.append(0, np.cumsum(np.diff(edges) * values)))
        self._marginal[reservoir] = float(values[np.searchsorted(volumes[1:], table["initial"], side="right")])
        self._varying.add(reservoir)

    def _from_energy(self, reservoir: Item, plant: Item | None, below: Item | None) -> float:
        """The value of the energy in the first plant below, plus that of the water below that plant."""
        attribute, value = "energy_value_input", reservoir.number("energy_value_input")
        if math.isnan(value) and (older := reservoir.curve("endpoint_desc_nok_mwh")) is not None:
            attribute, value = "endpoint_desc_nok_mwh", float(older.y[0])
            if np.ptp(older.y):
                reservoir.refuse(attribute, "is a table, which cannot be stated; give water_value_input")
        further = self._marginal.get(below, 0)
        if math.isnan(value):
            if further:
                reservoir.remark(attribute, f"is missing, so its water is worth as much as in {below}")
            return further
        if below in self._varying:
            reservoir.refuse(attribute, f"builds on {below}, whose value is not constant; give water_value_input")
        if plant is None and value:
            reservoir.remark(attribute, "counts for nothing, as no plant lies below")
        return further + (value * self._energy(plant) if plant and value else 0)

    def _reservoir_at(self, end: Item | None) -> Item | None:
        """The one that a river leads to."""
        seen = set()
        while end is not None and end.kind == "river" and end not in seen:
            seen.add(end)
            end = self._courses[end].downstream
        return None if end in seen else end

    def _plant_below(self, reservoir: Item) -> tuple[Item | None, Item | None]:
        """The best of the first plants on the main way down, and the reservoir below it."""
        here, seen = reservoir, {reservoir}
        while True:
            ways = self._ways.get(here, [])
            if plants := [way for way in ways if way.kind == "plant" and way.joined("generator")]:
                best = max(plants, key=self._energy)
                return best, self._reservoir_at(self._courses[best].downstream)
            ways = sorted(ways, key=lambda way: (way.number("main_river", 0) <= 0, _ROLES.index(way.role)))
            lower = self._reservoir_at(self._courses[ways[0]].downstream) if ways else None
            if lower is None or lower in seen:
                return None, None if here is reservoir else here
            seen.add(here := lower)

    def _energy(self, plant: Item) -> float:
        """MWh for each m³, from the most efficient unit alone at its best flow and the levels at the start."""
        if (factor := plant.number("prod_factor", 0)) > 0:
            return factor / 1000
        course, blocks = self._courses[plant], self._draft.blocks
        upper, lower = (
            level_at(blocks[end], blocks[end]["initial"]) if end and end.kind == "reservoir" else -math.inf
            for end in course
        )
        outlet = outlet_of(plant, course)
        gross = upper - max(lower, -math.inf if outlet is None else outlet)
        best = (-1.0, 0.0)
        for unit in plant.joined("generator"):
            chart, (main, _, penstock) = hill_chart(unit), losses(plant, unit)
            for flow in np.unique(np.concatenate([curve.x for curve in chart])).tolist():
                head = gross - (main + penstock) * flow**2
                shares = [np.interp(flow, curve.x, curve.y) for curve in chart]
                share = float(np.interp(head, [curve.reference for curve in chart], shares))
                if share > best[0]:
                    best = share, _at_generator(unit, WATER_POWER * share * head * flow) / flow / 3600 if flow else 0
        return best[1]

    def _cuts(self, group: Item) -> None:
        reservoirs, constants = group.joined("reservoir"), group.curves("rhs")
        if not reservoirs or not constants:
            group.refuse("rhs", "and at least one connected reservoir are both needed")
            return
        for reservoir in reservoirs:
            if reservoir in self._varying:
                group.refuse("its connection", f"to {reservoir} is that reservoir's second to a cut_group")
        self._varying.update(reservoirs)
        initial = np.array([1, *(self._draft.blocks[reservoir]["initial"] for reservoir in reservoirs)])
        weights = self._weights(constants)
        for at, weight in weights.items():
            slopes = [_slopes(reservoir, constants, at) for reservoir in reservoirs]
            constant = constants[at].y - sum(curve.x * curve.y for curve in slopes)
            cuts = weight * np.column_stack([constant, *(curve.y / MILLION for curve in slopes)])
            table = {"reservoirs": self._draft.names(reservoirs), "cuts": cuts.tolist()}
            if len(weights) == 1:
                self._draft.state("cuts", group, table)
            else:
                side = "down" if at == next(iter(weights)) else "up"
                name = self._draft.add("cuts", f"{group.name}_{side}", table)
                self._draft.comments[name] = f"The cuts for a price of {constants[at].reference:g}, times {weight:g}."
            for reservoir, slope in zip(reservoirs, cuts[(cuts @ initial).argmin(), 1:].tolist(), strict=True):
                self._marginal[reservoir] = self._marginal.get(reservoir, 0) + slope

    def _weights(self, constants: list[Curve]) -> dict[int, float]:
        """Cuts by price are interpolated at the mean price of the last week."""
        mean = self._draft.valley["price"][-math.ceil(_WEEK / self._draft.horizon.seconds) :].mean()
        prices = np.array([curve.reference for curve in constants])
        order = prices.argsort()
        place = float(np.interp(mean, prices[order], range(len(order))))
        weights = {int(order[math.ceil(place)]): place % 1, int(order[math.floor(place)]): 1 - place % 1}
        return dict(reversed(weights.items()))


def _slopes(reservoir: Item, constants: list[Curve], at: int) -> Curve:
    curves = reservoir.curves("water_value_input")
    if len(constants) > 1:
        curves = [curve for curve in curves if math.isclose(curve.reference, constants[at].reference, rel_tol=1e-6)]
    if len(curves) != 1 or len(curves[0].y) != len(constants[at].y):
        cure = f"give one curve of {len(constants[at].y)} cuts for each ref of rhs"
        raise reservoir.error("water_value_input", f"does not match its cut_group; {cure}")
    return curves[0]


def _at_generator(unit: Item, shaft: float) -> float:
    """The power that leaves the generator, whose efficiency depends on that power."""
    if (curve := generator_curve(unit)) is None:
        return shaft
    power = shaft
    for _ in range(20):
        power = shaft * float(np.interp(power, curve.x, curve.y))
    return power
