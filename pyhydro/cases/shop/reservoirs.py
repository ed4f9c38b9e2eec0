"""Reservoirs, with their limits, schedules and ramps."""

import math

import numpy as np

from pyhydro.cases.shop.draft import HARD, Draft, Table, points, unless
from pyhydro.cases.shop.item import MILLION, Item
from pyhydro.core.values import Floats

LEVEL_TOLERANCE = 0.01  # m
_LAST_RESORT = 1e7  # SHOP's default cost of each Mm³ beyond a reservoir's limits


def level_at(reservoir: Table, volume: float) -> float:
    return float(np.interp(volume, *np.transpose(reservoir["elevation_curve"])))


def _volume_at(reservoir: Table, level: float | Floats) -> Floats:
    volumes, levels = np.transpose(reservoir["elevation_curve"])
    return np.interp(np.asarray(level), levels, volumes)


def capacity(reservoir: Item) -> float:
    return reservoir.number("max_vol") * MILLION


def state_reservoirs(draft: Draft) -> None:
    for item in draft.watercourse.all("reservoir"):
        item.require("max_vol", "vol_head")
        table: Table = dict.fromkeys(("initial", "minimum", "maximum"))
        table |= {"inflow": unless(item.series("inflow", 0), 0), "elevation_curve": _elevation_curve(item)}
        table["initial"] = _initial(draft, item, table)
        draft.state("reservoir", item, table)
        _bounds(item, table)
        _tactical_limits(draft, item)
        _schedules(draft, item, table)
        _ramps(draft, item, table)
    settings = draft.settings
    if settings.number("rsv_penalty_flag", 1) and settings.number("rsv_penalty_cost", HARD) < _LAST_RESORT:
        settings.refuse("rsv_penalty_cost", "is below SHOP's default, but a reservoir's limits are hard here")


def _elevation_curve(item: Item) -> list[list[float]]:
    curve = item.curve("vol_head")
    if curve is None or len(curve.x) < 2 or (np.diff(curve.y) <= 0).any():
        raise item.error("vol_head", "does not rise; give at least two points, with Mm³ as x and rising metres as y")
    volumes, levels, full = curve.x * MILLION, curve.y, capacity(item)
    if not volumes[0] <= full < math.inf:
        raise item.error("max_vol", f"is {full / MILLION:g}; give a volume in Mm³ that vol_head covers")
    if full > volumes[-1]:
        item.remark("vol_head", "ends below max_vol, so its last piece is drawn on")
        slope = (levels[-1] - levels[-2]) / (volumes[-1] - volumes[-2])
        volumes, levels = np.append(volumes, full), np.append(levels, levels[-1] + slope * (full - volumes[-1]))
    if item.number("lrl") > levels[0] + LEVEL_TOLERANCE:
        item.remark("lrl", "is above the first level of vol_head, and is taken as the lowest level")
    return points(volumes, levels)


def _initial(draft: Draft, item: Item, table: Table) -> float:
    volume, level = item.number("start_vol") * MILLION, item.number("start_head")
    (empty, bottom), (most, top) = table["elevation_curve"][0], table["elevation_curve"][-1]
    by_level = math.isnan(volume) or (not math.isnan(level) and not draft.settings.number("prefer_start_vol", 1))
    if math.isnan(volume) and math.isnan(level):
        item.refuse("start_vol", "and start_head are both missing; in a partial case it starts empty")
        return empty
    if not by_level and volume <= 0 and level > bottom:  # some versions write 0 for a volume that is not set
        item.remark("start_vol", f"is {volume / MILLION:g}, which is taken as not set, so start_head counts")
        by_level = True
    if by_level and not bottom - LEVEL_TOLERANCE <= level <= top + LEVEL_TOLERANCE:
        raise item.error("start_head", f"is {level:g}; give a level within vol_head, {bottom:g} to {top:g} m")
    if not by_level and not empty <= volume <= most:
        raise item.error("start_vol", f"is {volume / MILLION:g}; give Mm³ within vol_head, up to {most / MILLION:g}")
    volume = float(_volume_at(table, level)) if by_level else volume
    if level_at(table, volume) > level_at(table, capacity(item)) + LEVEL_TOLERANCE:
        reason = "is above max_vol; in a partial case the excess must leave in the first period"
        item.refuse("start_head" if by_level else "start_vol", reason)
    return volume


def _bounds(item: Item, table: Table) -> None:
    def limit(side: str) -> Floats:
        """SHOP prefers the volume to the level."""
        levels = _volume_at(table, item.flagged(f"{side}_head_constr"))
        volumes = item.flagged(f"{side}_vol_constr") * MILLION
        return volumes if item.has(f"{side}_vol_constr") else levels

    (empty, bottom), lowest = table["elevation_curve"][0], item.number("lrl")
    floor = float(_volume_at(table, lowest)) if lowest > bottom + LEVEL_TOLERANCE else empty
    table["minimum"] = unless(np.fmax(limit("min"), floor), empty)
    table["maximum"] = np.fmin(limit("max"), capacity(item))


def _tactical_limits(draft: Draft, item: Item) -> None:
    for side, bound in (("min", "minimum"), ("max", "maximum")):
        attribute = f"tactical_limit_{side}"
        volumes, cost = item.flagged(attribute) * MILLION, item.flagged(f"tactical_cost_{side}") / MILLION
        if (np.isfinite(volumes) & np.isnan(cost)).any():
            item.refuse(attribute, f"has no cost, and SHOP's default is not documented; give tactical_cost_{side}")
        draft.limit(item, attribute, [item], "volume", np.nan_to_num(cost), **{bound: volumes})


def _schedules(draft: Draft, item: Item, table: Table) -> None:
    use = item.series("schedule_flag", 2, whole=True)
    below, above = item.series("lower_slack", 0) * MILLION, item.series("upper_slack", 0) * MILLION
    if (use == 1).any():
        item.refuse("schedule_flag", "is 1, for a band around the cuts' volumes, which cannot be stated")
    for attribute in ("schedule", "volume_schedule", "level_schedule"):
        given = np.where(use == 2, item.series(attribute), np.nan)
        volumes = _volume_at(table, given) if attribute == "level_schedule" else given * MILLION
        draft.limit(item, attribute, [item], "volume", HARD, minimum=volumes - below, maximum=volumes + above)


def _ramps(draft: Draft, item: Item, table: Table) -> None:
    for word, quantity, scale, unit in (("volume", "volume", MILLION, "Mm³"), ("level", "elevation", 1, "m")):
        up, down = (draft.ramp(item.series(f"{word}_ramping_{side}")) * scale for side in ("up", "down"))
        cost = draft.settings.number(f"{word}_ramp_penalty_cost", 100)
        penalty = draft.penalty(f"{word}_ramp_penalty_flag", cost / scale / draft.horizon.hours)
        past = table["initial"] if word == "volume" else level_at(table, table["initial"])
        draft.limit(item, f"{word}_ramping", [item], quantity, penalty, ramp_up=up, ramp_down=down, past=past)
        if np.isfinite([up, down]).any() and penalty != HARD and not draft.settings.has(f"{word}_ramp_penalty_cost"):
            item.remark(f"{word}_ramping", f"may be missed at SHOP's low default cost, 100 for each {unit}")
