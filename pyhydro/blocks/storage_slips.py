"""A pumped-storage plant's data that is valid, but surely a slip."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pyhydro.core.wording import amount

if TYPE_CHECKING:
    from pyhydro.blocks.pumped_storage import PumpedStorage

_ROUNDING = 1e-9  # MW or MWh


def storage_slips(plant: PumpedStorage) -> Iterator[str]:
    checked = plant.checked
    for name, drive in (("generation", checked.turbine), ("pumping", checked.pump)):
        if drive.efficiency > 1:
            cure = "give a share such as 0.75"
            yield f"{name}_efficiency is {drive.efficiency:g}, which makes energy from nothing; {cure}"
    yield from _steep_start(plant)
    yield from _small_store(plant)
    yield from _idle_modes(plant)


def _steep_start(plant: PumpedStorage) -> Iterator[str]:
    checked = plant.checked
    least, offered = checked.turbine.least, checked.available & (checked.turbine.most > 0)
    reach = np.full(len(least), checked.ramp)
    reach[0] += checked.past.generation
    if offered.any() and not (offered & (reach > 0) & (least <= reach + _ROUNDING)).any():
        lowest = least[offered].min()
        reason = f"its least generation of {amount(lowest)} MW is above ramp" if lowest else "ramp is 0"
        cure = f"raise ramp from {amount(checked.ramp)} MW a period, or give past_generation if it is running"
        yield f"it can never start to generate, as {reason}; {cure}"


def _small_store(plant: PumpedStorage) -> Iterator[str]:
    """One period at the least power must fit between the lowest level and the highest."""
    checked, hours = plant.checked, plant.horizon.hours
    if checked.short_circuit:  # each machine can make room for the other
        return
    room = max(checked.capacity.max(), checked.initial) - min(checked.minimum.min(), checked.initial)
    spill = 0 if checked.max_spill is None else checked.max_spill
    for verb, drive, moved in (
        ("generate", checked.turbine, checked.turbine.least / checked.turbine.efficiency - checked.inflow),
        ("pump", checked.pump, checked.pump.least * checked.pump.efficiency + checked.inflow - spill),
    ):
        offered = checked.available & (drive.most > 0)
        if offered.any() and (least := hours * moved[offered].min()) > room + _ROUNDING:
            reason = f"a period at its least power moves {amount(least)} MWh, and it has room for {amount(room)}"
            yield f"it can never {verb}, as {reason}; give capacity in MWh, or use a shorter step"


def _idle_modes(plant: PumpedStorage) -> Iterator[str]:
    checked = plant.checked
    if not (rules := plant.switching_rules()):
        return
    for name, drive in (("generation", checked.turbine), ("pumping", checked.pump)):
        is_free = all(fixed <= 0 for _, fixed in drive.cost.lines)  # to spin at a cost is a choice
        if is_free and (checked.available & (drive.least == 0)).any():
            cure = f"give {name} a least above 0"
            if not drive.most.any():
                cure = "model a plant that has only one machine as a reservoir with a turbine or a pump"
            yield f"it can stay online with {name} at 0 MW, and so escape {rules}; {cure}"
