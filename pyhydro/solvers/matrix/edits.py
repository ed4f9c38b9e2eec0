"""Telling a part's own rows from what the user has changed or added. Every special algorithm starts here."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyomo.core.base.component import ComponentData

from pyhydro.blocks.block import Block
from pyhydro.blocks.roles import Target
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.rows import Rows
from pyhydro.solvers.matrix.linear_model import LinearModel
from pyhydro.solvers.matrix.parts import Declined, Part

TOLERANCE = 1e-7  # a MILP solver's, so that a flow fixed to a solver's answer still counts as its point


class Honoured(NamedTuple):
    """What a special method knows of a kind of block: its arguments and its rows, as words in a text."""

    fields: str
    rows: str = ""


# What the searches over units know.
_UNIT = Honoured(
    fields="upstream downstream delay past_flow past_spill points continuous forbidden ramp_up ramp_down max_spill "
    "start_ramp stop_ramp max_flow available must_run forbid_spikes start_cost stop_cost min_up min_down price",
    rows="flow_curve power_curve fill_order fill_first spill_limit spill_last must_run on_link on_flow ramp_up "
    "ramp_down no_peak no_dip switching min_up min_down",
)
UNITS = {
    "turbine": _UNIT,
    "pump": _UNIT,
    "reversible": Honoured("turbine pump changeover formulation", "exclusion past_changeover rules mode"),
}
# Every method takes these from the matrix, and not from the blocks' arguments.
_READ_FROM_THE_MATRIX = {
    "reservoir": Honoured(
        "initial minimum maximum inflow water_value water_value_curve elevation_curve", "balance value_cuts"
    ),
    "penstock": Honoured("units loss"),
    "tailrace": Honoured("of elevation_curve"),
    "junction": Honoured("inflow", "balance"),
    "spillway": Honoured("upstream downstream delay past_flow minimum maximum cost"),
    "target": Honoured("reservoir at minimum maximum penalty", "at_least at_most soft_at_least soft_at_most"),
    "cuts": Honoured("reservoirs cuts", "value_cuts"),
    "limit": Honoured(
        "of quantity minimum maximum ramp_up ramp_down past per penalty", "at_least at_most rise fall stored"
    ),
    "market": Honoured("load buy_price max_buy max_sale", "serves_load sells_rest"),
}


def require_known(part: Part, honoured: Mapping[str, Honoured]) -> None:
    """Decline any kind, argument or row that is not listed. So a new one is safe until a method has learnt it."""
    for block in part.blocks:
        if (known := honoured.get(block.kind) or _READ_FROM_THE_MATRIX.get(block.kind)) is None:
            raise Declined(f"{block.name} is of the kind {block.kind}, which the search does not know")
        fields, rows = known.fields.split(), known.rows.split()
        unknown = [name for name in block.fields if name not in fields and block.uses(name)]
        for name in (unknown + [seal.name for seal in block.seals if seal.name not in rows])[:1]:
            raise Declined(f"{block.name} has {name}, which the search does not know")


def sealed_rows(part: Part, blocks: Iterable[Block]) -> Integers:
    """The rows that these blocks built, but for targets. Declines unless every one of them is active and untouched."""
    spans = [np.empty(0, np.int64)]
    for block in blocks:
        for seal in block.seals:
            if isinstance(block, Target) and seal.name in block.target_rows:
                continue
            if seal.component.parent_block() is None:
                raise Declined(f"{block.name}.{seal.name} is deleted")
            if id(seal.component) not in part.model.spans or not seal.is_intact():
                raise Declined(f"{seal.component.name} is changed or deactivated")
            spans.append(part.model.span(seal.component))
    return np.concatenate(spans)


def columns_of(part: Part, block: Block, name: str, count: int) -> Integers:
    """The columns of a block's variable, which was built with `count` of them."""
    columns = part.model.span(block.component(name))
    if len(columns) != count:
        raise Declined(f"{block.name}.{name} is deleted")
    return columns


@dataclass(frozen=True)
class Additions:
    """The rows that an algorithm does not know: those on a single free variable as bounds, and the others."""

    lower: Floats  # by column of the model
    upper: Floats
    rows: Rows  # without fixed columns
    tolerance: Floats
    constraints: list[ComponentData]
    contradictory: bool  # a row on fixed variables alone is broken


