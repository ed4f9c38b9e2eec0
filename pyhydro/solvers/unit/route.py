"""The route of one discrete unit, or one reversible station, to HA* or labelling."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Floats
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.concave_terms import Trial, best_over_pieces
from pyhydro.solvers.matrix import edits
from pyhydro.solvers.matrix.final_values import FinalValues
from pyhydro.solvers.matrix.parts import Declined, Outcome, Part
from pyhydro.solvers.unit.choices import choice_table, choice_values
from pyhydro.solvers.unit.problem import UnitProblem, UnitRules
from pyhydro.solvers.unit.search import search
from pyhydro.solvers.unit.volumes import FinalFlows, volume_response


class UnitRoute:
    """Making one raises Declined unless the search would solve exactly the part as it stands."""

    def __init__(self, part: Part, method: Literal["hastar", "labelling"]) -> None:
        self.part, self.method = part, method
        self.units, station = _single_station(part)
        edits.require_known(part, edits.UNITS)
        model, periods = part.model, self.units[0].horizon.periods
        self.reason = "one reversible station with discrete points" if station else "one unit with discrete points"
        reservoirs = [block for block in part.blocks if isinstance(block, Reservoir)]

        known = [edits.sealed_rows(part, [*self.units, *([] if station is None else [station])])]
        known += [model.span(reservoir.component("balance")) for reservoir in reservoirs]
        self._finals = finals = FinalValues(part)
        self.added = added = edits.additions(part, np.concatenate([*known, finals.rows]))
        finals.require_free(added)
        for unit in self.units:
            spill = edits.columns_of(part, unit, "spill", periods)
            if model.lower[spill].any() or added.upper[spill].any():
                raise Declined(f"{unit.name}.spill may be above 0, and spill is continuous")
            if ((ramps := unit.ramps()) != ramps[:, :1, :1]).any():
                raise Declined(f"the ramps of {unit.name} differ by period, or for a start or stop")
            if unit.checked.past_spill.at(-1) and np.isfinite(ramps).any():
                raise Declined(f"{unit.name} ramps from a past spill")

        self._table = choice_table(part, self.units, station)
        values = choice_values(part, self._table, added)
        self._flow_columns = {unit.flow_sign: edits.columns_of(part, unit, "flow", periods) for unit in self.units}
        constant = (model.lower == added.upper) & (model.fixed | (model.lower == 0))
        self._responses = [volume_response(part, reservoir, self._flow_columns, constant) for reservoir in reservoirs]
        self._switch_columns = {
            unit.flow_sign: [edits.columns_of(part, unit, name, periods) for name in ("start", "stop")]
            for unit in self.units
            if unit.checked.has_starts
        }
        covered = [self._table.columns, finals.columns, *(response.columns for response in self._responses)]
        covered += [columns for pair in self._switch_columns.values() for columns in pair]
        edits.require_covered(part, np.concatenate(covered))
        for pair in self._switch_columns.values():
            edits.require_switches(part, np.concatenate(pair))

        limits = []
        for reservoir, response in zip(reservoirs, self._responses, strict=True):
            sign = -1 if reservoir is self.units[0].upstream else 1
            limits.append(response.limit(added, sign * reservoir.horizon.seconds))
            for direction in self._flow_columns:
                flows = self._flows(self._table.flows, direction)
                values += response.flow_values(model.cost, direction)[:, None] * flows
        self._values, self._limits = values, limits
        self._changeover = 0 if station is None else station.checked.changeover
        held = np.where(constant, model.lower, np.nan)
        self._final_flows = FinalFlows(limits, self._responses, self._flow_columns, held)
        self._curves = finals.curves(self._final_flows.response, self._final_flows.measures)

        # What the part earns whatever the search chooses.
        untouched = model.background()
        untouched[np.concatenate(covered)] = 0
        for response in self._responses:
            untouched[response.columns] = response.natural
        self._constant = part.value(untouched)

    @staticmethod
    def _flows(signed: Floats, direction: int) -> Floats:
        return np.maximum(direction * signed, 0)

    @cached_property
    def problem(self) -> UnitProblem:
        """Without the worth of any curve."""
        return self._problem_with([0] * len(self._curves), [(-math.inf, math.inf)] * len(self._curves))

    def _problem_with(self, slopes: Sequence[float], windows: Sequence[tuple[float, float]]) -> UnitProblem:
        """With a slope and a window for the measure of each curve."""
        values, limits, flows = self._values, self._limits, self._table.flows
        for measure, slope, window in zip(self._curves, slopes, windows, strict=True):
            values = values + slope * self._final_flows.amounts(measure, flows)
            limits = self._final_flows.confined(limits, measure, *window)
        rules = {unit.flow_sign: _rules(unit) for unit in self.units}
        problem = UnitProblem.parse(flows, values, limits, rules.get(1), rules.get(-1), self._changeover)
        cost, added = self.part.model.cost, self.added
        machines = {machine.direction: machine for machine in problem.machines}
        for side, columns in self._switch_columns.items():
            machines[side] = replace(machines[side], switch_values=edits.switch_values(cost, added, *columns))
        return replace(problem, machines=(machines[1], machines[-1]))

    def _search(self, slopes: Sequence[float], windows: Sequence[tuple[float, float]], budget: Budget) -> Trial:
        found = search(self._problem_with(slopes, windows), budget, self.method)
        if found.choices is None or found.flows is None:
            return Trial(found.ending, found.bound)
        amounts = [float(self._final_flows.amounts(measure, found.flows[:, None]).sum()) for measure in self._curves]
        return Trial(found.ending, found.bound, found, found.value, amounts)

    def solve(self, budget: Budget) -> Outcome:
        if self.added.contradictory:
            return Outcome("infeasible")
        best = best_over_pieces(list(self._curves.values()), self._search, budget.shifted(self._constant))
        if (found := best.schedule) is None:
            return Outcome(best.ending, bound=best.bound + self._constant)
        model, table = self.part.model, self._table
        x = model.background()
        x[table.columns] = table.cells[np.arange(len(table.columns)), found.choices[table.period]]
        flows = {direction: self._flows(found.flows, direction) for direction in self._flow_columns}
        for response in self._responses:
            x[response.columns] = response.volumes(flows)
        for unit in self.units:
            if unit.flow_sign in self._switch_columns:
                change = np.diff((flows[unit.flow_sign] > 0).astype(int), prepend=unit.checked.past_flow.on)
                start, stop = self._switch_columns[unit.flow_sign]
                x[start], x[stop] = change > 0, change < 0
        return Outcome(best.ending, self._finals.completed(x), best.bound + self._constant)


def _single_station(part: Part) -> tuple[list[Unit], Reversible | None]:
    """The part's unit, or its turbine and pump with their station."""
    units = sorted((block for block in part.blocks if isinstance(block, Unit)), key=lambda unit: -unit.flow_sign)
    if not units:
        raise Declined(f"{edits.any_name(part)} is tied to no turbine or pump")
    stations = [block for block in part.blocks if isinstance(block, Reversible)]
    station = next((s for s in stations if [id(s.turbine), id(s.pump)] == list(map(id, units))), None)
    if len(units) > 1 and station is None:
        raise Declined(edits.coupling(part, units))
    for unit in units:
        if unit.checked.continuous:
            raise Declined(f"{unit.name} is continuous")
    return units, station


def _rules(unit: Unit) -> UnitRules:
    rules = {name: getattr(unit.checked, name) for name in ("forbid_spikes", "min_up", "min_down")}
    rise, fall = unit.ramps()[:, 0, 0].tolist()
    return UnitRules(ramp_up=rise, ramp_down=fall, past_flow=unit.checked.past_flow.flows, **rules)
