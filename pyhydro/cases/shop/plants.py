"""Plants: their units, the losses on the way to and from them, and the limits on their sums."""

import math

import numpy as np

from pyhydro.cases.shop.courses import Course, delay_of
from pyhydro.cases.shop.draft import Draft, points
from pyhydro.cases.shop.item import MILLION, Item
from pyhydro.cases.shop.penalties import constraint_penalty, state_schedule
from pyhydro.cases.shop.reservoirs import capacity, level_at
from pyhydro.cases.shop.units import SCHEDULES, hill_chart, state_unit
from pyhydro.cases.shop.waterways import Waterways


def state_plants(draft: Draft, waterways: Waterways) -> None:
    for unit in draft.watercourse.all("generator", "pump"):
        if len(plants := unit.joined("plant")) > 1:
            raise unit.error("its connections", f"lead to {plants[0]} and to {plants[1]}; remove one")
        if not plants:
            unit.refuse("its plant", "is not given; connect it to one")
    for plant in draft.watercourse.all("plant"):
        course = waterways.courses[plant]
        if course.upstream is None:
            plant.read |= plant.given.keys()  # it is listed as a whole
            continue
        of_plant = waterways.ends(course) | {"outlet_elevation": outlet_of(plant, course)}
        delay, is_out = delay_of(draft, plant), plant.flag("maintenance_flag")
        for unit in plant.joined("generator", "pump"):
            if unit.kind == "pump" and course.downstream is not None and course.downstream.kind == "river":
                unit.refuse("its intake", f"is {course.downstream}, which cannot be stated; a partial case lacks it")
            else:
                state_unit(draft, unit, of_plant | {"delay": delay if unit.kind == "generator" else None}, is_out)
        _penstocks(draft, plant)
        _tailrace(draft, plant, waterways)
        _limits(draft, plant)
    for unit in draft.watercourse.all("generator", "pump"):
        if unit not in draft.blocks:
            unit.read |= unit.given.keys()


def outlet_of(plant: Item, course: Course) -> float | None:
    """Without a reservoir below, the sea's level is the default."""
    outlet = plant.number("outlet_line")
    if math.isnan(outlet) and (course.downstream is None or course.downstream.kind == "river"):
        plant.remark("outlet_line", "is missing, and is taken as 0 m")
        return 0
    return None if math.isnan(outlet) else outlet


def losses(plant: Item, unit: Item) -> tuple[float, int, float]:
    """The main tunnel's loss, and the number and loss of the unit's penstock."""
    penstocks, number = plant.numbers("penstock_loss"), unit.number("penstock", 1)
    if number not in range(1, max(len(penstocks), 1) + 1):
        raise unit.error("penstock", f"is {number:g}, but {plant} has {len(penstocks)} in penstock_loss; count from 1")
    return (
        float(plant.numbers("main_loss").sum()),
        int(number),
        float(penstocks[int(number) - 1]) if len(penstocks) else 0,
    )


def _penstocks(draft: Draft, plant: Item) -> None:
    plant.read |= {"main_loss", "penstock_loss"}
    sharing: dict[tuple[str, float], list[Item]] = {}
    for unit in plant.joined("generator", "pump"):
        main, number, loss = losses(plant, unit)
        for penstock in (("main", main), (f"penstock{number}", loss)):
            sharing.setdefault(penstock, []).append(unit)
    for (name, loss), units in sorted(sharing.items()):
        if loss and (names := draft.names(units)):
            draft.add("penstock", f"{plant.name}_{name}", {"units": names, "loss": loss})


def _tailrace(draft: Draft, plant: Item, waterways: Waterways) -> None:
    """SHOP adds the loss to the water below. That is a Tailrace if this water never rises above the outlet."""
    curves, generators = plant.rising_curves("tailrace_loss"), plant.joined("generator")
    if not any(curve.y.any() for curve in curves) or not generators:
        return
    course = waterways.courses[plant]
    outlet, below = outlet_of(plant, course), course.downstream
    highest = level_at(draft.blocks[below], capacity(below)) if below and below.kind == "reservoir" else -math.inf
    counts = plant.flag("tailrace_loss_from_bypass_flag", default=draft.settings.number("bypass_loss", 0) > 0)
    if outlet is None or highest > outlet:
        plant.refuse("tailrace_loss", f"on top of the level of {below} cannot be stated")
    elif len(curves) > 1 or curves[0].y.min() < 0 or plant.joined("pump") or counts.any() != counts.all():
        plant.refuse("tailrace_loss", "can be stated only as one curve of losses, without pumps or a changing flag")
    else:
        bypasses = [
            gate for gate, other in waterways.courses.items() if gate.role == "bypass" and other[0] is course[0]
        ]
        of = draft.names(generators + (bypasses if counts.all() else []))
        _, flows, loss = curves[0]
        draft.add("tailrace", f"{plant.name}_tailrace", {"of": of, "elevation_curve": points(flows, outlet + loss)})
        if flows[-1] < sum(max(curve.x[-1] for curve in hill_chart(unit)) for unit in generators):
            plant.remark("tailrace_loss", f"ends at {flows[-1]:g} m³/s, and keeps its last value beyond that")


def _limits(draft: Draft, plant: Item) -> None:
    generators = plant.joined("generator")
    for side, bound in (("min", "minimum"), ("max", "maximum")):
        for letter, quantity in (("p", "power"), ("q", "flow")):
            attribute, penalty = f"{side}_{letter}_constr", constraint_penalty(draft, plant, f"{side}_{letter}")
            draft.limit(plant, attribute, generators, quantity, penalty, **{bound: plant.flagged(attribute)})
    for kind, attributes in SCHEDULES.items():
        for attribute in attributes:
            state_schedule(draft, plant, attribute, plant.joined(kind))
    cost = draft.settings.number("production_ramp_penalty_cost", 100)
    for word, quantity, scale in (("power", "power", 1), ("production", "power", 1), ("discharge", "flow", 3600)):
        up, down = (draft.ramp(plant.series(f"{word}_ramping_{side}")) for side in ("up", "down"))
        ramp_penalty = draft.penalty("production_ramp_penalty_flag", cost / scale)
        draft.limit(plant, f"{word}_ramping", generators, quantity, ramp_penalty, ramp_up=up, ramp_down=down)
    # A fee is a penalty on all that exceeds 0.
    fee = plant.flagged("discharge_fee", 0) / MILLION
    draft.limit(plant, "discharge_fee", generators, "flow", fee, maximum=np.zeros_like(fee))
    if fee.any() and delay_of(draft, plant):
        plant.remark("discharge_fee", "does not replace the value of water that is under way at the end")
