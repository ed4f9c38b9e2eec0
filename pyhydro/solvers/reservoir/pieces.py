"""What a unit, or a single variable, may do in each period: a few straight pieces through the values of its columns."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pyhydro.blocks.operating_points import PowerCurve
from pyhydro.blocks.unit import Unit
from pyhydro.blocks.unit_curve import trickle
from pyhydro.core.values import Floats, Integers
from pyhydro.solvers.matrix.edits import TOLERANCE, columns_of, require_whole
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.matrix.parts import Declined, Part

MOST_CELLS = 20_000_000
_FLOW, _POWER, _SPILL, _ON, _SPILLING, _SEGMENTS = range(6)


@dataclass(frozen=True)
class Pieces:
    """On a piece, column = base + step × place. A piece whose `low` is above its `high` is ruled out."""

    columns: Integers  # [period, slot]; -1 for none
    base: Floats  # [period, slot, piece]
    step: Floats
    low: Floats  # [period, piece]
    high: Floats
    point: Integers  # [period, piece]: 0 at rest, else the number of the segment or point of the unit's curve

    def within(self, lower: Floats, upper: Floats) -> Self:
        """Cut down to these bounds on the model's columns."""
        below = np.append(lower, -np.inf)[self.columns][:, :, None] - self.base
        above = np.append(upper, np.inf)[self.columns][:, :, None] - self.base
        moves = self.step != 0
        ends = np.array([below, above]) / np.where(moves, self.step, 1)
        least, most = np.where(moves, np.where(self.step > 0, ends, ends[::-1]), [[[[-np.inf]]], [[[np.inf]]]])
        least, most = np.maximum(self.low, least.max(axis=1)), np.minimum(self.high, most.min(axis=1))
        fits = (moves | ((below <= TOLERANCE) & (above >= -TOLERANCE))).all(axis=1) & (self.low <= self.high)
        fits &= (least <= most + TOLERANCE) & (least < np.inf) & (most > -np.inf)
        least = np.minimum(least, self.high)
        return replace(self, low=np.where(fits, least, 1), high=np.where(fits, np.maximum(most, least), 0))

    def during(self, periods: Integers) -> Self:
        return type(self)(*(table[periods] for table in vars(self).values()))

    def write(self, x: Floats, chosen: Integers, places: Floats) -> None:
        """Set its columns, for a piece and a place by period."""
        periods, exists = np.arange(len(chosen)), self.columns >= 0
        values = self.base[periods, :, chosen] + self.step[periods, :, chosen] * places[:, None]
        x[self.columns[exists]] = values[exists]


def variable_pieces(model: LinearModel, columns: Integers, lower: Floats, upper: Floats) -> Pieces:
    """For one column by period. A binary has two points. Any other integer is taken as continuous."""
    exists = columns >= 0
    scale = np.where(exists, model.scale[columns], 1)
    low, high = (np.where(exists, bound[columns], 0) for bound in (lower, upper))
    whole = exists & model.integer[columns]
    low, high = np.where(whole, np.ceil(low - TOLERANCE), low), np.where(whole, np.floor(high + TOLERANCE), high)
    high = np.where((low > high) & (low <= high + TOLERANCE * scale), low, high)
    binary = whole & (high == low + 1)
    lows = np.column_stack([low, np.where(binary, high, 1)]) / scale[:, None]
    highs = np.column_stack([np.where(binary, low, high), np.where(binary, high, 0)]) / scale[:, None]
    step = np.broadcast_to(scale[:, None, None], (len(columns), 1, 2))
    return Pieces(columns[:, None], np.zeros(step.shape), step, lows, highs, np.zeros(lows.shape, np.int64))


