"""Head-dependent units on a model's columns."""

from functools import cached_property

import numpy as np

from pyhydro.blocks.conduits import Conduit
from pyhydro.blocks.gauge import Gauge
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Floats
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix.linear_model import LinearModel

_NUDGE = 1e-5  # of a column's scale, for a derivative


def gauged_rows(model: LinearModel, gauge: Gauge) -> Rows:
    """Its m³ or m³/s in each period, as a row plus that row's lower limit."""
    periods = np.arange(gauge.horizon.periods)
    if isinstance(gauge, Conduit):
        terms = [(periods, model.span(way.component(name)), way.flow_sign) for way, name in gauge.terms()]
    else:
        volume = model.span(gauge.stock_variable)
        terms = [(periods, volume, gauge.end_share), (periods[1:], volume[:-1], 1 - gauge.end_share)]
    constant = gauge.gauged(lambda block, name: np.zeros(len(periods)))
    row, column, weight = map(np.concatenate, zip(*(np.broadcast_arrays(*term) for term in terms), strict=True))
    return Rows.summed(row, column, weight.astype(float), constant, constant)


def extremes(rows: Rows, lower: Floats, upper: Floats) -> Floats:
    """[(least, most), row] of gauged rows, for columns within these bounds."""
    ends = np.sort(np.array([lower[rows.column], upper[rows.column]]) * rows.coefficient, axis=0)
    return rows.lower + np.array([rows.total(end) for end in ends])


def gauge_range(gauge: Gauge, least: Floats, most: Floats) -> Floats:
    """[(least, most), …] of its metres. Only a loss is not monotone, and that is least at 0."""
    metres = gauge.metres(np.array([least, most, np.clip(0, least, most)]))
    return np.array([metres.min(axis=0), metres.max(axis=0)])


class Drive:
    """One unit. Its flows are positive, and its power is negative if it pumps."""

    def __init__(self, model: LinearModel, unit: Unit) -> None:
        assert unit.checked.machine is not None
        self.model, self.unit, self.machine, self.sign = model, unit, unit.checked.machine, unit.flow_sign
        self.flow, self.power, self.on = (model.span(unit.component(name)) for name in ("flow", "power", "on"))
        self.gauges = unit.gauges()
        self.rows = [gauged_rows(model, gauge) for gauge in self.gauges]
        self.is_discrete, self.was_on = not unit.checked.continuous, bool(unit.past_state().on)
        has_starts = unit.checked.has_starts and unit.has_own_rows("switching")
        self.switches = [model.span(unit.component(name)) for name in ("start", "stop") if has_starts]

    @cached_property
    def stretches(self) -> Floats:
        """[stretch, (least, most)]: the flows at which it can run in any period."""
        curve = max(set(self.unit.checked.curves), key=lambda curve: curve.flows[-1])
        found = [(curve.flows[j - (not curve.jumps[j])], curve.flows[j]) for j in curve.segments]
        return np.array(found or [(0.0, 0.0)])

    @cached_property
    def least_power(self) -> float:
        """MW while on, in any period. It is 0 if those rows are edited, or eased in this matrix as by a diagnosis."""
        rows = self.model.rows.select(self.model.span(self.unit.component("min_power")))
        is_whole = len(rows.row) == 2 * len(self.flow) and ((rows.lower == 0) | (rows.upper == 0)).all()
        return self.unit.checked.min_power.min() if is_whole and self.unit.has_own_rows("min_power") else 0.0

    @property
    def flow_range(self) -> tuple[float, float]:
        return self.stretches[0, 0], self.stretches[-1, 1]

    def gauged(self, x: Floats) -> list[Floats]:
        return [rows.at(x) + rows.lower for rows in self.rows]

    def head(self, gauged: list[Floats]) -> Floats:
        metres = [gauge.metres(amounts) for gauge, amounts in zip(self.gauges, gauged, strict=True)]
        return self.unit.head_from(self.gauges, metres)

    def power_at(self, x: Floats, flows: Floats) -> Floats:
        """[…, period]: with these flows of its own, and all else as in `x`."""
        more = self.sign * (flows - x[self.flow])
        pairs = zip(self.gauges, self.gauged(x), strict=True)
        head = self.head([amounts + more * isinstance(gauge, Conduit) for gauge, amounts in pairs])
        return self.sign * self.machine.power(flows, head)

    def gradient(self, x: Floats) -> Rows:
        """By period, how its power changes with each column but its own flow."""
        gauged, flow, entries = self.gauged(x), x[self.flow], []
        for at, rows in enumerate(self.rows):
            nudge = _NUDGE * self.model.scale[rows.column].max(initial=1) * np.array([[-1], [1]])
            powers = self.machine.power(flow, self.head([*gauged[:at], gauged[at] + nudge, *gauged[at + 1 :]]))
            slope = self.sign * np.diff(powers, axis=0)[0] / np.ptp(nudge)
            weights = rows.coefficient * (rows.column != self.flow[rows.row])
            entries.append((rows.row, rows.column, slope[rows.row] * weights))
        row, column, coefficient = map(np.concatenate, zip(*entries, strict=True))
        return Rows.summed(row, column, coefficient, *np.zeros((2, len(flow))))

    def interpolation_error(self, heads: Floats, flow_step: float, head_step: float) -> float:
        """By how many MW at most its power departs from a bilinear patch of this size, within these heads.

        That is a quarter of each step, times the range of the slope along it. The slopes are taken between all bends
        of the chart, and their range is doubled for what lies between the samples.
        """
        chart = self.machine.chart
        flows = _between(chart.flows, *self.flow_range)
        heads = _between(np.array(chart.heads), heads.min(), heads.max())
        powers = self.machine.power(flows[:, None], heads)
        bends = (
            np.ptp(np.diff(table, axis=0) / np.diff(points)[:, None], axis=0).max() if len(points) > 1 else 0
            for table, points in ((powers, flows), (powers.T, heads))
        )
        return float(sum(2 * bend * step / 4 for bend, step in zip(bends, (flow_step, head_step), strict=True)))


def _between(bends: Floats, low: float, high: float) -> Floats:
    """From low to high, with each bend and eight steps from one to the next."""
    bends = np.unique(np.clip([low, *bends, high], low, high).round(6))
    return np.interp(np.arange(8 * len(bends) - 7) / 8, np.arange(len(bends)), bends)


def with_true_power(drives: list[Drive], x: Floats) -> Floats:
    true = x.copy()
    for drive in drives:
        true[drive.flow] = np.where(x[drive.on] > 0.5, x[drive.flow], 0)
    for drive in drives:
        true[drive.power] = drive.power_at(true, true[drive.flow])
    return true
