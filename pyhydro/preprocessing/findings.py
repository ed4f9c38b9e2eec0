"""Why a model is infeasible, in a planner's words."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pyomo.core import Var, value
from pyomo.core.base import ConstraintData
from pyomo.core.base.component import ComponentData

from pyhydro.blocks.block import Block
from pyhydro.blocks.component_values import bounds
from pyhydro.blocks.roles import Node, Store
from pyhydro.core.values import Floats, Integers
from pyhydro.core.wording import listed
from pyhydro.preprocessing.relaxations import Relaxations, values_of
from pyhydro.preprocessing.two_stages import TwoStages
from pyhydro.solvers.matrix.derived_models import bounds_as_rows, elastic, with_bounds, with_cost, without_rows
from pyhydro.solvers.matrix.linear_model import NOBODY, LinearModel
from pyhydro.solvers.matrix.parts import split
from pyhydro.solvers.matrix.targets import TargetRows, end_of, rows_of

_SECONDS_EACH = 2.0  # for a solve that only sharpens a finding
_MOST_LISTED = 8
ANY_FLOW = "even if the units could run at any flow"
# The argument behind each kind of row.
_RULES = {name: name for name in ("must_run", "ramp_up", "ramp_down", "min_up", "min_down")}
_RULES |= {"no_peak": "forbid_spikes", "no_dip": "forbid_spikes", "past_changeover": "changeover"}


def amount(size: float, unit: str = "") -> str:
    text = f"{size + 0.0:,.0f}" if abs(size) >= 1e4 else f"{float(f'{size:.6g}') + 0.0:,.10g}"
    return f"{text} {unit}".rstrip()


def _name(block: Block) -> str:
    """In full, unless the valley is plainly the model's one valley."""
    return block.name if not block.name.startswith("valley.") else block.local_name


def crossed_targets(relaxations: Relaxations) -> Iterator[str]:
    for target in relaxations.targets:
        if target.minimum > target.maximum:
            limits = f"{amount(target.minimum)} above its maximum {amount(target.maximum, target.unit)}"
            yield f"{_called(target.block)} has its minimum {limits}. Check the two."


def _called(block: Block) -> str:
    return f"{block.kind.replace('_', '-').capitalize()} '{_name(block)}'"


def _when(block: Block, period: int) -> str:
    return f"{end_of(block, period):%Y-%m-%d %H:%M} (the end of period {period})"


def _is_junction(block: Block) -> bool:
    return isinstance(block, Node) and not isinstance(block, Store)


def _outlets(block: Block) -> str:
    names = [f"'{_name(outlet)}'" for outlet in block.served_by(-1)] if isinstance(block, Node) else []
    return f" It is drained by {listed(names)}." if names else ""


def _stores(model: LinearModel) -> Iterator[tuple[Store, Integers, str]]:
    for block in model.blocks:
        if isinstance(block, Store):
            yield block, model.span(block.stock_variable), block.stock_unit


def initial_findings(model: LinearModel) -> Iterator[str]:
    for block, columns, unit in _stores(model):
        initial = value(block.initial)
        if not len(columns) or model.variables[columns[0]].fixed:
            continue
        for word, excess, limit in (
            ("above its maximum", initial - model.upper[columns[0]], model.upper[columns[0]]),
            ("below its minimum", model.lower[columns[0]] - initial, model.lower[columns[0]]),
        ):
            if excess > 0:
                beyond = f"{amount(excess, unit)} {word} of {amount(limit, unit)}"
                yield f"{_called(block)} starts at {amount(initial, unit)}, {beyond}. Check initial."


