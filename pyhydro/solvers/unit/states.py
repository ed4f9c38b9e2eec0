"""The little that a unit must remember to obey its rules, as a finite automaton.

Per machine, a state holds the last flow, the direction of the last change, and the periods for which the machine
must stay on, and stay off. What no rule needs is left at zero, so a unit without rules has a single state.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyhydro.blocks.operating_points import FLOW_TOLERANCE
from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.unit.problem import Machine, UnitProblem

NO_SWITCH, START, STOP = range(3)
_FIELDS = 4
_SMALL_BYTES, _MOST_KEPT = 500_000, 64
_BYTES_PER_ARC = 200  # while a layer is being worked out


class TooManyStates(Exception):
    """The automaton does not fit the budget."""


@dataclass(frozen=True)
class Automaton:
    """State s before period t has the row first_row[t] + s; periods that behave alike share their rows."""

    counts: Integers  # states before each period, and after the last
    first_row: Integers
    successor: NDArray[np.int32]  # [row, choice]: the next state, or -1 if a rule forbids the choice
    switch: NDArray[np.int8]  # [row, choice]: 3 × the turbine's switch + the pump's


_recent: dict[tuple[object, ...], Automaton] = {}


def build_automaton(problem: UnitProblem, budget: Budget) -> Automaton:
    """Small ones are kept: solving again at other prices, or within other windows, needs the same automaton."""
    machines = tuple((machine.rules, machine.past, bool(machine.switch_values.any())) for machine in problem.machines)
    key = (problem.flows.shape, problem.flows.tobytes(), machines, problem.changeover)
    if (automaton := _recent.get(key)) is None:
        automaton = _build(problem, budget)
        if automaton.successor.nbytes + problem.flows.nbytes < _SMALL_BYTES:
            if len(_recent) >= _MOST_KEPT:
                _recent.clear()
            _recent[key] = automaton
    return automaton


def _build(problem: UnitProblem, budget: Budget) -> Automaton:
    periods = len(problem.flows)
    turbine, pump = problem.machines
    changeover = min(problem.changeover, periods)
    states = np.array([_first_state(turbine, pump, problem) + _first_state(pump, turbine, problem)])
    known: dict[tuple[bytes, bytes], tuple[int, Floats]] = {}
    counts, first_row, successors, switches, rows = [1], [], [], [], 0
    for flows in problem.flows:
        key = (states.tobytes(), flows.tobytes())
        if key not in known:
            if (len(states) * _BYTES_PER_ARC + rows * 10) * len(flows) > budget.bytes or budget.spent():
                raise TooManyStates
            following, successor, switch = _layer(problem, states, flows, changeover)
            known[key] = rows, following
            successors.append(successor)
            switches.append(switch)
            rows += len(successor)
        row, states = known[key]
        first_row.append(row)
        counts.append(len(states))
    tables = np.vstack(successors, dtype=np.int32), np.vstack(switches, dtype=np.int8)
    return Automaton(np.array(counts), np.array(first_row), *tables)


def _remembered(machine: Machine, flow: Floats) -> Floats:
    """As much of a flow as the rules need: all of it, whether it is above 0, or nothing."""
    rules = machine.rules
    if rules.forbid_spikes or min(rules.ramp_up, rules.ramp_down) < np.inf:
        return flow
    if rules.min_up > 1 or rules.min_down > 1 or machine.switch_values.any():
        return np.sign(flow)
    return np.zeros_like(flow)


def _trend(change: Floats) -> Floats:
    return np.where(np.abs(change) > FLOW_TOLERANCE, np.sign(change), 0)


def _first_state(machine: Machine, other: Machine, problem: UnitProblem) -> list[float]:
    past, rules, periods = machine.past, machine.rules, len(problem.flows)
    held = min(past.held_for(rules.min_up, rules.min_down), periods)
    waiting = min(other.past.blocks_for(problem.changeover), periods)
    flow = float(_remembered(machine, np.array(past.at(-1))))
    trend = float(_trend(np.array(past.at(-1) - past.at(-2)))) * rules.forbid_spikes
    return [flow, trend, held if past.on else 0, max(0 if past.on else held, waiting)]


def _layer(problem: UnitProblem, states: Floats, flows: Floats, changeover: int) -> tuple[Floats, Integers, Integers]:
    """The states after one period, and each (state, choice)'s successor and switches."""
    following = np.empty((len(states), len(flows), 2 * _FIELDS))
    legal = np.ones(following.shape[:2], dtype=bool)
    switch = np.zeros(following.shape[:2], dtype=np.int64)
    for side, machine in enumerate(problem.machines):
        fields = slice(side * _FIELDS, (side + 1) * _FIELDS)
        obeys, switched = _step(machine, states[:, fields], flows, changeover, following[:, :, fields])
        legal &= obeys
        switch = 3 * switch + switched
    reached = np.ascontiguousarray(following[legal] + 0.0)  # adding 0.0 turns -0.0 into 0.0
    distinct, number = np.unique(reached.view(f"V{reached.itemsize * 2 * _FIELDS}").ravel(), return_inverse=True)
    successor = np.full(legal.shape, -1)
    successor[legal] = number
    return distinct.view(float).reshape(-1, 2 * _FIELDS), successor, switch


def _step(machine: Machine, states: Floats, flows: Floats, changeover: int, out: Floats) -> tuple[Booleans, Integers]:
    """Write one machine's next state into `out`; return whether the choice obeys its rules, and its switch."""
    rules, periods = machine.rules, len(machine.switch_values)
    last, trend, stay_on, stay_off = states.T[:, :, None]
    own = np.maximum(machine.direction * flows, 0)
    flow = _remembered(machine, own)
    change = flow - last
    turn = _trend(change) * rules.forbid_spikes
    starts, stops = (flow > 0) & (last == 0), (flow == 0) & (last > 0)
    out[..., 0] = flow
    out[..., 1] = turn
    out[..., 2] = np.where(starts, min(rules.min_up, periods) - 1, np.maximum(stay_on - 1, 0))
    rest = np.maximum(stops * (min(rules.min_down, periods) - 1), stay_off - 1)
    out[..., 3] = np.maximum(rest, changeover * (machine.direction * flows < 0))
    within_ramps = (change <= rules.ramp_up + FLOW_TOLERANCE) & (-change <= rules.ramp_down + FLOW_TOLERANCE)
    obeys = within_ramps & (turn * trend >= 0) & np.where(own > 0, stay_off == 0, stay_on == 0)
    return obeys, START * starts + STOP * stops
