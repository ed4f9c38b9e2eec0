"""A discrete unit or station as a table: the value of each of its variables under each choice of operating point."""

from dataclasses import dataclass

import numpy as np

from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.solvers.matrix.edits import TOLERANCE, Additions, columns_of, require_whole, within
from pyhydro.solvers.matrix.parts import Declined, Part

_MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class ChoiceTable:
    """Choice 0 is off; then come the points of each unit."""

    columns: Integers
    period: Integers  # of each of those columns
    cells: Floats  # [column, choice]
    flows: Floats  # [period, choice], negative for the pump
    exists: Booleans  # [period, choice]


def choice_table(part: Part, units: list[Unit], station: Reversible | None) -> ChoiceTable:
    periods = units[0].horizon.periods
    every_period = np.arange(periods)
    counts = [np.array([len(curve.segments) for curve in unit.checked.curves]) for unit in units]
    choices = 1 + sum(int(count.max()) for count in counts)
    if len(part.columns) * choices > _MOST_CELLS:
        raise Declined(f"{units[0].name} has too many points and periods to tabulate")
    entries: list[tuple[Integers, Integers, Floats | Booleans]] = []
    signed_flows, exists = np.zeros((periods, choices)), np.ones((periods, choices), dtype=bool)
    running, first = [], 1
    for unit, count in zip(units, counts, strict=True):
        most = int(count.max())
        point = np.zeros(choices, dtype=np.int64)
        point[first : first + most] = np.arange(1, most + 1)
        first += most
        flows, powers = _breakpoints(unit, most)[:, :, point]
        signed_flows += unit.flow_sign * flows
        exists &= (point <= count[:, None]) & (point >= unit.checked.must_run[:, None])
        running.append(np.broadcast_to(point > 0, flows.shape))
        tables = {"flow": flows, "power": unit.flow_sign * powers, "spill": np.zeros_like(flows), "on": running[-1]}
        entries += [(columns_of(part, unit, name, periods), every_period, table) for name, table in tables.items()]
        period = np.repeat(every_period, count)
        segment = np.arange(len(period)) - (np.cumsum(count) - count)[period] + 1
        columns = columns_of(part, unit, "segment", len(period))
        require_whole(part, columns)
        entries.append((columns, period, point >= segment[:, None]))
    if station is not None and station.checked.formulation == "gdp":
        modes = {"generating": running[0], "pumping": running[1], "idle": ~running[0] & ~running[1]}
        for name, table in modes.items():
            indicators = [part.model.span(mode.binary_indicator_var) for mode in station.component(name).values()]
            require_whole(part, np.concatenate(indicators))
            entries.append((np.concatenate(indicators), every_period, table))
    columns, period, cells = (np.concatenate(pieces) for pieces in zip(*entries, strict=True))
    return ChoiceTable(columns, period, cells, signed_flows, exists)


def _breakpoints(unit: Unit, most: int) -> Floats:
    """[(flow, power), period, point], padded with zeros."""
    table = np.zeros((2, len(unit.checked.curves), most + 1))
    periods_by_curve: dict[int, list[int]] = {}
    for t, curve in enumerate(unit.checked.curves):
        periods_by_curve.setdefault(id(curve), []).append(t)
    for periods in periods_by_curve.values():
        curve = unit.checked.curves[periods[0]]
        table[:, periods, : len(curve.flows)] = np.array([curve.flows, curve.powers])[:, None]
    return table


def choice_values(part: Part, table: ChoiceTable, added: Additions) -> Floats:
    """What each choice earns directly, or -inf where a bound or an added row within its period forbids it."""
    model, columns = part.model, table.columns
    fits = within(table.cells, added.lower[columns, None], added.upper[columns, None])
    whole = np.flatnonzero(model.integer[columns] & ~model.fixed[columns])
    fits[whole] &= np.abs(table.cells[whole] - np.rint(table.cells[whole])) <= TOLERANCE
    allowed = table.exists.copy()
    misfit, choice = np.nonzero(~fits)
    allowed[table.period[misfit], choice] = False

    place = np.full(len(model.variables), -1)
    place[columns] = np.arange(len(columns))
    rows = added.rows
    for row, constraint in enumerate(added.constraints):
        entries = slice(rows.starts[row], rows.starts[row + 1])
        places = place[rows.column[entries]]
        if (places < 0).any() or np.ptp(table.period[places]):
            raise Declined(f"{constraint.name} links periods or blocks in a way that the search cannot follow")
        activity = rows.coefficient[entries] @ table.cells[places]
        allowed[table.period[places[0]]] &= within(activity, rows.lower[row], rows.upper[row])

    values = np.zeros(allowed.shape)
    priced = np.flatnonzero(model.cost[columns])
    np.add.at(values, table.period[priced], model.cost[columns[priced], None] * table.cells[priced])
    return np.where(allowed, values, -np.inf)