def unit_pieces(part: Part, unit: Unit) -> Pieces:
    """Piece 0 is rest, piece j the curve's segment j or the point that it jumps to. The last is spill at the top."""
    checked, periods = unit.checked, unit.horizon.periods
    curves = {id(curve): curve for curve in checked.curves}
    number = dict(zip(curves, range(len(curves)), strict=True))
    which = np.array([number[id(curve)] for curve in checked.curves])
    most = max(len(curve.segments) for curve in curves.values())
    if periods * (2 * most + _SEGMENTS) * (most + 2) > MOST_CELLS:
        raise Declined(f"{unit.name} has too many points and periods to tabulate")
    has_on = unit.component("on_link") is not None
    tables = zip(*(_curve_pieces(curve, most, unit.flow_sign, has_on) for curve in curves.values()), strict=True)
    used, whole, base, step, low, high, point = (np.array(table)[which] for table in tables)
    high[:, -1] = np.where(checked.max_spill > 0, checked.max_spill, -1)
    used[:, _SPILLING] &= checked.max_spill > 0

    columns = np.full(used.shape, -1)
    slots = {"flow": [_FLOW], "power": [_POWER], "spill": [_SPILL], "on": [_ON], "spilling": [_SPILLING]}
    slots |= {"segment": list(_SEGMENTS + np.arange(most)), "full": list(_SEGMENTS + most + np.arange(most))}
    for name, span in slots.items():
        period, slot = np.nonzero(used[:, span])
        if len(period):
            columns[period, slot + span[0]] = columns_of(part, unit, name, len(period))
    require_whole(part, columns[used & whole])
    # The rows keep a unit on its curve only while these stay within the bounds that they were built with.
    model, shares = part.model, columns[:, _SEGMENTS:][used[:, _SEGMENTS:]]
    widened = shares[(model.lower[shares] < -TOLERANCE) | (model.upper[shares] > 1 + TOLERANCE)]
    for column in [*widened, *columns[model.lower[columns[:, _SPILL]] < 0, _SPILL]][:1]:
        raise Declined(f"the bounds or the domain of {model.variables[column].name} are changed")
    kept = used.any(axis=0)
    return Pieces(columns[:, kept], base[:, kept], step[:, kept], low, high, point)


def _curve_pieces(curve: PowerCurve, most: int, sign: int, has_on: bool) -> tuple[np.ndarray, ...]:
    """Which slots exist and are binaries, and then the fields of Pieces for one period."""
    count, jumps = len(curve.segments), curve.jumps
    used, whole = np.zeros((2, _SEGMENTS + 2 * most), dtype=bool)
    base, step = np.zeros((2, _SEGMENTS + 2 * most, most + 2))
    low, high, point = np.zeros(most + 2), np.full(most + 2, -1.0), np.minimum(np.arange(most + 2), count)
    used[: _SEGMENTS + count], used[_ON], used[_SPILLING] = True, has_on, not jumps[-1]
    whole[[_ON, _SPILLING]], whole[_SEGMENTS : _SEGMENTS + count], whole[_SEGMENTS + most :] = True, jumps[1:], True
    for j in curve.segments[:-1]:
        used[_SEGMENTS + most + j - 1] = not (jumps[j] or jumps[j + 1])
    for piece in [*range(count + 1), most + 1]:
        j = point[piece]
        slides = piece <= count and not jumps[j]
        passed = j - slides
        base[[_FLOW, _POWER, _ON], piece] = curve.flows[passed], sign * curve.powers[passed], j > 0
        base[_SEGMENTS : _SEGMENTS + passed, piece] = base[_SEGMENTS + most :][: max(j - 1, 0), piece] = 1
        if slides:
            step[[_FLOW, _POWER, _SEGMENTS + j - 1], piece] = np.array([curve.width(j), sign * curve.rise(j), 1])
            step[:, piece] /= curve.width(j)
            low[piece], high[piece] = trickle(curve) if has_on and j == 1 else 0, curve.width(j)
        elif j == count or jumps[j + 1] or (j == 0 and has_on):  # any other point begins the next piece
            high[piece] = 0
    base[_SPILLING, -1] = step[_SPILL, -1] = 1
    return used, whole, base, step, low, high, point
