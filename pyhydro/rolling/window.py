"""One window of a rolling horizon, as a model of its own."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from pyomo.core import ConstraintList, Integers, Objective, Reals, Var, maximize, quicksum, value
from pyomo.core.base import VarData

from pyhydro.blocks.block import Block
from pyhydro.blocks.declared import Arguments, checked_of, notes
from pyhydro.blocks.roles import Store, Target
from pyhydro.blocks.target import TargetVolume
from pyhydro.blocks.valley import Valley
from pyhydro.blocks.waterway import Waterway
from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats
from pyhydro.core.values import Integers as Indices
from pyhydro.rolling.frames import Frame, Spares
from pyhydro.rolling.guides import Guides
from pyhydro.rolling.whole_horizon import WholeHorizon, variables_of
from pyhydro.solvers.matrix.clauses import HARD_LIMITS
from pyhydro.solvers.matrix.linear_terms import Terms


class Window:
    """`model` has a `valley` with the same names as the whole, and an `objective` that is maximised."""

    def __init__(
        self, whole: WholeHorizon, x: Floats, periods: range, limits: Guides, wishes: Guides, spares: Spares
    ) -> None:
        """`x` holds the schedule before it. Its stores must end within `limits`, and get `wishes` as targets.

        It may take over the model of an earlier window with the same `spares`.
        """
        self._whole, self._x, self._first, self._end = whole, x, periods.start, periods.stop
        self._is_last = periods.stop == whole.horizon.periods
        wishes = {} if self._is_last else wishes
        arguments = {id(block): self._arguments(block, wishes) for block in whole.blocks}
        key, price = spares.key(len(periods), whole.blocks, arguments), whole.price[self._first : self._end]
        frame = spares.take(key) or Frame()
        self.model, self._twins, self.names = frame.model, frame.twins, frame.names
        if frame.model.component("valley") is None:
            self.model.valley = Valley(
                start=whole.horizon.start + periods.start * whole.horizon.step,
                step=whole.horizon.step,
                periods=len(periods),
                price=price,
                value_in_transit=checked_of(whole.valley).value_in_transit,
                head_at=checked_of(whole.valley).head_at,
            )
            for block in whole.blocks:
                self._twins[id(block)] = block.declaring_class(**block.as_built(arguments[id(block)]))
                self._attach(block.local_name, self._twins[id(block)], block)
            self.model.objective = Objective(expr=0, sense=maximize)
        self.model.valley.price.store_values(dict(enumerate(price.tolist())))
        for block in whole.blocks:
            self._twins[id(block)].follow(block, arguments[id(block)])
        self._variables = dict(self._counterparts())  # by the whole model's column
        self._copy_bounds(limits)
        self._add_targets(wishes)
        is_steered = self._steer()
        self._add_rows()
        self._set_objective()
        has_targets = wishes or is_steered or any(target.period in periods for target in whole.targets)
        if not has_targets and self.model.component("inherited") is None:
            spares.give_back(key, frame)

    def write(self, x: Floats) -> None:
        """Put its schedule into `x`."""
        x[list(self._variables)] = [variable.value for variable in self._variables.values()]

    def _attach(self, name: str, block: Block, original: Block | None) -> None:
        valley = self.model.valley
        if original is None or original.parent_block() is not self._whole.valley:
            # It has no place in the valley of its own, and its name may be taken there.
            while hasattr(valley, name) or hasattr(self._whole.valley, name) or name.startswith("_"):
                name = f"{block.kind}_{name}"
        valley.add_component(name, block)
        if original is not None:
            self.names[block.name] = original.name

    def _arguments(self, block: Block, wishes: Guides) -> Arguments:
        whole, periods = self._whole, slice(self._first, self._end)
        given = {name: value for name, value in whole.arguments[id(block)].items() if value is not None}
        cut = {name: block.fields[name].window(value, periods) for name, value in given.items()}
        arguments = whole.arguments[id(block)] | cut
        if self._first:
            arguments |= block.inherit(whole.past(block, self._x, self._first))
        if isinstance(block, Store) and isinstance(block, Target):  # its own `final`
            finals = [target.minimum for target in whole.targets if target.block is block]
            arguments["final"] = finals[0] if finals and self._is_last else None
            if id(block) in wishes and finals:
                idle = arguments["initial"] + whole.horizon.hours * arguments["inflow"].sum()
                arguments["final"] = np.clip(idle, *wishes[id(block)][:, self._end - 1])
        return arguments

    def _counterparts(self) -> Iterator[tuple[int, VarData]]:
        for block in self._whole.blocks:
            for name, track in self._whole.tracks[id(block)].items():
                if not track.by_period and not self._is_last:
                    continue
                columns, variables = track.between(self._first, self._end), variables_of(self._twins[id(block)], name)
                if len(columns) != len(variables):
                    raise InputError(f"{block.name}.{name} is changed, which a window cannot inherit; restore it")
                yield from zip(columns.tolist(), variables, strict=True)

    def _copy_bounds(self, limits: Guides) -> None:
        model, columns = self._whole.model, list(self._variables)
        lower, upper = model.lower.copy(), model.upper.copy()
        for store in self._stores():
            if id(store) in limits and not self._is_last:
                column = self._stock(store)[self._end - 1]
                edges = np.clip(limits[id(store)][:, self._end - 1], lower[column], upper[column])
                if lower[column] <= upper[column]:
                    lower[column], upper[column] = edges
        wanted = zip(*(array[columns].tolist() for array in (lower, upper, model.integer)), strict=True)
        for variable, (low, high, whole_number) in zip(self._variables.values(), wanted, strict=True):
            bounds = None if low == -math.inf else low, None if high == math.inf else high
            variable.fixed = False
            if variable.bounds == bounds and variable.is_integer() == whole_number:
                continue
            if low == high:
                variable.fix(low, skip_validation=True)
            else:
                variable.domain, variable.bounds = Integers if whole_number else Reals, bounds

    def _stores(self) -> list[Store]:
        return [block for block in self._whole.blocks if isinstance(block, Store)]

    def _stock(self, store: Store) -> Indices:
        return self._whole.model.span(store.stock_variable)

    def _add_targets(self, wishes: Guides) -> None:
        def add(name: str, store: Block, period: int, edges: Iterable[float], original: Block | None) -> None:
            minimum, maximum = (float(edge) if math.isfinite(edge) else None for edge in edges)
            if minimum is not None and maximum is not None and minimum > maximum:
                add(name, store, period, (minimum, math.inf), original)
                add(name, store, period, (-math.inf, maximum), None)
            elif (minimum, maximum) != (None, None):
                at = (period + 1 - self._first) * self._whole.horizon.step
                target = TargetVolume(reservoir=self._twins[id(store)], at=at, minimum=minimum, maximum=maximum)
                self._attach(name, target, original)

        for target in self._whole.targets:
            if not self._first <= target.period < self._end:
                continue
            if target.block is not target.store:
                edges = target.minimum, target.maximum
                add(target.block.local_name, target.store, target.period, edges, target.block)
            elif target.minimum != target.maximum:  # a final level that was relaxed to a range
                twin = self._twins[id(target.block)]
                twin.ends_at.set_value((target.minimum, twin.left_over(), target.maximum))
        for store in self._stores():
            if not isinstance(store, Target) and id(store) in wishes:
                add(f"{store.local_name}_guide", store, self._end - 1, wishes[id(store)][:, self._end - 1], None)

    def _steer(self) -> bool:
        """Make it pay now for what a later soft target will surely be missed by. Returns whether there is any."""
        later = [(target, edges) for target, edges in self._whole.soft_guides if target.period >= self._end]
        for target, edges in later:
            sides = zip(("minimum", "maximum"), edges[:, self._end - 1].tolist(), target.target_range(), strict=True)
            if limits := {name: edge for name, edge, asked in sides if math.isfinite(edge) and math.isfinite(asked)}:
                guide = TargetVolume(
                    reservoir=self._twins[id(target.reservoir)], penalty=value(target.penalty), **limits
                )
                self._attach(f"{target.local_name}_guide", guide, None)
        return bool(later)

    def _add_rows(self) -> None:
        """Budgets and the user's rows, with the past as it was scheduled, and the future anywhere within its bounds."""
        whole, rows = self._whole, self._whole.added_rows
        period, is_slack = whole.period[rows.column], whole.is_slack[rows.column]
        inside = (period >= self._first) & (period < self._end)
        # A miss is paid for as soon as it is certain, and not only by the window in which its stretch ends.
        inside |= is_slack & (period >= self._first) & (rows.total(inside) > 0)[rows.row]
        if slacks := np.unique(rows.column[inside & is_slack]).tolist():
            ends = {at: (whole.model.lower[at], whole.model.upper[at]) for at in slacks}
            self.model.slack = Var(slacks, bounds=ends)
            self._variables |= dict(self.model.slack.items())
        edges = np.array([whole.model.lower[rows.column], whole.model.upper[rows.column]])
        terms = np.sort(rows.coefficient * np.where(period < self._first, self._x[rows.column], edges), axis=0)
        least, most = (rows.total(np.where(inside, 0, side)) for side in terms)
        lower, upper = rows.lower - most, rows.upper - least
        # A row that cannot bind yet would only cost the window its fast route.
        low, high = (rows.total(np.where(inside, side, 0)) for side in terms)
        binding = np.flatnonzero((rows.total(inside) > 0) & ((low < lower) | (high > upper)))
        if len(binding) or slacks:
            self.model.inherited, self.model.budgets = ConstraintList(), ConstraintList()
            notes(self.model)[HARD_LIMITS] = self.model.budgets.local_name
        for row in binding.tolist():
            entries = rows.starts[row] + np.flatnonzero(inside[rows.starts[row] : rows.starts[row + 1]])
            body = quicksum(float(rows.coefficient[at]) * self._variables[rows.column[at]] for at in entries)
            sides = [float(edge[row]) if math.isfinite(edge[row]) else None for edge in (lower, upper)]
            (self.model.budgets if whole.is_hard_limit[row] else self.model.inherited).add((sides[0], body, sides[1]))

    def _costs(self) -> Floats:
        """The whole model's objective if no later flow changed: what is left, or on its way, stays in every later
        volume."""
        whole, end = self._whole, self._end
        cost, lasting = whole.model.cost.copy(), {}
        for store in self._stores():
            stock = self._stock(store)
            lasting[id(store)] = np.cumsum(cost[stock][::-1])[::-1]
            cost[stock[end - 1]] = lasting[id(store)][end - 1]
        for way in whole.blocks:
            if not isinstance(way, Waterway):
                continue
            destination = way.source_and_destination()[1]
            for lag, share in way.checked.delay.items() if id(destination) in lasting else ():
                late = np.arange(max(end - lag, self._first), min(end, whole.horizon.periods - lag))
                for columns in (whole.columns(way, name) for name in way.released_names):
                    cost[columns[late]] += share * whole.horizon.seconds * lasting[id(destination)][late + lag]
        return cost

    def _set_objective(self) -> None:
        """The window's revenue, so that it follows the window's parameters, plus whatever the objective has besides."""
        variables = dict(self._variables)
        for block in self._whole.blocks:
            for name, track in self._whole.tracks[id(block)].items():
                if not track.by_period:
                    variables[int(track.columns[0])] = self._twins[id(block)].component(name)
        revenue, terms = self.model.valley.revenue, Terms()
        terms.declare(list(variables.values()))
        terms.add(revenue, 1.0)
        own = np.bincount(*terms.take(), minlength=len(variables))[: len(variables)]  # the rest are guides' misses
        wanted = self._costs()[list(variables)]
        differing = np.flatnonzero(~np.isclose(wanted, own, rtol=1e-12, atol=0)).tolist()
        rest = quicksum(float(wanted[at] - own[at]) * terms.variables[at] for at in differing)
        self.model.objective.expr = revenue + rest
