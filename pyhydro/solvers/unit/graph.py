"""The graph that HA* and labelling search. A node is (period, automaton state, cumulated flow on the lattice)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.budget import Budget
from pyhydro.numerics.flow_windows import tighten_windows
from pyhydro.numerics.lattice import lay_lattice
from pyhydro.solvers.unit import delays
from pyhydro.solvers.unit.problem import FlowLimit, UnitProblem
from pyhydro.solvers.unit.states import build_automaton


class Arcs(NamedTuple):
    """What the kernels need. Layer t is the moment before period t; in each period, choices rise in flow."""

    steps: Integers  # [period, choice]
    values: Floats  # [period, choice]
    switch_values: Floats  # [period, switch]
    low: Integers  # [layer]: β*
    high: Integers  # [layer]: α*
    first_state: Integers  # [layer]: numbers the states of all layers in one run
    first_row: Integers
    successor: NDArray[np.int32]
    switch: NDArray[np.int8]


class Heuristic(NamedTuple):
    """For each state, a concave bound on the value still to come, as breakpoints over cumulated flow."""

    begin: Integers  # [state]: its breakpoints are begin to end; with none, no schedule goes on from it
    end: Integers
    positions: Floats
    values: Floats


@dataclass(frozen=True)
class Graph:
    arcs: Arcs
    transit: delays.Transit
    columns: Integers  # [period, choice]: its column in the problem
    unchecked: list[FlowLimit]  # limits whose history is too long to carry: the graph is then a relaxation
    flow_tolerance: float
    value_tolerance: float  # rounding noise in the value of a schedule


def build_graph(problem: UnitProblem, budget: Budget) -> Graph | None:
    """The graph, or None if the windows alone show that there is no schedule."""
    columns = np.argsort(problem.flows, axis=1, kind="stable")
    flows, values = (np.take_along_axis(table, columns, axis=1) for table in (problem.flows, problem.values))
    allowed = np.isfinite(values)
    if not allowed.any(axis=1).all():
        return None
    lattice = lay_lattice(flows, allowed)
    flow_tolerance = lattice.tolerance * lattice.size
    lower, upper, inexact = delays.windows_of(problem.limits, flows)
    low, high = tighten_windows(*lattice.window(lower[1:], upper[1:]), 0, lattice.steps.max(axis=1))
    if (low > high).any() or lower[0] > flow_tolerance or upper[0] < -flow_tolerance:
        return None
    binding = [limit for limit in inexact if delays.can_bind(limit, flows, lattice, low, high)]
    carried = [limit for limit in binding if delays.history_fits(limit, flows.shape[1])]
    automaton = build_automaton(replace(problem, flows=flows), budget)
    turbine, pump = (machine.switch_values for machine in problem.machines)
    switch_values = (turbine[:, :, None] + pump[:, None, :]).reshape(len(flows), -1)
    arcs = Arcs(
        steps=np.ascontiguousarray(lattice.steps),
        values=np.ascontiguousarray(values),
        switch_values=np.ascontiguousarray(switch_values),
        low=np.append(0, low),
        high=np.append(0, high),
        first_state=np.append(0, np.cumsum(automaton.counts)),
        first_row=automaton.first_row,
        successor=automaton.successor,
        switch=automaton.switch,
    )
    finite = (np.where(np.isfinite(table), table, 0) for table in (values, switch_values))
    magnitude = sum(np.abs(table).max(axis=1).sum() for table in finite)
    transit = delays.transit_of(carried, flows, lattice)
    unchecked = [limit for limit in binding if not delays.history_fits(limit, flows.shape[1])]
    return Graph(arcs, transit, columns, unchecked, flow_tolerance, value_tolerance=1e-12 * float(magnitude))
