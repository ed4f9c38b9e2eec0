"""Gates, rivers and overflow, as spillways."""

import math

import numpy as np

from pyhydro.cases.shop.courses import Course, course_of, delay_of, river_delay
from pyhydro.cases.shop.draft import HARD, Draft, Table, unless
from pyhydro.cases.shop.item import MILLION, Curve, Item
from pyhydro.cases.shop.penalties import constraint_penalty
from pyhydro.cases.shop.reservoirs import LEVEL_TOLERANCE, capacity, level_at
from pyhydro.cases.shop.times import held
from pyhydro.core.size_limits import MOST_PERIODS
from pyhydro.core.values import Floats

_TIE_BREAK = 0.01  # SHOP's default cost of each Mm³ through a bypass


class Waterways:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        watercourse = draft.watercourse
        self.courses = {item: course_of(item) for item in watercourse.all("plant", "gate", "river")}
        fed = {course.downstream for course in self.courses.values()}
        self._tops: dict[Item, str] = {}  # the junctions at which rivers gather water
        for river in watercourse.all("river"):
            inflow = unless(river.series("inflow", 0), 0)
            if river in fed or inflow is not None or self.courses[river].upstream is None:
                self._tops[river] = draft.add("junction", f"{river.name}_top", {"inflow": inflow})

    def ends(self, course: Course) -> Table:
        names = [end and (self._tops.get(end) or self._draft.name(end)) for end in course]
        return dict(zip(("upstream", "downstream"), names, strict=True))

    def state(self) -> None:
        draft = self._draft
        for item, course in self.courses.items():
            if item.kind == "river":
                self._river(item, course)
            elif item.kind == "gate" and course.upstream is not None:
                self._gate(item, course, course.upstream)
            elif item.kind == "gate":
                item.read |= item.given.keys()  # it is listed as a whole
        spilling = {course.upstream for item, course in self.courses.items() if item.role == "spill"}
        for reservoir in draft.watercourse.all("reservoir"):
            if (curve := reservoir.curve("flow_descr")) is not None and curve.y.any():
                self._check_crest(reservoir, "flow_descr", curve, reservoir)
                if reservoir not in spilling:
                    cost = unless(self._overflow_cost(reservoir), 0)
                    table = {"upstream": draft.name(reservoir), "overflow": True, "cost": cost}
                    draft.add("spillway", f"{reservoir.name}_overflow", table)

    def _overflow_cost(self, reservoir: Item) -> Floats:
        return reservoir.flagged("overflow_cost", self._draft.settings.number("overflow_cost", 50_000)) / MILLION

    def _check_crest(self, item: Item, attribute: str, curve: Curve, reservoir: Item) -> None:
        crest = curve.x[max(int((curve.y > 0).argmax()) - 1, 0)]
        table = self._draft.blocks[reservoir]
        full = min(level_at(table, capacity(reservoir)), reservoir.number("hrl", math.inf))
        gained = 0 if table["inflow"] is None else table["inflow"].cumsum().max() * self._draft.horizon.seconds
        if table["initial"] + gained > capacity(reservoir):
            item.remark(attribute, "is taken as an overflow at max_vol, so a flood does not lift the level above that")
        if crest < full - LEVEL_TOLERANCE:
            item.refuse(
                attribute, f"spills from {crest:g} m, below the full level; a partial case spills only when full"
            )

    def _gate(self, gate: Item, course: Course, reservoir: Item) -> None:
        draft, settings = self._draft, self._draft.settings
        largest = gate.number("max_discharge", -1)
        bounds = {"minimum": np.zeros(1), "maximum": np.full(1, largest if largest >= 0 else math.inf)}
        draft.state("spillway", gate, table := self.ends(course) | {"delay": delay_of(draft, gate)})
        for side, bound, strictest in (("min", "minimum", np.fmax), ("max", "maximum", np.fmin)):
            flows, penalty = gate.flagged(f"{side}_flow"), constraint_penalty(draft, gate, f"{side}_q")
            bounds[bound] = strictest(bounds[bound], np.where(penalty == HARD, flows, np.nan))
            soft = {bound: np.where(penalty == HARD, np.nan, flows)}
            draft.limit(gate, f"{side}_flow", [gate], "flow", penalty, **soft)
        use = gate.series("schedule_flag", 1, whole=True)
        if (use > 1).any():
            gate.refuse("schedule_flag", "is 2, for a flow that follows the level, which cannot be stated")
        if np.isfinite(gate.series("schedule_percent")[use == 1]).any():
            gate.refuse("schedule_percent", "cannot be stated; give schedule_m3s")
        schedule = np.where(use == 1, gate.series("schedule_m3s"), np.nan)
        if ((schedule < bounds["minimum"]) | (schedule > bounds["maximum"])).any():
            gate.refuse("schedule_m3s", "is beyond the gate's limits; in a partial case the schedule holds")
        for bound, idle in (("minimum", 0), ("maximum", math.inf)):
            table[bound] = unless(np.where(np.isnan(schedule), bounds[bound], schedule), idle)

        fee = gate.flagged("discharge_fee", 0) / MILLION
        own = settings.number("bypass_cost" if gate.role == "bypass" else "gate_cost", 0)
        cost = self._overflow_cost(reservoir) if gate.role == "spill" else own / MILLION * (own != _TIE_BREAK)
        table |= {"cost": _cost(gate, "discharge_fee", fee + cost), "overflow": gate.role == "spill" or None}
        if fee.any() and table["delay"]:
            gate.remark("discharge_fee", "does not replace the value of water that is under way at the end")
        up, down = (draft.ramp(gate.flagged(f"ramping_{side}")) for side in ("up", "down"))
        cost = gate.flagged("ramp_penalty_cost", settings.number("gate_ramp_penalty_cost", 360)) / 3600
        ramp_penalty = draft.penalty("gate_ramp_penalty_flag", cost)
        draft.limit(gate, "ramping", [gate], "flow", ramp_penalty, ramp_up=up, ramp_down=down)

    def _river(self, river: Item, course: Course) -> None:
        draft, settings = self._draft, self._draft.settings
        table = self.ends(course) | {"delay": river_delay(river), "past_flow": self._past_flow(river)}
        table["cost"] = _cost(river, "flow_cost", river.series("flow_cost", 0) / 3600)
        release = table
        if river in self._tops:
            release = {"upstream": table["upstream"], "downstream": self._tops[river]}
            table["upstream"] = self._tops[river]
            if course.upstream is not None:
                draft.add("spillway", f"{river.name}_release", release)
        draft.state("spillway", river, table)
        if (curves := river.rising_curves("up_head_flow_curve")) and course.upstream is not None:
            self._check_crest(river, "up_head_flow_curve", curves[-1], course.upstream)
            release["overflow"] = True
        for attribute, bounds, setting in (
            ("min_flow", ["minimum"], "river_flow_penalty_cost"),
            ("max_flow", ["maximum"], "river_flow_penalty_cost"),
            ("flow_schedule", ["minimum", "maximum"], "river_flow_schedule_penalty_cost"),
        ):
            penalty = river.series(f"{attribute}_penalty_cost", settings.number(setting, HARD)) / 3600
            draft.limit(river, attribute, [river], "flow", penalty, **dict.fromkeys(bounds, river.series(attribute)))
        for side in ("up", "down"):
            cost = river.series(f"ramping_{side}_penalty_cost", settings.number("gate_ramp_penalty_cost", 360)) / 3600
            ramp = {f"ramp_{side}": draft.ramp(river.series(f"ramping_{side}"))}
            draft.limit(
                river, f"ramping_{side}", [river], "flow", draft.penalty("gate_ramp_penalty_flag", cost), **ramp
            )

    def _past_flow(self, river: Item) -> list[float] | None:
        if (past := river.curve("past_upstream_flow")) is None:
            return None
        step = self._draft.horizon.seconds
        if past.x[-1] >= 0 or -past.x[0] * 3600 > step * MOST_PERIODS:
            raise river.error("past_upstream_flow", "is not in the near past; give negative hours as x")
        below, seen = self.courses[river].downstream, {river}
        while below in self.courses and below not in seen:
            if river_delay(below):
                river.refuse("past_upstream_flow", f"would have to be passed on to {below}, which cannot be stated")
            seen.add(below)
            below = self.courses[below].downstream
        edges = np.arange(math.floor(past.x[0] * 3600 / step) - 1, 1) * step
        return held(np.append(edges[0], past.x * 3600), np.append(0, past.y), edges)[0].tolist()


