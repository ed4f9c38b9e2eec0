"""A lower bound on the discharge for a load, over all loads and not only those on a step."""

from dataclasses import dataclass

import numpy as np

from pyhydro.core.errors import located
from pyhydro.core.values import Floats, number
from pyhydro.load_distribution.dual import best_multiplier
from pyhydro.load_distribution.generating_unit import LOAD_TOLERANCE, GeneratingUnit
from pyhydro.load_distribution.plant import Plant, UnreachableError, checked_plant

_SAMPLES = 4001  # of a curve that is not made of straight pieces
_ZOOMS = 8


@dataclass(frozen=True)
class LagrangianBound:
    """
    Attributes:
        discharge: No split of the load needs less, m³/s.
        multiplier: β, the water that one more MW costs in the relaxed problem, m³/s per MW.
        proved: False if a unit's curve is a function, which can only be sampled.
    """

    discharge: float
    multiplier: float
    proved: bool


def lagrangian_bound(plant: Plant, load: float | str) -> LagrangianBound:
    """Relax the row that makes the units' loads add up to `load`, in MW (Liu et al., appendix).

    Raises:
        UnreachableError: If the load is above the plant's capacity, or below what its must-run units give.
    """
    load = number("load", load, least=0, unit="MW")
    samples = {}
    for name, *_ in (families := checked_plant(plant).families()):
        with located(f"unit '{name}'"):
            samples[name] = _sampled(plant.units[name])
    curves = [samples[family[0]] for family in families for _ in family]
    least, most = (float(sum(loads[end] for loads, _ in curves)) for end in (0, -1))
    if not least - LOAD_TOLERANCE <= load <= most + LOAD_TOLERANCE:
        below, above = (most, None) if load > most else (None, least)
        message = f"{load:.12g} MW cannot be reached; the nearest reachable load is {above or most:.12g} MW"
        raise UnreachableError(message, below, above)
    multiplier = best_multiplier(curves, load)
    # Any multiplier gives a bound, provided that each unit's minimum is the true one and not that of the samples.
    bound = multiplier * load
    for family in families:
        unit, (loads, discharges) = plant.units[family[0]], samples[family[0]]
        bound += len(family) * min([(discharges - multiplier * loads).min(), *_dips(unit, multiplier)])
    proved = all(piece.formula is not None for unit in plant.units.values() for piece in unit.pieces)
    return LagrangianBound(float(bound), multiplier, proved)


def _sampled(unit: GeneratingUnit) -> tuple[Floats, Floats]:
    between = np.empty(0) if unit.is_linear else np.linspace(unit.ranges[0][0], unit.ranges[-1][1], _SAMPLES)
    loads = np.unique(np.concatenate([[] if unit.must_run else [0.0], unit.corners, between]))
    discharges = unit.discharge(loads)
    return loads[~np.isnan(discharges)], discharges[~np.isnan(discharges)]


def _dips(unit: GeneratingUnit, multiplier: float) -> list[float]:
    """discharge(x) - multiplier × x wherever that is level inside a curved piece."""
    found = []
    for piece in () if unit.is_linear else unit.pieces:
        if piece.formula is not None:
            loads = (piece.formula.deriv() - multiplier).roots().real.clip(piece.low, piece.high)
            found += (piece.formula(loads) - multiplier * loads).tolist()
            continue
        loads = np.linspace(piece.low, piece.high, _SAMPLES)
        for _ in range(_ZOOMS):  # a function has no derivative, so close in on its lowest sample
            values = unit.discharge(loads) - multiplier * loads
            lowest = int(values.argmin())
            found.append(float(values[lowest]))
            loads = np.linspace(loads[max(lowest - 1, 0)], loads[min(lowest + 1, len(loads) - 1)], 21)
    return found