def limit_findings(relaxations: Relaxations, model: LinearModel, how: str) -> list[str]:
    """What has to give in an infeasible `model`: the user's additions if that is enough, else limits, else rules."""
    crossed = np.flatnonzero(model.lower > model.upper)
    if crossed.size:
        ends = (
            (model.variables[at], amount(model.lower[at]), amount(model.upper[at])) for at in crossed[:_MOST_LISTED]
        )
        return [f"{item.name} has its lower bound {low} above its upper bound {high}." for item, low, high in ends]
    live = np.isfinite(model.rows.lower) | np.isfinite(model.rows.upper)
    names = np.array([row.parent_component().local_name for row in model.constraints], dtype=object)
    held = np.array([at for at in np.flatnonzero(model.fixed) if model.variables[at].fixed], dtype=np.int64)
    stocks = np.concatenate([np.empty(0, np.int64), *(columns for _, columns, _ in _stores(model))])
    junctions = [model.span(block.component("balance")) for block in model.blocks if _is_junction(block)]
    rules = np.flatnonzero(np.isin(names, list(_RULES)) & live & ~relaxations.user_rows)
    rows, columns = np.flatnonzero(relaxations.user_rows), held
    for more_rows, more_columns in (([], []), (junctions, stocks), ([rules], []), ([np.flatnonzero(live)], [])):
        rows = np.unique(np.concatenate([rows, *more_rows]))
        columns = np.union1d(columns, more_columns).astype(np.int64)
        if not len(rows) + len(columns):
            continue
        freed, bound_rows = bounds_as_rows(model, columns)
        for column in held:  # an unfixed variable is back within its own bounds
            if column not in stocks:
                freed.lower[column], freed.upper[column] = bounds([model.variables[column]])[:, 0]
        soft = elastic(freed, np.append(rows, bound_rows))
        solution = relaxations.solve(soft.least_slack(), 2 * _SECONDS_EACH)
        if (x := values_of(soft.model, solution)) is not None:
            missed = x[soft.slacks] > 1e-7 * soft.model.scale[soft.slacks]
            gaps = zip(soft.rows[missed].tolist(), (soft.signs * x[soft.slacks])[missed].tolist(), strict=True)
            return _worded(soft.model, relaxations, list(gaps), how)
    return []


def _worded(model: LinearModel, relaxations: Relaxations, gaps: list[tuple[int, float]], how: str) -> list[str]:
    """One finding per component and side. A positive gap is a shortfall."""
    groups: dict[tuple[int, bool, bool], list[tuple[ComponentData, int, float]]] = defaultdict(list)
    for row, gap in sorted(gaps):
        item = model.constraints[row]
        groups[id(item.parent_component()), gap > 0, item.ctype is Var and item.fixed].append((item, row, abs(gap)))
    found = []
    for (_, short, fixed), items in groups.items():
        (first, row, first_gap), (worst, _, most) = items[0], max(items, key=lambda item: item[2])
        block, others = first.parent_block(), f" (and {len(items) - 1} more)" if len(items) > 1 else ""
        if fixed:
            change = f"{'fall' if short else 'rise'} by {amount(first_gap)}"
            found.append(f"You fixed {first.name}{others} to a value that must {change}.")
        elif first.ctype is Var:
            unit = block.stock_unit
            verb, limit = ("runs dry", "below its minimum") if short else ("must overflow", "above its maximum")
            if model.integer.any():  # it may just as well be that no point fits between the two limits
                verb = "cannot stay within its limits"
            text = f"{_called(block)} {verb} {how}: "
            text += f"at best, at {_when(block, first.index())} it is {amount(first_gap, unit)} {limit}"
            if most > first_gap * (1 + 1e-6):
                text += f", and {amount(most, unit)} at {_when(block, worst.index())}"
            cure = "its minimum and what must flow out" if short else "its maximum and the outlets"
            spillway = ", or add a Spillway" if unit == "m³" and not short else ""
            found.append(f"{text}. Check its inflow, {cure}{spillway}.{_outlets(block)}")
        elif relaxations.user_rows[row] or model.row_owner[row] == NOBODY:
            missed = f"it is missed by {amount(first_gap)}"
            found.append(f"Your constraint {first.name}{others} cannot be met {how}: {missed}.")
        else:
            found.append(_rule_finding(model.blocks[model.row_owner[row]], first, first_gap, short, others))
    return found[:_MOST_LISTED] + [f"And {len(found) - _MOST_LISTED} more of this kind."] * (len(found) > _MOST_LISTED)


def _rule_finding(block: Block, row: ConstraintData, gap: float, short: bool, others: str) -> str:
    name = row.parent_component().local_name
    indices = row.index() if isinstance(row.index(), tuple) else (row.index(),)
    period = next((index for index in indices if isinstance(index, int)), 0)
    when = f"in period {period}{others}, from {end_of(block, period - 1):%Y-%m-%d %H:%M}"
    if _is_junction(block):
        trouble = "less water than must leave it" if short else "more water than can leave it"
        return f"{_called(block)} gets {amount(gap, 'm³/s')} {trouble} {when}. Check its outlets.{_outlets(block)}"
    if name in _RULES:
        return f"{_called(block)} cannot keep {_RULES[name]} {when}. Check its availability and past flow."
    return f"{_called(block)} cannot meet {row.name}{others}: it is missed by {amount(gap)}."


