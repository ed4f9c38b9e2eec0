"""A whole-horizon model, read once and laid out by period, so that any window can be cut from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.base import NumericValue, VarData
from pyomo.gdp import Disjunct

from pyhydro.blocks.block import Block, in_building_order
from pyhydro.blocks.limit import Limit
from pyhydro.blocks.requirement import Requirement
from pyhydro.blocks.roles import Node, Store
from pyhydro.blocks.target import TargetVolume
from pyhydro.blocks.valley import Valley, horizon_of
from pyhydro.core.audience import advice
from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.rows import Rows
from pyhydro.rolling.guides import soft_guides
from pyhydro.solvers.matrix.clauses import hard_rows
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.matrix.linear_terms import Terms
from pyhydro.solvers.matrix.targets import rows_of, targets_of


def _cure() -> str:
    cure = advice(python="make that change in each_window instead", command="leave out --window")
    return f"which a window cannot inherit; {cure}"


@dataclass(frozen=True)
class Track:
    """One variable of one block, in the order of time."""

    columns: Integers
    periods: Integers
    by_period: bool  # one that is not, such as `final_value`, belongs to the last period

    def between(self, first: int, end: int) -> Integers:
        return self.columns[slice(*np.searchsorted(self.periods, [first, end]))]


def variables_of(block: Block, name: str) -> list[VarData]:
    """A disjunct counts as its indicator."""
    items = [] if (component := block.component(name)) is None else component.values()
    return [item.binary_indicator_var if item.ctype is Disjunct else item for item in items]


def _period_in(key: object) -> Any:
    """The first part of an index that is no name."""
    return next((part for part in key if not isinstance(part, str)), None) if type(key) is tuple else key


def _has_twin(block: Block) -> bool:
    """A window gets hard targets and budgets from their rows."""
    if isinstance(block, TargetVolume):
        return block.is_soft
    return not (isinstance(block, Requirement) and block.adds_up_periods)


def _limits_elevations(block: Block) -> bool:
    """Its `total` is then not linear."""
    return isinstance(block, Limit) and block.checked.quantity == "elevation"


class WholeHorizon:
    """Making one raises InputError, naming any edit that a window built from the blocks' arguments would miss."""

    def __init__(self, valley: Valley, model: LinearModel) -> None:
        self.valley, self.model, self.horizon = valley, model, horizon_of(valley)
        self.price = Valley.present_arguments(valley)["price"]
        for block in model.blocks:
            if block.valley is not valley:
                raise InputError(f"{block.name} belongs to another valley; give the model one valley")
            if block.component("linearised") is not None:
                raise InputError(f"{block.name} is linearised for the whole horizon; roll the model as it was before")
        self.blocks = in_building_order(block for block in model.blocks if _has_twin(block))
        self.arguments = {id(block): block.present_arguments() for block in self.blocks}
        self.targets, self._terms = targets_of(model), Terms()
        self._terms.declare(model.variables)
        self.tracks = {id(block): self._tracks(block) for block in self.blocks}
        self.period = np.full(len(model.variables), -1)  # of each column; -1 for a fixed one of the user's
        for tracks in self.tracks.values():
            for track in tracks.values():
                self.period[track.columns] = track.periods
        self.is_slack = np.zeros(len(model.variables), dtype=bool)  # of the rows that a window inherits
        for block in model.blocks:
            for track in () if _has_twin(block) else self._tracks(block).values():
                self.period[track.columns], self.is_slack[track.columns] = track.periods, True
        for column in np.flatnonzero((self.period < 0) & ~model.fixed)[:1]:
            raise InputError(f"{model.variables[column].name} is a variable outside the blocks, {_cure()}")

        self._expressions = {
            id(block): {name: self._linear(block, name) for name in block.inherited_expressions}
            for block in self.blocks
            if not _limits_elevations(block)
        }
        self.soft_guides = soft_guides(model)
        known = [rows for block in self.blocks for rows in self._own_rows(block)]
        numbers = np.setdiff1d(np.arange(len(model.rows)), np.concatenate([*known, rows_of(self.targets)]))
        self.added_rows, self.is_hard_limit = model.rows.select(numbers), np.isin(numbers, hard_rows(model))

    def columns(self, block: Block, name: str) -> Integers:
        return self.tracks[id(block)][name].columns

    def past(self, block: Block, x: Floats, first: int) -> dict[str, Floats]:
        """The values of its variables before period `first`."""
        past = {name: x[track.between(0, first)] for name, track in self.tracks[id(block)].items()}
        if _limits_elevations(block):
            lakes = (lake for lake in block.checked.of if id(lake) in self.tracks)
            levels = (lake.metres(x[self.columns(lake, "volume")[:first]]) for lake in lakes)
            return past | {"total": sum(levels, np.zeros(first))}
        for name, rows in self._expressions[id(block)].items():
            past[name] = (rows.lower + rows.at(x))[:first]
        return past

    def _tracks(self, block: Block) -> dict[str, Track]:
        tracks, count = {}, self.horizon.periods
        for name in block.built_variables:
            if (component := block.component(name)) is None:
                continue
            parts = variables_of(block, name) if component.ctype is Disjunct else [component]
            columns = np.concatenate([np.empty(0, np.int64), *map(self.model.span, parts)])
            periods = [count - 1 if key is None else _period_in(key) for key in component]
            if len(columns) != len(periods):
                raise InputError(f"{component.name} is transformed or replaced, {_cure()}")
            if not all(type(t) is int and 0 <= t < count for t in periods) or periods != sorted(periods):
                raise InputError(f"{component.name} is not by period, so it cannot be cut; index it by period first")
            tracks[name] = Track(columns, np.array(periods, dtype=np.int64), by_period=component.is_indexed())
        return tracks

    def _own_rows(self, block: Block) -> Iterator[Integers]:
        """Those that its twin will build too."""
        for field, other in block.links():
            if id(other) not in self.arguments:
                arguments = self.arguments[id(block)]
                if field.many and not field.needed and len(arguments[field.name]) > 1:
                    arguments[field.name].remove(other.local_name)
                elif field.required or field.many:
                    raise InputError(f"{block.name} has lost its {field.name}; deactivate it too")
                else:
                    arguments[field.name] = None  # a lost downstream acts like the sea
        if isinstance(block, Node):
            yield self._balance(block)
        # Scaling rewrites the rows that hold a volume, and keeps their meaning.
        stores = (block, *(other for _, other in block.links()))
        scaled = [self.model.span(store.stock_variable) for store in stores if getattr(store, "stock_factor", 1) != 1]
        for seal in block.seals:
            if seal.name in (*getattr(block, "target_rows", ()), "balance" if isinstance(block, Node) else ""):
                continue
            if seal.name in block.rows_across_windows or (seal.name == "physics" and block in self.model.head_units):
                continue
            if seal.component.parent_block() is None:
                raise InputError(f"{block.name}.{seal.name} is deleted, {_cure()}")
            numbers = self.model.span(seal.component)
            whole = len(numbers) == len(seal.contents)
            rewritten = scaled and whole and np.isin(self.model.rows.select(numbers).column, scaled).any()
            if id(seal.component) not in self.model.spans or not (rewritten or seal.is_intact()):
                raise InputError(f"{seal.component.name} is changed or deactivated, {_cure()}")
            yield numbers

    def _balance(self, node: Node) -> Integers:
        """Check the rows by their numbers, since a term added to `net_inflow` leaves no other trace.

        A constant term joins the inflow.
        """
        model, seconds = self.model, self.horizon.seconds
        numbers = model.span(node.component("balance"))
        rows, refusal = model.rows.select(numbers), InputError(f"{node.name}.balance is changed, {_cure()}")
        if len(numbers) != self.horizon.periods or (rows.lower != rows.upper).any():
            raise refusal
        per_flow: Floats | float = 1.0
        if isinstance(node, Store):
            stock = self.columns(node, node.stock_name)
            per_flow = -seconds * rows.total(rows.coefficient * (rows.column == stock[rows.row]))
            if not per_flow.all():
                raise refusal
        probe = np.random.default_rng(0).uniform(1, 2, len(model.variables))
        points = (np.where(self.period < 0, model.lower, setting) for setting in (0, probe))
        moved = self._transfers(node)
        extra, probed = ((rows.at(x) - rows.lower) / per_flow - self._surplus(node, moved, x) for x in points)
        noise = 1e-10 + 1e-14 * np.abs(rows.lower / per_flow)
        if (np.abs(probed - extra) > noise).any():
            raise refusal
        arguments = self.arguments[id(node)]
        arguments["inflow"] = arguments["inflow"] + np.where(np.abs(extra) > noise, extra, 0)
        return numbers

    def _linear(self, block: Block, name: str) -> Rows:
        return self._sums([[(item, 1)] for item in block.component(name).values()], f"{block.name}.{name}")

    def _transfers(self, node: Node) -> Rows:
        """What the blocks bring to it and take from it, as they built that."""
        ways = [way for block in self.blocks for way in block.transfers if way.node is node]
        flows = [[(way.flows[t], way.sign) for way in ways] for t in range(self.horizon.periods)]
        return self._sums(flows, f"{node.name}.balance")

    def _sums(self, by_period: list[list[tuple[NumericValue, int]]], name: str) -> Rows:
        """A row for each period's (expression, sign) pairs, with the constant as `lower`."""
        terms, ends = self._terms, []
        constants = np.zeros(self.horizon.periods)
        for t, pairs in enumerate(by_period):
            constants[t] = sum(terms.add(*pair) for pair in pairs)
            ends.append(len(terms.columns))
        columns, coefficients = terms.take()
        if columns.max(initial=0) >= len(self.model.variables):
            raise InputError(f"{name} is changed, {_cure()}")
        row = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
        return Rows(row, columns, coefficients / self.model.unit[columns], constants, constants)

    def _surplus(self, node: Node, moved: Rows, x: Floats) -> Floats:
        """m³/s that the balance, as it was built, leaves unaccounted for."""
        arguments = self.arguments[id(node)]
        surplus = arguments["inflow"] + moved.lower + moved.at(x)
        if isinstance(node, Store):
            stock = x[self.columns(node, node.stock_name)]
            surplus -= np.diff(stock, prepend=arguments["initial"]) / self.horizon.seconds
        return surplus
