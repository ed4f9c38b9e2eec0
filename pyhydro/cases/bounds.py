"""Moved bounds as arguments, wherever an argument leaves the very same schedules open."""

import math
from typing import Any

from pyhydro.blocks.block import Member
from pyhydro.blocks.operating_points import FLOW_TOLERANCE
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.unit import Unit
from pyhydro.cases.arguments import Arguments

# A variable whose bounds are just these two series.
_DIRECT = {
    ("reservoir", "volume"): ("minimum", "maximum"),
    ("spillway", "flow"): ("minimum", "maximum"),
    ("pumped_storage", "level"): ("minimum", "capacity"),
}


def write_bounds(block: Member, arguments: Arguments, name: str, t: Any, low: float, high: float) -> bool:
    """Change `arguments` to bound the variable `name[t]` so, or return False and change nothing."""
    if not low <= high:
        return False
    if (block._kind, name) in _DIRECT:
        if math.isinf(low) or (block._kind == "spillway" and low < 0):
            return False
        if block._kind == "pumped_storage" and not 0 <= high < math.inf:
            return False
        least, most = _DIRECT[block._kind, name]
        arguments[least][t], arguments[most][t] = low, high
        return True
    if isinstance(block, Unit):
        return _unit(block, arguments, name, t, low, high)
    return isinstance(block, PumpedStorage) and _storage(block, arguments, name, t, low, high)


def _unit(unit: Unit, arguments: Arguments, name: str, t: int, low: float, high: float) -> bool:
    if name not in ("flow", "spill", "on") or high < 0:
        return False
    spec = unit._spec
    curve = spec.curves[t]
    if name == "spill":
        if low <= 0:
            arguments["max_spill"][t] = min(high, spec.max_spill[t])
        return low <= 0
    first = spec.points[t][0][0] if spec.points[t] else math.inf
    # Whether nothing lies between off and the first point, so that any flow at all means that point or more.
    jumps = bool(curve.segments) and curve.jumps[1] and curve.flows[1] >= first
    if name == "on":
        if low > 0 and not jumps:
            return False
        low, high = first if low > 0 else 0, 0 if high < 1 else math.inf
    if low > 0 and not (low == first or (jumps and low <= curve.flows[1]) or (spec.must_run[t] and low <= first)):
        return False
    if high < curve.flows[-1] - FLOW_TOLERANCE:
        # max_flow also makes an earlier point the last one, at which the unit could then spill.
        if spec.max_spill[t]:
            return False
        arguments["max_flow"][t] = min(high, arguments["max_flow"][t])
    arguments["must_run"][t] |= low > 0
    return True


def _storage(plant: PumpedStorage, arguments: Arguments, name: str, t: int, low: float, high: float) -> bool:
    if low > 0 or high < 0:
        return False
    if name == "on":
        arguments["available"][t] = high >= 1
        return True
    if name in ("generation", "pumping") and high >= arguments[name][0, t]:
        arguments[name][1, t] = min(high, arguments[name][1, t])
        return True
    return False
