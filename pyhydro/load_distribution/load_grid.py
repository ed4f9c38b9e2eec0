"""A plant with every load counted in whole steps."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from pyhydro.core.errors import InputError, located
from pyhydro.core.values import Booleans, Floats, Integers, number
from pyhydro.load_distribution.generating_unit import LOAD_TOLERANCE
from pyhydro.load_distribution.plant import Plant, UnreachableError

LEAST_STEP = 1e-6
MOST_TABLE_ENTRIES = 20_000_000  # units × steps in the plant's capacity
MOST_SUMS = 1e11  # steps in the plant's capacity, squared

_QUICK_SUMS = 4e9  # a few seconds


class LoadGrid:
    """Units stand here with identical ones side by side, which is not always the plant's order.

    Attributes:
        names, units: In this order.
        twins: By unit, whether it is identical to the one before it.
        families: The places of each set of identical units.
        columns: For each unit of the plant, its place here.
    """

    def __init__(self, plant: Plant, step: float | Fraction) -> None:
        self.plant = plant
        # As a fraction, so that three steps of 0.1 are 0.3 and not 0.30000000000000004.
        self._step = Fraction(step).limit_denominator(10**12)
        self.step = float(self._step)
        families = plant.families()
        self.names = [name for family in families for name in family]
        self.units = [plant.units[name] for name in self.names]
        self.twins = [place > 0 for family in families for place in range(len(family))]
        ends = accumulate(map(len, families), initial=0)
        self.families = [slice(start, stop) for start, stop in pairwise(ends)]
        self.columns = [self.names.index(name) for name in plant.units]
        self.tops = [self.floor(unit.ranges[-1][1]) if unit.ranges else 0 for unit in self.units]
        self.top = sum(self.tops)

    def megawatts(self, steps: Any) -> Any:
        return steps * float(self._step.numerator) / self._step.denominator

    def floor(self, load: float) -> int:
        return math.floor((load + LOAD_TOLERANCE) / self.step)

    def holds(self, loads: Sequence[float] | Floats) -> bool:
        """Whether all these loads are whole steps."""
        loads = np.asarray(loads, dtype=float)
        return bool((np.abs(self.megawatts(np.rint(loads / self.step)) - loads) <= LOAD_TOLERANCE).all())

    @cached_property
    def holds_corners(self) -> bool:
        return all(self.holds(unit.corners) for unit in self.units)

    @property
    def exact(self) -> bool:
        """Whether no split between the steps needs less water, for any load that is on a step.

        With each unit held to one straight piece the problem is an LP with one row. It has an optimum with all units
        but one at an end of their piece, and the last takes the rest, which is then a whole number of steps too.
        """
        return self.holds_corners and all(unit.is_linear for unit in self.units)

    def fits(self, sums: float = MOST_SUMS) -> bool:
        return len(self.units) * self.top <= MOST_TABLE_ENTRIES and self.top**2 <= sums

    @cached_property
    def discharges(self) -> list[Floats]:
        """By unit, m³/s at each number of steps; infinite where it may not run."""
        if not self.fits():
            raise InputError(
                f"a step of {self.step:g} MW cuts the plant's capacity into {self.top:,} parts, which is too many; "
                "use a larger step"
            )
        found: list[Floats] = []
        for name, unit, top, twin in zip(self.names, self.units, self.tops, self.twins, strict=True):
            with located(f"unit '{name}'"):
                values = found[-1] if twin else unit.discharge(self.megawatts(np.arange(top + 1)))
            found.append(np.where(np.isnan(values), np.inf, values))
        return found

    @cached_property
    def reachable(self) -> Integers:
        """All numbers of steps that the plant can give, rising."""
        reached: Booleans = np.ones(1, dtype=bool)
        for name, discharges in zip(self.names, self.discharges, strict=True):
            edges = np.flatnonzero(np.diff(np.isfinite(discharges), prepend=False, append=False))
            if not edges.size:
                raise UnreachableError(
                    f"unit '{name}' must run, but none of its loads is a multiple of {self.step:g} MW; "
                    "use a smaller step"
                )
            below = np.concatenate([[0], np.cumsum(reached)])
            totals = np.arange(1, len(reached) + len(discharges))
            reached = np.zeros(len(totals), dtype=bool)
            for start, stop in edges.reshape(-1, 2):
                reached |= below.take(totals - start, mode="clip") > below.take(totals - stop, mode="clip")
        return np.flatnonzero(reached)

    def neighbours(self, load: float) -> list[int]:
        """The reachable numbers of steps on either side of `load`."""
        at = int(np.searchsorted(self.reachable, load / self.step))
        return self.reachable[max(at - 1, 0) : at + 1].tolist()

    def steps(self, load: float) -> int:
        """`load` in steps, if the plant can give it."""
        for steps in self.neighbours(load):
            if abs(self.megawatts(steps) - load) <= LOAD_TOLERANCE:
                return steps
        raise self.unreachable(load)

    def unreachable(self, load: float) -> UnreachableError:
        neighbours = self.neighbours(load)
        loads = [self.megawatts(steps) for steps in neighbours]
        on_steps = self.holds_corners and (len(loads) == 1 or neighbours[1] - neighbours[0] > 1)
        step, hint = (
            ("", "") if on_steps else (f" on a step of {self.step:g} MW", ", and a smaller step may come closer")
        )
        nearest = ("loads are " if len(loads) > 1 else "load is ") + " and ".join(f"{near:.12g}" for near in loads)
        message = f"{load:.12g} MW cannot be reached{step}; the nearest reachable {nearest} MW{hint}"
        return UnreachableError(message, loads[0] if loads[0] < load else None, loads[-1] if loads[-1] > load else None)


def load_grid(plant: Plant, step: float | str | None, loads: Sequence[float] | None) -> LoadGrid:
    """The grid of this step, or else of a power of ten, from 1 MW down, that suits the plant and the loads.

    `loads` is None where they are still to be found, or need not be on a step.
    """
    if step is not None:
        return LoadGrid(plant, number("step", step, least=LEAST_STEP, unit="MW"))
    grids = [LoadGrid(plant, Fraction(1, 10**digits)) for digits in range(7)]
    grids = [grid for grid in grids if grid.fits()] or grids[:1]
    grids = [grid for grid in grids if grid.holds(loads or [])] or grids
    quick = [grid for grid in grids if grid.fits(_QUICK_SUMS)] or grids[:1]
    if loads is None or not any(grid.exact for grid in quick):
        # The grid is an approximation, so give the largest unit a hundred steps at least.
        quick = [grid for grid in quick if max(grid.tops) >= 100] or quick[-1:]
    return next((grid for grid in quick if grid.holds_corners), quick[0])


def exact_grid(plant: Plant, load: float) -> LoadGrid:
    """The coarsest grid that holds `load` and all corners of the curves."""
    marks = [load, *(corner for unit in plant.units.values() for corner in unit.corners)]
    fractions = [Fraction(mark).limit_denominator(10**6) for mark in marks]
    scale = math.lcm(*(fraction.denominator for fraction in fractions))
    step = Fraction(math.gcd(*(int(fraction * scale) for fraction in fractions)) or 1, scale)
    if step < LEAST_STEP or not ((grid := LoadGrid(plant, step)).fits() and grid.holds(marks)):
        raise InputError("the load and the loads in the curves have too many decimals for exact regions; round them")
    return grid
