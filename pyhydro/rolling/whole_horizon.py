"""A whole-horizon model, read once and laid out by period, so that any window can be cut from it."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyhydro.blocks.block import Member
from pyhydro.blocks.cuts import WaterValueCuts
from pyhydro.blocks.declared import contents
from pyhydro.blocks.node import Node
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.target import TargetVolume
from pyhydro.blocks.valley import Valley
from pyhydro.blocks.waterway import Waterway
from pyhydro.cases.arguments import member_arguments, valley_arguments
from pyhydro.cases.load import KINDS
from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats, Integers
from pyhydro.solvers.matrix.edits import sealed_rows
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.matrix.parts import Declined, Part
from pyhydro.solvers.matrix.targets import rows_of, targets_of

_VARIABLES = (
    *("volume", "flow", "power", "spill", "segment", "full", "spilling", "on", "start", "stop", "final_value"),
    *("generation", "pumping", "level", "turbine_on", "pump_on", "generation_cost", "pumping_cost"),
)
_DISJUNCTS = ("generating", "pumping", "idle")
_CURE = "which a window cannot inherit; make that change in each_window instead"


@dataclass(frozen=True)
class Track:
    """One variable of one block, in the order of time."""

    columns: Integers
    periods: Integers

    def between(self, first: int, end: int) -> Integers:
        return self.columns[slice(*np.searchsorted(self.periods, [first, end]))]


def variables_of(block: Member, name: str) -> list[Any]:
    if (component := block.component(name)) is None:
        return []
    return [item.binary_indicator_var if isinstance(block, Reversible) else item for item in component.values()]


class WholeHorizon:
    """Making one raises InputError, naming any edit that a window built from the blocks' arguments would miss."""

    def __init__(self, valley: Valley, model: LinearModel) -> None:
        self.valley, self.model, self.horizon = valley, model, valley._spec.horizon
        self.price = valley_arguments(valley)["price"]
        for block in model.blocks:
            if block._valley is not valley:
                raise InputError(f"{block.name} belongs to another valley; give the model one valley")
        kinds = [kind for kind in KINDS.values() if kind is not TargetVolume]
        self.blocks = [block for kind in kinds for block in model.blocks if isinstance(block, kind)]
        self.arguments = {id(block): member_arguments(block) for block in self.blocks}
        self.targets = targets_of(model)
        self.tracks = {id(block): self._tracks(block) for block in self.blocks}
        self.period = np.full(len(model.variables), -1)  # of each column; -1 for a fixed one of the user's
        for tracks in self.tracks.values():
            for track in tracks.values():
                self.period[track.columns] = track.periods
        for column in np.flatnonzero((self.period < 0) & ~model.fixed)[:1]:
            raise InputError(f"{model.variables[column].name} is a variable outside the blocks, {_CURE}")

        self.everything = everything = Part(
            model, model.blocks, np.arange(len(model.variables)), np.arange(len(model.rows))
        )
        try:
            known = [
                sealed_rows(
                    everything, [block for block in self.blocks if not isinstance(block, Node | WaterValueCuts)]
                )
            ]
        except Declined as reason:
            raise InputError(f"{reason}, {_CURE}") from None
        for block in self.blocks:
            if isinstance(block, Node):
                known.append(self._balance(block))
            elif isinstance(block, Waterway):
                self._check_ends(block)
            if isinstance(block, Reservoir | WaterValueCuts):
                known.append(self._cuts(block))
        numbers = np.setdiff1d(everything.rows, np.concatenate([*known, rows_of(self.targets)]))
        self.added_rows = model.rows.select(numbers)

    def has(self, block: Member | None) -> bool:
        return id(block) in self.arguments

    def columns(self, block: Member, name: str) -> Integers:
        return self.tracks[id(block)][name].columns

    def releases(self, way: Waterway) -> list[Integers]:
        """The columns of its flow, and of its spill if it has one."""
        return [track.columns for name, track in self.tracks[id(way)].items() if name in ("flow", "spill")]

    def _tracks(self, block: Member) -> dict[str, Track]:
        tracks, count = {}, self.horizon.periods
        for name in _DISJUNCTS if isinstance(block, Reversible) else _VARIABLES:
            if (component := block.component(name)) is None:
                continue
            if isinstance(block, Reversible):
                columns = np.concatenate([self.model.span(item) for item in variables_of(block, name)])
            else:
                columns = self.model.span(component)
            periods = [count - 1 if key is None else key[0] if type(key) is tuple else key for key in component]
            if len(columns) != len(periods):
                raise InputError(f"{component.name} is transformed or replaced, {_CURE}")
            tracks[name] = Track(columns, np.array(periods, dtype=np.int64))
        return tracks

    def _check_ends(self, way: Waterway) -> None:
        if not self.has(way.upstream):
            raise InputError(f"{way.name} has lost its upstream; deactivate it too")
        if not self.has(way.downstream):
            self.arguments[id(way)]["downstream"] = None  # it acts like the sea

    def _cuts(self, block: Reservoir | WaterValueCuts) -> Integers:
        numbers = self.model.span(block.component("value_cuts"))
        # Scaling rewrites the rows and keeps their meaning.
        scaled = any(isinstance(store, Reservoir) and store._factor != 1 for store in block._needs() or [block])
        for component, built in block._seals:
            if component.local_name != "value_cuts":
                continue
            if len(numbers) != len(built) or not (scaled or all(map(operator.is_, contents(component), built))):
                raise InputError(f"{block.name}.value_cuts is changed or deactivated, {_CURE}")
        return numbers

    def _balance(self, node: Node) -> Integers:
        """Check the rows by their numbers, since a term added to `net_inflow` leaves no other trace.

        A constant term joins the inflow.
        """
        model, seconds = self.model, self.horizon.seconds
        numbers = model.span(node.component("balance"))
        rows, refusal = model.rows.select(numbers), InputError(f"{node.name}.balance is changed, {_CURE}")
        if len(numbers) != self.horizon.periods or (rows.lower != rows.upper).any():
            raise refusal
        per_flow: Any = 1.0
        if isinstance(node, Reservoir):
            per_flow = -seconds * rows.total(rows.coefficient * (rows.column == self.columns(node, "volume")[rows.row]))
            if not per_flow.all():
                raise refusal
        probe = np.random.default_rng(0).uniform(1, 2, len(model.variables))
        points = (np.where(self.period < 0, model.lower, setting) for setting in (0, probe))
        extra, probed = (
            (rows.total(rows.coefficient * x[rows.column]) - rows.lower) / per_flow - self._surplus(node, x)
            for x in points
        )
        noise = 1e-10 + 1e-14 * np.abs(rows.lower / per_flow)
        if (np.abs(probed - extra) > noise).any():
            raise refusal
        arguments = self.arguments[id(node)]
        arguments["inflow"] = arguments["inflow"] + np.where(np.abs(extra) > noise, extra, 0)
        return numbers

    def _surplus(self, node: Node, x: Floats) -> Floats:
        """m³/s that the balance, as it was built, leaves unaccounted for."""
        arguments, count = self.arguments[id(node)], self.horizon.periods
        surplus = arguments["inflow"].copy()
        if isinstance(node, Reservoir):
            surplus -= np.diff(x[self.columns(node, "volume")], prepend=arguments["initial"]) / self.horizon.seconds
        for way in self.blocks:
            if not isinstance(way, Waterway) or (node is not way.upstream and node is not way.downstream):
                continue
            course, released = way._spec.course, np.sum([x[columns] for columns in self.releases(way)], axis=0)
            if node is (way.upstream, way.downstream)[:: way._direction][0]:
                surplus -= released
                continue
            for lag, share in course.delay.items():
                past = [course.past_release.at(t - lag) for t in range(min(lag, count))]
                surplus += share * np.append(past, released)[:count]
        return surplus
