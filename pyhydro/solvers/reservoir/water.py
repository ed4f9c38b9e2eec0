"""A part's balances, solved for all that only follows: volumes, and the ways out of junctions.

What is left is one number, the water that the decisions have added to the reservoir since the start, in periods of
1 m³/s. All is taken from the numbers in the rows.
"""

import numpy as np
from pyomo.core.base.component import ComponentData

from pyhydro.blocks.junction import Junction
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.roles import Node
from pyhydro.blocks.spillway import Spillway
from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix import edits
from pyhydro.solvers.matrix.balances import coefficients_by_lag, cumulated, is_difference
from pyhydro.solvers.matrix.linear_model import FEASIBILITY_TOLERANCE
from pyhydro.solvers.matrix.parts import Declined, Part


class Water:
    """`period` gives that of each unit's columns, and -1 for the others. It is filled in for those of the water."""

    def __init__(self, part: Part, reservoir: Reservoir, known_rows: Integers, period: Integers) -> None:
        self._part, self._model, self.period = part, part.model, period
        model, horizon = part.model, reservoir.horizon
        self._periods = np.arange(horizon.periods)
        reservoirs = [reservoir, *(b for b in part.blocks if isinstance(b, Reservoir) and b is not reservoir)]
        volumes = [edits.columns_of(part, block, "volume", horizon.periods) for block in reservoirs]
        self.volumes, self._numbers = volumes[0], edits.other_rows(part, known_rows)
        self.follows = np.zeros(len(period), dtype=bool)  # the columns that `completed` sets
        self.follows[np.concatenate(volumes)] = True
        self.cost = model.cost.copy()
        self._rows = model.rows.select(self._numbers).fold(model.fixed & ~self.follows, model.lower)
        self._tolerance = model.row_tolerance[self._numbers]
        self._labels: list[ComponentData] = [model.constraints[row] for row in self._numbers.tolist()]
        self._sums: list[tuple[Integers, Rows]] = []
        ways = [block for block in part.blocks if isinstance(block, Spillway)]
        for columns in (self.volumes, *(edits.columns_of(part, way, "flow", horizon.periods) for way in ways)):
            period[columns] = self._periods

        for block in part.blocks:
            if isinstance(block, Junction):
                outlets = [way for way in ways if way.upstream is block] + [w for w in ways if w.downstream is block]
                any(self._solve_for(block, model.span(way.flow)) for way in outlets)
            elif isinstance(block, Reversible) and block.checked.formulation == "gdp":
                self._follow_modes(block)
        self._stores = [(span, self._gains(block, span)) for block, span in zip(reservoirs, volumes, strict=True)]
        own = self._stores[0][1]
        period[own.column] = np.where(period[own.column] < 0, own.row, period[own.column])
        for column in own.column[period[own.column] != own.row][:1]:
            raise Declined(f"{model.variables[column].name} reaches {reservoir.name} in another period")
        self.natural, self.seconds = cumulated(own.lower), horizon.seconds  # volume = natural + seconds × water
        self.gain = np.bincount(own.column, own.coefficient, len(period)) / self.seconds  # water, by column
        for columns, gains in self._stores:
            later = np.cumsum(self.cost[columns][::-1])[::-1]
            self.cost += gains.spread(later, len(period))
            self.cost[columns] = 0
        for columns, gains in self._stores[1:]:
            self._follow_in_step(columns, gains)
        open_rows = np.flatnonzero(np.isfinite(self._rows.lower) | np.isfinite(self._rows.upper))
        labels = [self._labels[row] for row in open_rows.tolist()]
        self.added = edits.as_additions(model, self._rows.select(open_rows), self._tolerance[open_rows], labels)

    def _balance(self, node: Node) -> Integers:
        """Where its rows are among those that are left."""
        numbers = self._model.span(node.component("balance"))
        if len(numbers) != len(self._periods):
            raise Declined(f"{node.name}.balance is deactivated or deleted")
        return np.searchsorted(self._numbers, numbers)

    def _lift(self, rows: Integers) -> None:
        self._rows.lower[rows], self._rows.upper[rows] = -np.inf, np.inf

    def _add(self, rows: Rows, tolerance: Floats, labels: list[ComponentData]) -> None:
        self._rows, self._tolerance = self._rows.followed_by(rows), np.append(self._tolerance, tolerance)
        self._labels += labels

    def _replace(self, columns: Integers, sums: Rows) -> None:
        """Write these columns as sums of others, with the constants in `sums.lower`. Their bounds become rows."""
        model, count = self._model, len(columns)
        bounds = Rows(np.arange(count), columns, np.ones(count), model.lower[columns], model.upper[columns])
        self._add(
            bounds, FEASIBILITY_TOLERANCE * model.scale[columns], [model.variables[at] for at in columns.tolist()]
        )
        self._rows = self._rows.substituted(columns, sums)
        self.cost += sums.spread(self.cost[columns], len(self.cost))
        self.cost[columns], self.follows[columns] = 0, True
        self._sums.append((columns, sums))

    def _solve_for(self, junction: Junction, columns: Integers) -> bool:
        """Let a spillway's flow be whatever balances the junction, if it can."""
        places = self._balance(junction)
        rows = self._rows.select(places)
        own = coefficients_by_lag(rows, columns)
        if own is None or len(own) > 1 or not own[0] or (rows.lower != rows.upper).any():
            return False
        self._lift(places)
        self._replace(columns, rows.solved_for(columns))
        return True

    def _follow_modes(self, station: Reversible) -> None:
        """A station's disjuncts say which of its units is on."""
        on = [self._model.span(unit.on) for unit in (station.turbine, station.pump)]
        for name, constant, *weights in (("generating", 0, 1, 0), ("pumping", 0, 0, 1), ("idle", 1, -1, -1)):
            modes = station.component(name).values()
            columns = np.concatenate([self._model.span(mode.binary_indicator_var) for mode in modes])
            edits.require_whole(self._part, columns)
            constants, entries = np.full(len(columns), float(constant)), np.repeat(weights, len(columns))
            sums = Rows.summed(np.tile(self._periods, 2), np.concatenate(on), entries, constants, constants)
            self._replace(columns, sums)

    def _gains(self, reservoir: Reservoir, columns: Integers) -> Rows:
        """What its volume gains in each period, as a sum."""
        places = self._balance(reservoir)
        rows = self._rows.select(places)
        storage = coefficients_by_lag(rows, columns)
        if storage is None or not is_difference(storage, len(columns)) or (rows.lower != rows.upper).any():
            raise Declined(f"{reservoir.name}.balance is changed")
        gains = rows.solved_for(columns, storage[0])
        for column in gains.column[self.follows[gains.column]][:1]:
            raise Declined(f"{self._model.variables[column].name} also moves water in {reservoir.name}.balance")
        self._lift(places)
        return gains

    def _follow_in_step(self, columns: Integers, gains: Rows) -> None:
        """If another reservoir gains just what this one loses, some periods later, its volume follows from this one's.

        Otherwise the search does not see its limits, and a schedule is checked against them afterwards.
        """
        own, count = self._stores[0][1], len(columns)
        lag, ratio = count, 0.0
        if len(gains.row) and len(own.row):
            lag, ratio = gains.row[0] - own.row[0], gains.coefficient[0] / own.coefficient[0]
        arrives = own.row + lag < count
        expected = own.row[arrives] + lag, own.column[arrives], ratio * own.coefficient[arrives]
        if lag >= 0 and all(map(np.array_equal, (gains.row, gains.column, gains.coefficient), expected)):
            constants, later = cumulated(gains.lower), self._periods[lag:]
            constants[later] -= ratio * self.natural[later - lag]
            sums = Rows(later, self.volumes[later - lag], np.full(len(later), ratio), constants, constants)
            self._replace(columns, sums)
            self._sums.pop()
            if 0 < lag < count:
                self._count_transit(count - 1 - lag)

    def _count_transit(self, last: int) -> None:
        """A final value may count what has arrived by period `last` and what is on its way. That is the last volume."""
        rows, own, count = self._rows, self._stores[0][1], len(self._periods)
        mixed = (rows.total(rows.column == self.volumes[last]) > 0) & (rows.total(self.gain[rows.column] != 0) > 0)
        places, later, since = np.flatnonzero(mixed), own.row > last, np.array([-own.lower[last + 1 :].sum()])
        columns = np.append(own.column[later], self.volumes[count - 1])
        sums = Rows(0 * columns, columns, np.append(-own.coefficient[later], 1), since, since)
        again = rows.select(places).substituted(self.volumes[[last]], sums)
        sizes = np.abs(again.coefficient * self._model.scale[again.column])
        noise = sizes < 1e-12 * again.largest(sizes)[again.row]
        self._lift(places)
        again = Rows.summed(again.row, again.column, again.coefficient * ~noise, again.lower, again.upper)
        self._add(again, self._tolerance[places], [self._labels[row] for row in places])

    def completed(self, x: Floats) -> Floats:
        """With the columns that follow from the decisions."""
        for columns, sums in reversed(self._sums):
            x[columns] = sums.lower + sums.at(x)
        for columns, gains in self._stores:
            x[columns] = cumulated(gains.lower) + np.cumsum(gains.at(x))
        return x