def other_rows(part: Part, known_rows: Integers) -> Integers:
    unknown = np.zeros(len(part.model.rows), dtype=bool)
    unknown[part.rows] = True
    unknown[known_rows] = False
    return np.flatnonzero(unknown)


def additions(part: Part, known_rows: Integers) -> Additions:
    model, numbers = part.model, other_rows(part, known_rows)
    labels = [model.constraints[row] for row in numbers.tolist()]
    return as_additions(model, model.rows.select(numbers), model.row_tolerance[numbers], labels)


def as_additions(model: LinearModel, rows: Rows, tolerance: Floats, labels: list[ComponentData]) -> Additions:
    rows = rows.fold(model.fixed, model.lower)
    sizes = np.diff(rows.starts)
    single = sizes[rows.row] == 1
    ends = np.array([rows.lower, rows.upper])[:, rows.row[single]] / rows.coefficient[single]
    ends = np.where(rows.coefficient[single] > 0, ends, ends[::-1])
    lower, upper = model.lower.copy(), model.upper.copy()
    np.maximum.at(lower, rows.column[single], ends[0])
    np.minimum.at(upper, rows.column[single], ends[1])
    wide = np.flatnonzero(sizes > 1)
    contradictory = bool(((sizes == 0) & ((rows.lower > tolerance) | (rows.upper < -tolerance))).any())
    return Additions(lower, upper, rows.select(wide), tolerance[wide], [labels[row] for row in wide], contradictory)


def require_covered(part: Part, covered: Integers) -> None:
    """Decline if the part has a free variable that the algorithm does not set."""
    loose = ~part.model.fixed
    loose[covered] = False
    for column in part.columns[loose[part.columns]][:1]:
        raise Declined(f"{part.model.variables[column].name} is a further variable to decide")


def require_whole(part: Part, columns: Integers) -> None:
    model = part.model
    low, high = model.lower[columns], model.upper[columns]
    whole = np.where(model.fixed[columns], np.abs(low - np.rint(low)) <= TOLERANCE, model.integer[columns])
    for column in columns[~whole | (low < -TOLERANCE) | (high > 1 + TOLERANCE)][:1]:
        raise Declined(f"{model.variables[column].name} is no longer a binary")


def require_switches(part: Part, columns: Integers) -> None:
    """The rows make `start` and `stop` 0 or 1 only while neither can fall below 0."""
    for column in columns[part.model.lower[columns] < 0][:1]:
        raise Declined(f"the bounds or the domain of {part.model.variables[column].name} are changed")


def within(values: Floats | float, lower: Floats, upper: Floats) -> Booleans:
    return (values >= lower - TOLERANCE) & (values <= upper + TOLERANCE)


def switch_values(cost: Floats, added: Additions, start: Integers, stop: Integers) -> Floats:
    """What no switch, a start and a stop earn in each period; -inf where their variables' bounds forbid it."""
    columns = []
    for starts, stops in ((0, 0), (1, 0), (0, 1)):
        allowed = within(starts, added.lower[start], added.upper[start])
        allowed &= within(stops, added.lower[stop], added.upper[stop])
        columns.append(np.where(allowed, starts * cost[start] + stops * cost[stop], -np.inf))
    return np.column_stack(columns)


def any_name(part: Part) -> str:
    """Something to call the part by."""
    model = part.model
    named = part.blocks or [model.variables[at] for at in part.columns[:1]] or [model.constraints[part.rows[0]]]
    return named[0].name


def coupling(part: Part, machines: Sequence[Block]) -> str:
    """Why these machines cannot be solved apart: a row of the user's that spans blocks, or else the river."""
    model = part.model
    numbers = part.rows[model.row_owner[part.rows] < 0]
    rows = model.rows.select(numbers)
    owners = model.column_owner[rows.column]
    mixed = rows.row[owners != owners[rows.starts[rows.row]]]
    link = model.constraints[numbers[mixed[0]]].name if mixed.size else "the water they share"
    names = " and ".join(block.name for block in machines) if len(machines) == 2 else f"{len(machines)} units"
    return f"{names} are coupled by {link}"
