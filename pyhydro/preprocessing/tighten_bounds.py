"""`pyhydro.tighten_bounds`: narrow each volume to what the flows can reach and the later limits allow."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core import Var, is_constant
from pyomo.core.base import BlockData

from pyhydro.blocks.block import Block
from pyhydro.blocks.declared import called, notes
from pyhydro.blocks.roles import Node, Store
from pyhydro.blocks.unit import Unit
from pyhydro.blocks.valley import Valley
from pyhydro.blocks.waterway import Waterway
from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.lattice import lay_lattice
from pyhydro.preprocessing.changes import Change
from pyhydro.preprocessing.propagation import Corridor, EmptyWindow, StoreBalance, propagate
from pyhydro.preprocessing.transformation import HydroTransformation, read_constraints
from pyhydro.solvers.matrix.balances import coefficients_by_lag, cumulated, is_difference
from pyhydro.solvers.matrix.edits import additions, require_whole, sealed_rows
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.matrix.parts import Declined, Part
from pyhydro.solvers.matrix.targets import end_of
from pyhydro.solvers.staleness import TIGHTENING, remember
from pyhydro.solvers.tightening import lift_tightening, set_stock_bounds, stock_bounds, untightened


class EmptyWindowError(InputError, InfeasibleConstraintException):
    """No volume is possible in `reservoir` (its name) at the end of `period`, so the model is infeasible."""

    reservoir: str
    period: int


class TightenBounds(HydroTransformation):
    """Narrow the bounds of volumes and levels to their windows α* and β*. No schedule is lost."""

    def transform(self, model: BlockData) -> Change:
        with untightened(model):
            found, sweeps = windows(linear := read_constraints(model))
        lift_tightening(model)
        rows = {}
        for block, window in found:
            before = stock_bounds(block)
            # Far from 0, the sums behind a window are rounded by more than a solver's tolerance.
            margin = np.where(np.isfinite(window) & (np.abs(window) > 1e6), 1e-13 * np.abs(window), 0) * [[-1], [1]]
            after = np.clip(window + margin, before[0], before[1])
            # What the user has fixed, or bounded by a parameter, stays the user's to change.
            ends = ((item.fixed, item.lower, item.upper) for item in block.stock_variable.values())
            theirs = [[fixed or not (end is None or is_constant(end)) for end in pair] for fixed, *pair in ends]
            after = np.where(np.transpose(theirs), before, after)
            set_stock_bounds(block, after)
            notes(block)["tightening"] = before, after
            for period in range(after.shape[1]):
                rows[block.name, period] = (*before[:, period], *after[:, period])
        for valley in {id(block.valley): block.valley for block, _ in found}.values():
            remember(valley, TIGHTENING, linear, _premises(linear, valley))
        index = pd.MultiIndex.from_tuples(rows, names=["reservoir", "period"])
        table = pd.DataFrame(list(rows.values()), index, ["old_minimum", "old_maximum", "minimum", "maximum"])
        moved = int((table.iloc[:, :2].to_numpy() != table.iloc[:, 2:].to_numpy()).sum())
        summary = f"{moved} of {2 * len(table)} bounds tightened in {sweeps} sweeps"
        return Change("pyhydro.tighten_bounds", summary, table)


@contextlib.contextmanager
def tightened_anew(model: BlockData) -> Iterator[None]:
    """Around a change that relaxes the model: its old windows would keep the relaxation from working."""
    was_tight = lift_tightening(model)
    yield
    if was_tight:
        with contextlib.suppress(InputError):  # empty, or no longer linear: the model does without
            TightenBounds().transform(model)


def windows(model: LinearModel) -> tuple[list[tuple[Store, Floats]], int]:
    """Each store's window, from the numbers in the balance rows."""
    everything = Part.whole(model)
    limits = additions(everything, np.empty(0, np.int64))  # rows on one variable, such as targets, count as bounds
    bounds = np.array([limits.lower, limits.upper])
    flows = {
        int(span[0]): (block, name, span)
        for block in model.blocks
        for name in block.reports
        if not (isinstance(block, Store) and name == block.stock_name)
        and getattr(block.component(name), "ctype", None) is Var
        and len(span := model.span(block.component(name))) == block.horizon.periods
    }
    flow_of = np.full(len(model.variables), -1)
    for key, (_, _, span) in flows.items():
        flow_of[span] = key

    balances: list[tuple[Node | Store, Floats, Floats]] = []
    effects: dict[int, list[tuple[int, int, float]]] = defaultdict(list)  # flow -> (store, lag, effect)
    for block in model.blocks:
        if not isinstance(block, Node | Store):
            continue
        periods, numbers = block.horizon.periods, model.span(block.component("balance"))
        stock = model.span(block.stock_variable if isinstance(block, Store) else None)
        rows = model.rows.select(numbers)
        storage = coefficients_by_lag(rows, stock) if len(stock) == periods == len(numbers) else None
        if not isinstance(block, Store) and len(numbers) == periods:
            per_stock, own = -1.0, np.zeros((2, periods))
        elif storage is not None and is_difference(storage, periods):
            per_stock, own = storage[0], bounds[:, stock]
        else:
            continue
        understood = np.isin(rows.column, stock)
        for key in np.unique(flow_of[rows.column]).tolist():
            if key >= 0 and (by_lag := coefficients_by_lag(rows, flows[key][2])) is not None:
                understood |= flow_of[rows.column] == key
                lags = np.flatnonzero(by_lag).tolist()
                effects[key] += [(len(balances), lag, -by_lag[lag] / per_stock) for lag in lags]
        # Whatever else stands in the balance may be anywhere within its bounds.
        others = np.where(understood, 0, np.sort(rows.coefficient * bounds[:, rows.column], axis=0))
        sides = np.array([rows.lower - rows.total(others[1]), rows.upper - rows.total(others[0])])
        gains = np.sort(sides / per_stock, axis=0)
        balances.append((block, np.array([cumulated(side) for side in gains]), own))

    # Flows with the same effects, or the opposite ones, form one link: a station's turbine and pump, say.
    groups: dict[tuple[tuple[int, int, float], ...], list[tuple[int, int]]] = defaultdict(list)
    for key, found in effects.items():
        sign = 1 if found[0][2] > 0 else -1
        groups[tuple((store, lag, sign * effect) for store, lag, effect in found)].append((key, sign))
    links, amounts = [], []
    for members in groups.values():
        steps = np.sum([sign * bounds[::sign, flows[key][2]] for key, sign in members], axis=0)
        amounts.append(np.concatenate([_possible(everything, *flows[key], bounds) for key, _ in members]))
        links.append(Corridor(steps[0], steps[1], grain=_grain(amounts[-1])))
    stores = []
    for number, (_, natural, own) in enumerate(balances):
        terms = [(link, lag, effect) for link, found in enumerate(groups) for at, lag, effect in found if at == number]
        grain = _grain(np.concatenate([[], *(effect * amounts[link] for link, _, effect in terms)]))
        tolerance = 1e-6 + 1e-12 * np.abs(natural[np.isfinite(natural)]).max(initial=0)
        stores.append(StoreBalance.of(natural, own, terms, links, grain, tolerance))
    try:
        sweeps = propagate(stores, links)
    except EmptyWindow as empty:
        block = balances[empty.store][0]
        error = EmptyWindowError(
            f"{called(block)}: its window is empty in period {empty.period}, which ends "
            f"{end_of(block, empty.period):%Y-%m-%d %H:%M}, so no schedule exists; pyhydro.diagnose(model) says why"
        )
        error.reservoir, error.period = block.name, empty.period
        raise error from None
    pairs = zip(balances, stores, strict=True)
    return [(block, np.array(store.window)) for (block, *_), store in pairs if isinstance(block, Store)], sweeps


