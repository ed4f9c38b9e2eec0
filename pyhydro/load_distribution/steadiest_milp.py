"""The steadiest sequence of splits as a MILP, for plants whose optimal splits are too many to compare pair by pair."""

import time
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.base import BlockData, NumericValue

from pyhydro.core.errors import InputError
from pyhydro.core.values import Integers
from pyhydro.load_distribution.load_grid import LoadGrid
from pyhydro.load_distribution.network import SplitNetwork
from pyhydro.load_distribution.steadiest_path import Candidates
from pyhydro.numerics.linear_program import fresh_highs_threads
from pyhydro.solvers.solution import RESULTS_ONLY

MOST_BINARIES = 200_000


class _SteadyStretch(NamedTuple):
    """Neighbouring loads of one unit, in steps, on one straight line and one side of its zones."""

    low: int
    high: int
    side: float


def steadiest_splits(
    grid: LoadGrid, networks: Sequence[SplitNetwork], start: Candidates | None, time_limit: float
) -> tuple[Integers | None, bool]:
    """Steps by [period, unit], or None if none were found in time; and whether they are proved the steadiest."""
    deadline = time.perf_counter() + time_limit
    runs = {network.load: [_runs(grid, network, unit) for unit in range(len(grid.units))] for network in set(networks)}
    if sum(len(unit) for network in networks for unit in runs[network.load]) > MOST_BINARIES:
        raise InputError("the series has too many splits to choose from; shorten it, or use a larger step")
    model = pyo.ConcreteModel()
    model.pick, model.offset = pyo.VarList(domain=pyo.Binary), pyo.VarList(domain=pyo.NonNegativeIntegers)
    model.change, model.rows = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
    periods = [_add_period(model, grid, network, runs[network.load]) for network in networks]
    loads, sides = [period[0] for period in periods], [period[1] for period in periods]
    past_loads, past_sides = ([], []) if start is None else ((start.loads / grid.step).tolist(), start.sides.tolist())
    aims = [_distance(model, past_sides + sides), _distance(model, past_loads + loads)]

    model.objective = pyo.Objective(expr=0)
    found = None
    for aim in aims:
        model.objective.expr = aim
        seconds = max(deadline - time.perf_counter(), 0)
        solver = SolverFactory("highs")  # one that is kept would print a warning on the new objective
        with fresh_highs_threads():
            results = solver.solve(model, time_limit=seconds, rel_gap=0, **RESULTS_ONLY)
        if results.incumbent_objective is None:
            return found, False
        results.solution_loader.load_vars()
        splits = np.rint([[pyo.value(load) for load in period] for period in loads]).astype(np.int64)
        if not all(map(_admitted, networks, splits)):  # a solver's tolerance is far wider than a tie
            return found, False
        found = splits
        if results.solution_status.name != "optimal":
            return found, False
        if aim is aims[0]:
            model.rows.add(model.change.add() + aim <= results.incumbent_objective + 0.25)
    return found, True


def _runs(grid: LoadGrid, network: SplitNetwork, unit: int) -> list[_SteadyStretch]:
    loads, discharges = network.choices[unit], network.discharges[unit]
    runs: list[_SteadyStretch] = []
    for load, side in zip(loads.tolist(), grid.units[unit].zone_sides(grid.megawatts(loads)).tolist(), strict=True):
        if runs and (runs[-1].high, runs[-1].side) == (load - 1, side):
            line = np.interp(load - 1, (runs[-1].low, load), discharges[[runs[-1].low, load]])
            if abs(line - discharges[load - 1]) <= network.noise:
                runs[-1] = runs[-1]._replace(high=load)
                continue
        runs.append(_SteadyStretch(load, load, side))
    return runs


def _add_period(
    model: BlockData, grid: LoadGrid, network: SplitNetwork, runs: list[list[_SteadyStretch]]
) -> tuple[list[NumericValue], list[NumericValue]]:
    """Each unit picks one run and a place in it; together they meet the load with no more than the least discharge."""
    loads, sides, flows = [], [], []
    for unit, discharges in enumerate(network.discharges):
        picks = [(run, model.pick.add()) for run in runs[unit]]
        model.rows.add(pyo.quicksum(pick for _, pick in picks) == 1)
        load = pyo.quicksum(run.low * pick for run, pick in picks)
        for run, pick in picks:
            flows.append(float(discharges[run.low]) * pick)
            if width := run.high - run.low:
                offset = model.offset.add()
                model.rows.add(offset <= width * pick)
                load = load + offset
                flows.append(float(discharges[run.high] - discharges[run.low]) / width * offset)
        loads.append(load)
        sides.append(pyo.quicksum(run.side * pick for run, pick in picks))
        if grid.twins[unit]:
            model.rows.add(loads[-1] - loads[-2] <= 0)
    model.rows.add(pyo.quicksum(loads) == network.load)
    model.rows.add(pyo.quicksum(flows) <= network.ceiling)
    return loads, sides


def _distance(model: BlockData, rows: list[list[NumericValue]]) -> NumericValue:
    """Σ |rows[t][u] - rows[t - 1][u]|, as long as it is minimised or bounded from above."""
    changes = []
    for before, after in pairwise(rows):
        for old, new in zip(before, after, strict=True):
            changes.append(change := model.change.add())
            model.rows.add(change >= new - old)
            model.rows.add(change >= old - new)
    return pyo.quicksum(changes)


def _admitted(network: SplitNetwork, split: Integers) -> bool:
    discharge = sum(unit[load] for unit, load in zip(network.discharges, split, strict=True))
    return bool(split.sum() == network.load and discharge <= network.ceiling)
