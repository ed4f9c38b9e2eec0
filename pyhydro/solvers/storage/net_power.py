"""Limits and a market on one plant's net power, as a range and a concave worth in each period.

Without short circuit, the net power is that of the one drive that runs, or 0. So each drive takes them into its curve.
"""

import numpy as np

from pyhydro.blocks.limit import Limit
from pyhydro.blocks.market import Market
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix import edits
from pyhydro.solvers.matrix.parts import Declined, Part


class NetPower:
    """It takes the rows that have the form that it knows. Any other is left for the reader to decline.

    Attributes:
        rows, columns: Those that it takes. Each column is the larger of its lower bound and a line in the net power.
        low, high: MW by period, once `confine` is called.
    """

    def __init__(self, part: Part, plant: PumpedStorage) -> None:
        self._model, self._count = part.model, plant.horizon.periods
        self._drives = [edits.columns_of(part, plant, name, self._count) for name in ("generation", "pumping")]
        self.low, self.high = np.full(self._count, -np.inf), np.full(self._count, np.inf)
        self.rows = self.columns = np.empty(0, np.int64)
        self._slacks: list[tuple[Integers, Integers, Floats, Floats]] = []  # periods, columns, and their lines
        self._trade: tuple[Integers, Integers, Floats] | None = None  # buy, sale and load
        for block in () if plant.checked.short_circuit else part.blocks:
            if isinstance(block, Market):
                self._take_market(part, block)
            elif isinstance(block, Limit):
                for clause in block.clauses:
                    self._take_limit(block, clause.name)

    def _sides(self, rows: Rows, periods: Integers, others: list[Integers]) -> list[Floats] | None:
        """The coefficients of the net power and of `others` in rows with an upper limit, if they hold nothing else."""
        if len(rows) != len(periods) or (np.diff(rows.starts) != 2 + len(others)).any():
            return None
        columns = [*(drive[periods] for drive in self._drives), *others]
        net, pumped, *rest = (rows.total(rows.coefficient * (rows.column == own[rows.row])) for own in columns)
        is_known = np.all([net, *rest]) and (net == -pumped).all() and np.isneginf(rows.lower).all()
        return [net, *rest] if is_known and np.isfinite(rows.upper).all() else None

    def _take_limit(self, limit: Limit, name: str) -> None:
        model = self._model
        if not len(numbers := model.span(limit.component(name))):
            return
        rows, slacks = model.rows.select(numbers), model.span(limit.component(f"{name}_slack"))
        periods = np.array([model.constraints[row].index() for row in numbers.tolist()])
        if (
            len(slacks) not in (0, len(rows))
            or (sides := self._sides(rows, periods, [slacks] * bool(len(slacks)))) is None
        ):
            return
        if not len(slacks):
            for edge, keep, side in ((self.high, np.minimum, sides[0] > 0), (self.low, np.maximum, sides[0] < 0)):
                keep.at(edge, periods[side], (rows.upper / sides[0])[side])
        elif (sides[1] < 0).all() and (model.cost[slacks] <= 0).all():
            self._slacks.append((periods, slacks, -sides[0] / sides[1], rows.upper / sides[1]))
        else:
            return
        self.rows, self.columns = np.append(self.rows, numbers), np.append(self.columns, slacks)

    def _take_market(self, part: Part, market: Market) -> None:
        model, periods = self._model, np.arange(self._count)
        buy, sale = (edits.columns_of(part, market, name, self._count) for name in ("buy", "sale"))
        spans, loads = [model.span(market.component(name)) for name in ("sells_rest", "serves_load")], []
        for sign, rows in zip((1, -1), map(model.rows.select, spans), strict=True):
            sides = self._sides(rows, periods, [buy, sale])
            if sides is None or (np.transpose(sides) != sign * np.array([1, 1, -1])).any():
                return
            loads.append(sign * rows.upper)
        if self._trade is None and (loads[0] == loads[1]).all() and (model.cost[buy] + model.cost[sale] <= 0).all():
            self._trade = buy, sale, loads[0]
            self.rows, self.columns = np.concatenate([self.rows, *spans]), np.concatenate([self.columns, buy, sale])

    def confine(self, added: edits.Additions) -> None:
        """Take in the bounds of its columns."""
        model, self._lower, upper = self._model, added.lower, added.upper
        odd = model.integer | ~np.isfinite(added.lower) | (added.lower > upper)
        for column in self.columns[odd[self.columns]][:1]:
            raise Declined(f"the bounds or the domain of {model.variables[column].name} are changed")
        for periods, columns, slope, offset in self._slacks:
            edge = (upper[columns] - offset) / slope
            self.high[periods] = np.minimum(self.high[periods], np.where(slope > 0, edge, np.inf))
            self.low[periods] = np.maximum(self.low[periods], np.where(slope < 0, edge, -np.inf))
        if self._trade is not None:
            buy, sale, load = self._trade
            self.low = np.maximum(self.low, load + added.lower[sale] - upper[buy])
            self.high = np.minimum(self.high, load + upper[sale] - added.lower[buy])
            every, ones = np.arange(self._count), np.ones(self._count)
            self._slacks += [
                (every, sale, ones, added.lower[buy] - load),
                (every, buy, -ones, added.lower[sale] + load),
            ]

    def kinks(self) -> Floats:
        """The net powers at which the worth bends, by [period, kink]."""
        kinks = np.zeros((self._count, len(self._slacks)))
        for at, (periods, columns, slope, offset) in enumerate(self._slacks):
            kinks[periods, at] = (self._lower[columns] - offset) / slope
        return kinks

    def worth(self, net: Floats) -> Floats:
        """What its columns earn at these net powers, by [period, any]."""
        worth = np.zeros(net.shape)
        for periods, columns, slope, offset in self._slacks:
            settings = np.maximum(slope * net[periods].T + offset, self._lower[columns])
            worth[periods] += (self._model.cost[columns] * settings).T
        return worth

    def write(self, x: Floats, net: Floats) -> None:
        for periods, columns, slope, offset in self._slacks:
            x[columns] = np.maximum(slope * net[periods] + offset, self._lower[columns])
