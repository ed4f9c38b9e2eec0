"""A whole plant as one Turbine."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.blocks.operating_points import FLOW_TOLERANCE
from pyhydro.core.errors import InputError
from pyhydro.core.size_limits import MOST_POINTS
from pyhydro.core.values import number
from pyhydro.load_distribution.load_grid import LoadGrid, load_grid
from pyhydro.load_distribution.plant import Plant, checked_plant
from pyhydro.load_distribution.recursion import TIE, least_discharges
from pyhydro.load_distribution.thinning import efficient_loads, thinned


@dataclass(frozen=True, eq=False)
class PlantCurve:
    """The result of `plant_curve`.

    Attributes:
        points: (flow in m³/s, the most MW that it gives) pairs, for a Turbine.
        forbidden: Open bands of flow in which the plant cannot follow the line through the points.
        must_run: Whether the plant cannot stand still.
        error: The furthest that the line strays from the least discharge at any step, m³/s.
        step: MW.
        discharge: The least m³/s by load, at every step; NaN where the load cannot be reached.
    """

    points: list[tuple[float, float]] = field(repr=False)
    forbidden: list[tuple[float, float]]
    must_run: bool
    error: float
    step: float
    discharge: pd.Series = field(repr=False)

    @property
    def arguments(self) -> dict[str, Any]:
        """For a continuous unit: `Turbine(upstream=lake, **curve.arguments)`."""
        return {"points": self.points, "continuous": True, "forbidden": self.forbidden, "must_run": self.must_run}


def plant_curve(plant: Plant, *, step: float | str | None = None, tolerance: float | str = 0) -> PlantCurve:
    """The most power at each flow, with the load always split in the best way.

    Args:
        plant: The units.
        step: MW, as in `dispatch`.
        tolerance: Leave out points as long as the line stays this close, m³/s. Fewer points make a faster valley model.
            At most 1,000 are kept in any case.
    """
    grid = load_grid(checked_plant(plant), step, None)
    tolerance = number("tolerance", tolerance, least=0, unit="m³/s")
    least = least_discharges(grid.discharges, 0, int(grid.reachable[-1]))[0]
    noise = max(TIE * least[-1], 2 * FLOW_TOLERANCE)
    loads = efficient_loads(least, noise)
    if least[loads[-1]] <= noise or not loads[-1]:
        raise InputError("the plant gives no power, or needs no water for it; check its curves and what is available")
    if least[loads[0]] <= noise and loads[0]:
        raise InputError("the plant gives power with no water, which a Turbine cannot; check its curves")

    # Between two steps the plant may have to start a unit or cross a zone. Half steps tell such a jump from a slope.
    halves = LoadGrid(plant, grid.step / 2)
    if not halves.fits():
        raise InputError(f"a step of {grid.step:g} MW is too fine for the curve of this plant; use a larger step")
    middles = least_discharges(halves.discharges, 0, 2 * int(loads[-1]))[0][2 * loads[:-1] + 1]
    bulges = middles - (least[loads[:-1]] + least[loads[1:]]) / 2
    joined = (np.diff(loads) == 1) & (bulges <= _bend(halves) + tolerance + noise)

    kept, error = thinned(least[loads], loads, joined, tolerance + noise, MOST_POINTS)
    if len(kept) > MOST_POINTS:
        raise InputError(f"the curve has gaps between over {MOST_POINTS:,} points; use a larger step or tolerance")
    flows = least[loads].round(10).tolist()
    gaps = [(flows[at], flows[at + 1]) for at in np.flatnonzero(~joined)]
    must_run = flows[0] > 0
    index = pd.Index(grid.megawatts(np.arange(len(least))), name="load")
    return PlantCurve(
        points=[(flows[at], grid.megawatts(int(loads[at]))) for at in kept if flows[at]],
        forbidden=[(0.0, flows[0]), *gaps] if must_run else gaps,
        must_run=must_run,
        error=error if error > noise else 0.0,
        step=grid.step,
        discharge=pd.Series(np.where(np.isfinite(least), least, np.nan), index=index, name="discharge"),
    )


def _bend(halves: LoadGrid) -> float:
    """The most that a running unit's own curve bulges over one whole step, m³/s."""
    bends = [0.0]
    for family in halves.families:
        unit, values = halves.units[family.start], halves.discharges[family.start].copy()
        values[0] = unit.running_discharge(np.zeros(1))[0]  # leaving off is a jump, not a bend
        values[np.isinf(values)] = np.nan
        bends.append(np.nan_to_num(values[1:-1:2] - (values[:-2:2] + values[2::2]) / 2).max(initial=0))
    return max(bends)
