"""What a block inherits from the schedule so far, as its arguments."""

import numpy as np

from pyhydro.blocks.block import Member
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.storage_past import MODES
from pyhydro.blocks.transit import PastFlow
from pyhydro.blocks.unit import Unit
from pyhydro.blocks.unit_curve import OFF_FLOW
from pyhydro.blocks.waterway import Waterway
from pyhydro.cases.arguments import Arguments
from pyhydro.core.values import Floats
from pyhydro.rolling.whole_horizon import WholeHorizon


def inherited(whole: WholeHorizon, block: Member, x: Floats, first: int) -> Arguments:
    """For a window that begins at period `first`. `x` holds the schedule before it."""
    if not first:
        return {}
    if isinstance(block, Reservoir):
        return {"initial": x[whole.columns(block, "volume")[first - 1]]}
    if isinstance(block, Waterway):
        return _waterway(whole, block, x, first)
    return _plant(whole, block, x, first) if isinstance(block, PumpedStorage) else {}


def _memory(whole: WholeHorizon, way: Waterway) -> int:
    """How many periods its rules look back. A spike takes two."""
    spans = [2, *way._spec.course.delay]
    if isinstance(way, Unit):
        spans += [way._spec.commitment.min_up, way._spec.commitment.min_down]
        spans += [block._spec.changeover for block in whole.blocks if isinstance(block, Reversible)]
    return max(spans) + 1


def _waterway(whole: WholeHorizon, way: Waterway, x: Floats, first: int) -> Arguments:
    course, memory = way._spec.course, _memory(whole, way)
    recent = slice(max(first - memory, 0), first)
    flows = np.maximum(x[whole.columns(way, "flow")[recent]], 0)
    if not isinstance(way, Unit):
        return {"past_flow": _latest(course.past, flows, memory)}
    # The rules compare past flows exactly, so a solver's noise would count as a start or a spike.
    if not way._spec.continuous:
        curves = way._spec.curves[recent]
        points = np.array(
            [min(curve.flows, key=lambda point: abs(point - flow)) for curve, flow in zip(curves, flows, strict=True)]
        )
        flows = np.where(np.abs(points - flows) <= OFF_FLOW, points, flows)
    if "on" in whole.tracks[id(way)]:
        flows = np.where(x[whole.columns(way, "on")[recent]] > 0.5, np.maximum(flows, 1e-12), 0)
    spills = x[whole.columns(way, "spill")[recent]]
    return {
        "past_flow": _latest(course.past, flows, memory),
        "past_spill": _latest(course.past_spill, np.where(spills > 1e-12, spills, 0), memory),
    }


def _latest(past: PastFlow, since: Floats, memory: int) -> list[float]:
    return [*past.flows, *since.tolist()][-memory:]


def _plant(whole: WholeHorizon, plant: PumpedStorage, x: Floats, first: int) -> Arguments:
    def last(name: str) -> float:
        return float(x[whole.columns(plant, name)[first - 1]])

    past, online = plant._spec.past, x[whole.columns(plant, "on")[:first]] > 0.5
    switches = np.flatnonzero(np.diff(online, prepend=past.on))
    periods = first - int(switches[-1]) if len(switches) else past.periods and past.periods + first
    longest = max(plant._spec.commitment.min_up, plant._spec.commitment.min_down)
    generating, pumping = last("turbine_on") > 0.5, last("pump_on") > 0.5
    return {
        "initial": last("level"),
        "past_mode": MODES[generating + 2 * pumping],
        "past_generation": max(last("generation"), 0) if generating else 0,
        "past_duration": periods * whole.horizon.step if periods and periods < longest else None,
    }
