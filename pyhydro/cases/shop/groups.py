"""Limits on groups of plants, gates and reservoirs."""

import math

import numpy as np

from pyhydro.cases.shop.draft import HARD, Draft
from pyhydro.cases.shop.item import MILLION, Item
from pyhydro.core.durations import duration_text

_SIDES = (("min", "minimum"), ("max", "maximum"))


def state_groups(draft: Draft) -> None:
    for group in draft.watercourse.all("discharge_group"):
        _discharge(draft, group, _generators(group) + group.joined("gate", "river"))
    for group in draft.watercourse.all("production_group"):
        _production(draft, group, _generators(group))
    for group in draft.watercourse.all("volume_constraint"):
        for side, bound in _SIDES:
            penalty = group.series(f"{side}_vol_penalty", HARD) / MILLION / draft.horizon.hours
            volumes = {bound: group.series(f"{side}_vol") * MILLION}
            draft.limit(group, f"{side}_vol", group.joined("reservoir"), "volume", penalty, **volumes)


def _generators(group: Item) -> list[Item]:
    of_plants = [unit for plant in group.joined("plant") for unit in plant.joined("generator")]
    return list(dict.fromkeys(of_plants + group.joined("generator")))


def _discharge(draft: Draft, group: Item, members: list[Item]) -> None:
    default = draft.settings.number("discharge_group_penalty_cost", 1e6) / MILLION * 3600  # per m³/s and hour
    for word, bound in (
        ("min_discharge", "minimum"),
        ("max_discharge", "maximum"),
        ("ramping_up", "ramp_up"),
        ("ramping_down", "ramp_down"),
    ):
        flows, penalty = group.series(f"{word}_m3s"), group.series(f"{word}_penalty_cost", default) / 3600
        draft.limit(group, word, members, "flow", penalty, **{bound: draft.ramp(flows) if "ramp" in word else flows})


def _production(draft: Draft, group: Item, generators: list[Item]) -> None:
    for side, bound in _SIDES:
        cost = group.series(f"{side}_p_penalty_cost", draft.settings.number("power_limit_penalty_cost", 50_000))
        penalty, power = draft.penalty("power_limit_penalty_flag", cost), group.series(f"{side}_p_limit")
        draft.limit(group, f"{side}_p_limit", generators, "power", penalty, **{bound: power})
    target, counts = group.number("energy_target"), group.flag("energy_target_period_flag")
    penalties = {side: group.number(f"energy_penalty_cost_{side}", HARD) for side in ("down", "up")}
    if math.isnan(target) or not counts.any():
        if target > 0 and not group.has("energy_target_period_flag"):
            group.refuse("energy_target", "has no periods; give energy_target_period_flag")
        return
    first, length = int(counts.argmax()), int(counts.sum())
    if first % length or not counts[first : first + length].all():
        group.refuse("energy_target", "can be stated only for one stretch that begins at a multiple of its length")
        return
    per, energy = duration_text(length * draft.horizon.step), np.where(counts, target, np.nan)
    draft.limit(group, "energy_target", generators, "power", penalties["down"], minimum=energy, per=per)
    draft.limit(group, "energy_target", generators, "power", penalties["up"], maximum=energy, per=per)