def target_findings(relaxations: Relaxations, *, discrete: bool, has_schedules: bool) -> list[str]:
    """The targets that the least deviation falls on, each with the nearest volumes within reach.

    `discrete`: only the complete model misses them. `has_schedules`: without targets, it is feasible.
    """
    found: list[str] = []
    left = list(relaxations.targets)
    while missed := _missed(relaxations, left, discrete):
        clashes = []
        for target, deviation in missed[: _MOST_LISTED - len(found)]:
            exactly = has_schedules and relaxations.is_quick(target.column)
            text, reachable = _target_finding(relaxations, target, deviation, exactly)
            if not reachable:
                # Chasing it may have dragged others off theirs, so they are judged again without it.
                found.append(text)
                left = [other for other in left if other is not target]
                break
            clashes.append(text)
        else:
            unlisted = len(missed) - len(clashes)
            return found + clashes + [f"And {unlisted} more targets."] * (unlisted > 0)
    return found


def _missed(relaxations: Relaxations, targets: list[TargetRows], discrete: bool) -> list[tuple[TargetRows, float]]:
    """How far a schedule of least deviation from these targets misses each, the worst first."""
    lifted = np.setdiff1d(relaxations.target_rows, rows_of(targets))
    missed = []
    if discrete:
        for part in split(without_rows(relaxations.complete, lifted)):
            stages = TwoStages(part, targets, relaxations.request)
            budget = relaxations.request.budget.at_most(3 * _SECONDS_EACH)
            if stages.targets and (x := stages.first(budget).x) is not None:
                missed += [(target, target.deviation(x)) for target in stages.targets]
    elif targets:
        soft = elastic(without_rows(relaxations.simple, lifted), rows_of(targets))
        if (x := values_of(soft.model, relaxations.solve(soft.least_slack()))) is not None:
            missed = [(target, target.deviation(x)) for target in targets]
    return sorted((pair for pair in missed if pair[1]), key=lambda pair: -pair[1])


def _nearest(relaxations: Relaxations, model: LinearModel, target: TargetRows, side: int) -> tuple[float | None, bool]:
    """The reachable volume nearest to the target from below (side -1) or above, and whether that is proved."""
    limits = (-math.inf, target.maximum) if side < 0 else (target.minimum, math.inf)
    cost: Floats = np.zeros_like(model.cost)
    cost[target.column] = -side
    variant = with_cost(with_bounds(relaxations.without_targets(model), [(target.column, *limits)]), cost)
    edge = target.minimum if side < 0 else target.maximum
    # Counted from the target, so that the solver's relative gap applies to the distance.
    solution = relaxations.solve(replace(variant, constant=side * edge if math.isfinite(edge) else 0), _SECONDS_EACH)
    x = values_of(variant, solution)
    return None if x is None else float(x[target.column]), solution.ending in ("converged", "infeasible")


def _target_finding(relaxations: Relaxations, target: TargetRows, missed: float, exactly: bool) -> tuple[str, bool]:
    """The finding, and whether the target could be met if it stood alone."""
    unit, low, high = target.unit, target.minimum, target.maximum
    wish = f"{amount(low)} to {amount(high, unit)}" if low < high else amount(low, unit)
    if high == math.inf or low == -math.inf:
        wish = f"at least {amount(low, unit)}" if high == math.inf else f"at most {amount(high, unit)}"
    asker = f"Target '{_name(target.block)}' asks for {wish} in '{_name(target.store)}'"
    if target.block is target.store:
        asker = f"{_called(target.store)} has a final level of {wish}"
    opening = f"{asker} at {_when(target.store, target.period)}."
    model, ends = relaxations.complete if exactly else relaxations.simple, {-1: low, 1: high}
    sides = {side: _nearest(relaxations, model, target, side) for side, end in ends.items() if math.isfinite(end)}
    reached = (volume for volume, _ in sides.values() if volume is not None)
    if any(low - target.tolerance <= volume <= high + target.tolerance for volume in reached):
        clash = "together with the other targets" + ("" if exactly else " and the discrete points")
        return f"{opening} It is within reach, but not {clash}: it would have to move by {amount(missed, unit)}.", True
    parts = []
    for side, (volume, proved) in sides.items():
        word = "below" if side < 0 else "above"
        if volume is not None:
            distance = amount(low - volume if side < 0 else volume - high, unit)
            nearest = "nearest reachable" if proved else "nearest found"
            parts.append(f"the {nearest} {word} it is {amount(volume, unit)} ({distance} away)")
        elif proved:
            parts.append(f"nothing {word} it can be reached")
    text = "; ".join(parts) or f"it is missed by {amount(missed, unit)}"
    return f"{opening} {text[0].upper()}{text[1:]}{'' if exactly else f', {ANY_FLOW}'}.", False
