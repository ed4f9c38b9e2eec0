"""What SHOP charges for missing a limit or schedule of a plant, gate or unit."""

from collections.abc import Sequence

import numpy as np

from pyhydro.cases.shop.draft import HARD, Draft
from pyhydro.cases.shop.item import MILLION, Item
from pyhydro.core.values import Floats


def constraint_penalty(draft: Draft, item: Item, limit: str) -> Floats:
    """For a `limit` such as "min_q", which is hard unless a flag makes it soft. The global flag comes first."""
    settings, is_soft = draft.settings, item.flag(f"{limit}_penalty_flag")
    if (for_all := settings.number(f"{item.kind}_{limit}_penalty_flag", -1)) >= 0:
        is_soft[:] = for_all
    default, scale = (100_000, MILLION) if limit.endswith("q") else (100, 1)
    cost = item.flagged(f"{limit}_penalty_cost", settings.number(f"plant_soft_{limit[-1]}_penalty", default))
    return np.where(is_soft, cost / scale, HARD)


def state_schedule(draft: Draft, item: Item, attribute: str, units: Sequence[Item]) -> None:
    """A plant's or unit's production, discharge, consumption or upflow."""
    quantity, scale = ("flow", MILLION) if attribute.startswith(("discharge", "upflow")) else ("power", 1)
    sign = -1 if attribute.startswith(("consumption", "upflow")) else 1
    schedule = sign * item.flagged(attribute)
    whose = "gen_discharge" if item.kind == "generator" else item.kind
    penalties = []
    for side in ("down", "up")[::sign]:
        cost = draft.settings.number(f"{whose}_sched_penalty_cost_{side}", 1e6)
        if item.kind == "plant" and (own := item.number(f"sched_penalty_cost_{side}")) > 0:
            cost = own
        is_hard = (item.kind, quantity) == ("generator", "power")  # SHOP documents no cost for it
        penalties.append(HARD if is_hard else draft.penalty(f"{whose}_schedule_penalty_flag", cost / scale))
    if penalties[0] == penalties[1]:
        draft.limit(item, attribute, units, quantity, penalties[0], minimum=schedule, maximum=schedule)
    else:
        draft.limit(item, attribute, units, quantity, penalties[0], minimum=schedule)
        draft.limit(item, attribute, units, quantity, penalties[1], maximum=schedule)
