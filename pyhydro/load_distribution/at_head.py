"""A valley's turbines as a Plant, at one head."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from pyomo.core import value
from pyomo.core.base import BlockData

from pyhydro.blocks.conduits import Conduit
from pyhydro.blocks.declared import called
from pyhydro.blocks.elevations import require_on_curve
from pyhydro.blocks.gauge import Gauge
from pyhydro.blocks.lookup import attached, valley_of
from pyhydro.blocks.reserve_room import bands_of
from pyhydro.blocks.roles import Node
from pyhydro.blocks.turbine import Turbine
from pyhydro.blocks.valley import members
from pyhydro.core.audience import advice, option
from pyhydro.core.errors import InputError, located, shown, warn_in_place
from pyhydro.core.size_limits import MOST_POINTS
from pyhydro.core.values import Floats, number, whole_number
from pyhydro.core.wording import amount, between, listed
from pyhydro.load_distribution.generating_unit import LOAD_TOLERANCE, GeneratingUnit
from pyhydro.load_distribution.plant import Plant
from pyhydro.load_distribution.thinning import thinned

_SAMPLES = 2**15  # of each band of flows


def plant_at_head(
    turbines: BlockData | Sequence[BlockData],
    head: float | str | None = None,
    *,
    gross_head: float | str | None = None,
    elevation: float | str | None = None,
    period: int = 0,
    tolerance: float | str | None = None,
) -> Plant:
    """A valley's turbines as a Plant for `dispatch`. Give one of the three heights, or none for the initial elevations.

    Args:
        turbines: A Reservoir, for those that draw on it; a list of Turbines; or a Valley or a model with one plant.
        head: m, net: what the losses leave.
        gross_head: m from the upper level to the tail water. Each unit loses what its own penstocks take.
        elevation: m of the upper level. A lower reservoir stands at its initial elevation.
        period: Whose outages, limits and `must_run` count.
        tolerance: m³/s by which the straight pieces of the Plant may stray from the true discharge. By default, a
            millionth of each unit's largest flow.

    Raises:
        InputError: Also if the units share a penstock or tailrace that would count. Give the net head then.
    """
    units = _turbines(turbines)
    heights = {"head": head, "gross_head": gross_head, "elevation": elevation}
    given = {name: number(option(name), height, unit="m") for name, height in heights.items() if height is not None}
    if len(given) > 1:
        raise InputError(f"{' and '.join(map(option, given))} are given; keep one of them")
    period = whole_number(option("period"), period, 0, units[0].horizon.periods - 1)
    stray = None if tolerance is None else number("tolerance", tolerance, least=1e-9, unit="m³/s")
    running = [unit for unit in units if unit.checked.curves[period].segments]
    found = {}
    for unit in units:
        unit.check_as_it_stands()
        with located(called(unit)):
            if not unit.checked.curves[period].segments:
                found[unit.local_name] = _unavailable(unit, period)
            else:
                powers = partial(_powers, unit, period, partial(_net_heads, unit, running, given))
                found[unit.local_name] = _generating_unit(unit, period, powers, stray)
    return Plant(found)


def _turbines(subject: BlockData | Sequence[BlockData]) -> list[Turbine]:
    wanted = "a Reservoir, a list of Turbines, or a Valley"
    if isinstance(subject, Turbine | list | tuple):
        units = [subject] if isinstance(subject, Turbine) else list(subject)
        if not all(isinstance(unit, Turbine) for unit in units):
            raise InputError(f"turbines is {shown(subject)}; give {wanted}")
        units = list(map(attached, units))
    elif isinstance(subject, Node):
        units = [unit for unit in attached(subject).served_by(-1) if isinstance(unit, Turbine)]
    else:
        units = list(members(valley_of(subject, wanted), Turbine))
    if not units:
        raise InputError(f"{shown(subject)} has no turbine; give the reservoir above the plant")
    if len(sources := list(dict.fromkeys(unit.upstream.local_name for unit in units))) > 1:
        cure = advice(python="give one of those reservoirs", command="choose one with --reservoir NAME")
        raise InputError(f"the turbines draw on {listed(sources)}, and so are several plants; {cure}")
    return units


def _net_heads(unit: Turbine, running: list[Turbine], given: dict[str, float], flows: Floats) -> Floats:
    """At each of its own flows. What is not among the `running` turbines rests."""
    name, height = next(iter(given.items()), ("elevation", None))
    gauges = unit.gauges()

    def metres(gauge: Gauge) -> Floats:
        if not isinstance(gauge, Conduit):
            return gauge.metres(np.full(len(flows), value(gauge.initial)))
        others = [way for way in gauge.ways() if way is not unit and any(way is other for other in running)]
        if others and np.ptp(gauge.metres_by_period()):
            cure = f"give the net head as {option('head')}" + f", or {option('gross_head')}" * gauge.is_level
            raise InputError(f"it shares {called(gauge)} with {called(others[0])}, which ties their heads; {cure}")
        return gauge.metres(flows)

    if name == "elevation":
        upper = metres(gauges[0]) if height is None else np.full(len(flows), height)
        require_on_curve(option(name), upper[:1], unit.upstream.checked.elevation_curve.ys, "m")
        return unit.head_from(gauges, [upper, *map(metres, gauges[1:])])
    assert height is not None
    losses = [metres(gauge) for gauge in gauges if name == "gross_head" and not gauge.is_level]
    return np.full(len(flows), height) - sum(losses)


def _powers(unit: Turbine, period: int, net_heads: Callable[[Floats], Floats], flows: Floats) -> Floats:
    checked = unit.checked
    if checked.machine is None:
        return np.interp(flows, checked.curves[period].flows, checked.curves[period].powers)
    if not checked.continuous:
        raise InputError("its points give loads that lie on no step at this head; set continuous to true")
    heads, (low, high) = net_heads(flows), unit.possible_heads()
    if heads.min() <= 0:
        raise InputError(f"its net head would fall to {amount(heads.min())} m; give one of {between(low, high)} m")
    if heads.max() > 1.2 * high or heads.min() < 0.8 * low:
        cure = f"if that is the level of the reservoir, give it as {option('elevation')}"
        warn_in_place(f"its heads are {between(low, high)} m, far from {amount(heads[0])} m; {cure}")
    return checked.machine.power(flows, heads)


def _generating_unit(
    unit: Turbine, period: int, powers: Callable[[Floats], Floats], tolerance: float | None
) -> GeneratingUnit:
    checked, curve = unit.checked, unit.checked.curves[period]
    must_run = bool(checked.must_run[period])
    kinks = np.append(curve.flows, [] if checked.machine is None else checked.machine.chart.flows)
    ends = [np.array(curve.flows[corners])[[0, -1]] for _, corners in bands_of(curve)]
    kinks = np.append(kinks, first := checked.points[period][0][0])
    bands = [np.union1d(np.linspace(low, high, _SAMPLES), kinks.clip(low, high)) for low, high in ends]
    flows, band = np.concatenate(bands), np.repeat(range(len(bands)), list(map(len, bands)))
    flows, band = (array[flows >= first * must_run] for array in (flows, band))
    if not flows.size:
        return _unavailable(unit, period)
    loads = powers(flows)
    # A flow that gives no more than a smaller one is never the best.
    useful = np.flatnonzero(loads > np.append(-1, np.maximum.accumulate(loads)[:-1]) + LOAD_TOLERANCE)
    flows, loads, joined = flows[useful], loads[useful], np.diff(band[useful]) == 0
    tolerance = tolerance or 1e-6 * flows[-1]
    kept, error = thinned(flows, loads, joined, tolerance, MOST_POINTS)
    if error > tolerance:
        raise InputError(f"{MOST_POINTS:,} points stray by {error:.2g} m³/s from its curve; give a larger tolerance")
    zones = [(loads[at], loads[at + 1]) for at in np.flatnonzero(~joined)]
    low, high = max(loads[0], checked.min_power[period]), min(loads[-1], checked.max_power[period])
    if low > high or not high or any(bottom < low and high < top for bottom, top in zones):
        return _unavailable(unit, period)
    pairs = np.column_stack([loads[kept], flows[kept]]).tolist()
    return GeneratingUnit(pairs, minimum=low, maximum=high, forbidden=zones, must_run=must_run)


def _unavailable(unit: Turbine, period: int) -> GeneratingUnit:
    if unit.checked.must_run[period]:
        raise InputError(f"it must run in period {period}, and has no allowed load; check its limits, and the head")
    return GeneratingUnit([(0, 0)], available=False)
