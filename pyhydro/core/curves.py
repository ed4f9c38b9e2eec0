"""Piecewise-linear curves, and the power of a unit from its flow and head.

Each takes an array of numbers, or of a model's expressions. So the model and the solvers share one statement.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyhydro.core.values import Floats

Amounts: TypeAlias = NDArray[Any]
WATER_POWER = 9.81e-3  # MW in 1 m³/s that falls 1 m


@dataclass(frozen=True)
class Curve:
    """Linear between its points. Beyond them it keeps its end values, or if `extended` its slopes."""

    xs: tuple[float, ...]
    ys: tuple[float, ...]
    extended: bool = False

    @cached_property
    def slopes(self) -> Floats:
        """Before the first point, between the points, and after the last."""
        inner = np.diff(self.ys) / np.diff(self.xs)
        return np.pad(inner, 1, mode="edge" if self.extended else "constant")

    def __call__(self, x: Amounts | float) -> Amounts:
        x, slopes = np.asarray(x), self.slopes
        if x.dtype != object:
            beyond = x - np.clip(x, self.xs[0], self.xs[-1]) if self.extended else 0
            return np.interp(x, self.xs, self.ys) + beyond * np.where(beyond < 0, slopes[0], slopes[-1])
        # A line plus an absolute value for each bend, which SCIP takes as it is.
        line, bends = float(slopes[0] + slopes[-1]) / 2, np.diff(slopes) / 2
        total = line * x + float(self.ys[0] - line * self.xs[0] - bends @ np.subtract(self.xs, self.xs[0]))
        for at, bend in zip(self.xs, bends.tolist(), strict=True):
            if bend:
                corner = abs(bend * x - bend * at)
                total = total + corner if bend > 0 else total - corner
        return total

    def area(self, x: Floats) -> Floats:
        """Under an extended curve, from 0 to x."""
        points = np.union1d(self.xs, 0)
        areas = np.append(0, np.cumsum(np.diff(points) * (self(points[:-1]) + self(points[1:])) / 2))
        last = np.maximum(np.searchsorted(points, x) - 1, 0)
        return areas[last] - areas[points == 0] + (x - points[last]) * (self(points[last]) + self(x)) / 2

    def inverse(self) -> "Curve":
        return Curve(self.ys, self.xs, self.extended)

    def pairs(self) -> list[tuple[float, float]]:
        return list(zip(self.xs, self.ys, strict=True))


@dataclass(frozen=True)
class Chart:
    """A curve over flow for each of some heads. Linear in head between them; beyond them the nearest holds."""

    heads: tuple[float, ...]
    curves: tuple[Curve, ...]

    @cached_property
    def flows(self) -> Floats:
        return np.unique(np.concatenate([curve.xs for curve in self.curves]))

    def __call__(self, flow: Amounts, head: Amounts) -> Amounts:
        weights = (Curve(self.heads, tuple(row))(head) for row in np.eye(len(self.heads)).tolist())
        return sum(weight * curve(flow) for weight, curve in zip(weights, self.curves, strict=True))  # type: ignore[return-value]


@dataclass(frozen=True)
class Machine:
    """A turbine (sign 1) or pump whose power depends on its head. All its flows and powers are positive."""

    chart: Chart
    holds_power: bool  # whether the chart gives MW, and not the efficiency
    generator: Curve  # efficiency by MW
    sign: int

    def shaft_power(self, flow: Amounts, head: Amounts) -> Amounts:
        charted = self.chart(flow, head)
        if self.holds_power:
            return charted
        return WATER_POWER * head * flow * charted if self.sign > 0 else WATER_POWER * head * flow / charted

    def power(self, flow: Floats, head: Floats) -> Floats:
        """Solves power = shaft power × generator(power), or ÷ for a pump, on the piece of the curve that holds it."""
        shaft, curve = self.shaft_power(flow, head), self.generator
        if len(curve.xs) == 1:
            return shaft * curve.ys[0] ** self.sign
        piece = np.searchsorted(np.array(curve.xs) / np.array(curve.ys) ** self.sign, shaft)
        start, slope = np.maximum(piece - 1, 0), curve.slopes[piece]
        base = np.array(curve.ys)[start] - slope * np.array(curve.xs)[start]
        if self.sign > 0:
            return shaft * base / (1 - shaft * slope)
        return 2 * shaft / (base + np.sqrt(base**2 + 4 * slope * shaft))

    def flows_between(self, low: float, high: float) -> Floats:
        """Close enough to follow the power: the chart's own, and 32 equal steps."""
        return np.unique(np.append(self.chart.flows, np.linspace(low, high, 33).round(9)).clip(low, high))

    def heads_between(self, low: float, high: float) -> Floats:
        return np.unique(np.clip([low, *self.chart.heads, high], low, high))

    def power_range(self, flows: Floats, heads: tuple[float, float]) -> Floats:
        """[(least, most), flow] over all heads from the one to the other."""
        corners = self.heads_between(*heads)[:, None] + 0 * flows
        if self.sign > 0 and not self.holds_power:  # head × efficiency may peak between two curves
            shares = self.chart(flows, corners)
            slopes = np.minimum(np.diff(shares, axis=0) / np.diff(corners, axis=0), -1e-12)
            corners = np.vstack([corners, ((corners[:-1] - shares[:-1] / slopes) / 2).clip(corners[:-1], corners[1:])])
        powers = self.power(flows, corners)
        return np.array([powers.min(axis=0), powers.max(axis=0)])