def _premises(model: LinearModel, valley: Valley) -> Integers:
    """The rows that a valley's windows may rest on: those of its water, and any that bound one of its variables."""
    rows, inside = model.rows, np.array([*(block.valley is valley for block in model.blocks), False])
    wet = np.array([*(isinstance(block, Node | Store | Waterway) for block in model.blocks), False])
    free = ~model.fixed[rows.column]
    # The user's own variables count too, since they may stand in a balance.
    balances = (inside & wet)[model.row_owner]
    used = np.isin(rows.column, rows.column[balances[rows.row]])
    single = (rows.total(free) == 1) & (rows.total(free & used) == 1)
    return np.flatnonzero(balances | (single & rows.can_bind(model.lower, model.upper)))


def _possible(part: Part, block: Block, name: str, columns: Integers, bounds: Floats) -> Floats:
    """All values that a flow can take; NaN stands for a continuum."""
    low, high = bounds[:, columns]
    if (low == high).all():
        return np.unique(low)
    if isinstance(block, Unit) and name == "flow" and not block.checked.continuous:
        with contextlib.suppress(Declined):
            sealed_rows(part, [block])
            require_whole(part, part.model.span(block.component("segment")))
            return np.unique([flow for curve in set(block.checked.curves) for flow in curve.flows])
    return np.array([np.nan])


def _grain(amounts: Floats) -> float:
    """Their greatest common divisor, or 0 if they have none worth rounding to."""
    if np.isnan(amounts).any() or not amounts.any():
        return 0.0
    table = np.append(0, np.abs(amounts))[None]
    size = lay_lattice(table, np.ones(table.shape, dtype=bool)).size
    return size if size > 1e-9 * table.max() else 0.0