def _cost(item: Item, attribute: str, cost: Floats) -> Floats | None:
    if (cost < 0).any():
        item.refuse(attribute, "is negative, which cannot be stated")
    return unless(cost.clip(min=0), 0)


def settle_overflows(draft: Draft) -> None:
    """Drop each overflow that a gate makes needless. One that stays needs `maximum` to mean full."""
    spillways = draft.tables.get("spillway", {})
    counted = {
        name for kind in ("limit", "tailrace") for table in draft.tables.get(kind, {}).values() for name in table["of"]
    }

    def way(table: Table) -> list[object]:
        return [table.get(key) for key in ("upstream", "downstream", "delay")]

    def is_plain(name: str, *keys: str) -> bool:
        return name not in counted and all(spillways[name].get(key) is None for key in keys)

    free = {name: way(table) for name, table in spillways.items() if is_plain(name, "maximum", "cost", "overflow")}
    for name, table in list(spillways.items()):
        if table.get("overflow") and is_plain(name, "minimum", "past_flow"):
            for gate in [gate for gate, course in free.items() if course == way(table)][:1]:
                draft.comments[gate] = f"This also stands for the overflow {name!r}, which goes the same way."
                del spillways[name]
    overflowing = {table["upstream"] for table in spillways.values() if table.get("overflow")}
    for reservoir in draft.watercourse.all("reservoir"):
        if draft.name(reservoir) in overflowing:
            table, full = draft.blocks[reservoir], capacity(reservoir)
            lowered = np.where(table["maximum"] < full, table["maximum"], np.nan)
            draft.limit(reservoir, "max_vol_constr", [reservoir], "volume", HARD, maximum=lowered)
            table["maximum"] = full
