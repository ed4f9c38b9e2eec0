"""`solve_many`: many cases, or a case under many scenarios, in parallel."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from pyhydro.batch.dask_executor import DaskExecutor
from pyhydro.batch.ledger import Ledger
from pyhydro.batch.packed_case import Case, pack
from pyhydro.batch.parameters import PROBABILITY, Changes, find_parameter, parameters
from pyhydro.batch.processes import usable_cores
from pyhydro.batch.progress import showing_runs
from pyhydro.batch.result import Batch
from pyhydro.batch.result_files import write_batch
from pyhydro.batch.scenarios import read_scenarios
from pyhydro.batch.task_queue import TaskQueue
from pyhydro.batch.worker import RunSettings
from pyhydro.core.audience import on_command_line, option
from pyhydro.core.errors import InputError, located, shown, suggestion, warn_of_slip
from pyhydro.core.files import check_writable
from pyhydro.preprocessing.recovery import Recovery, parse_recovery
from pyhydro.solvers.plugins import plugin_for

MOST_RUNS = 100_000
MOST_JOBS = 256
_OPTIONS = "time_limit rel_gap abs_gap milp_solver memory_limit grid output_grid longest_event arc_costs threads"


def solve_many(
    cases: Case | Iterable[Case] | Mapping[str, Case],
    scenarios: str | os.PathLike[str] | pd.DataFrame | Mapping[str, object] | None = None,
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    solver: str = "pyhydro",
    recover: Recovery = False,
    progress: bool | Callable[[int, int], None] = True,
    **options: object,
) -> Batch:
    """Solve each case, under each scenario if there are any. A run that fails costs only its own row.

    Args:
        cases: A case file or a model with one Valley; a list of them; or a dict from names to them.
            Models are copied, and never changed.
        scenarios: Other values for mutable parameters, such as "price" and "upper.inflow". One of:
            a file or DataFrame with a column "scenario" and a column for each parameter;
            a dict from each parameter to a file or DataFrame with a column for each scenario;
            a dict from each scenario to a dict of its values.
        jobs: The number of local processes. Default: one for each core.
        executor: Any `concurrent.futures.Executor`, or a Dask `Client`, in place of local processes. It is left open.
        out: A folder for the results. Each run is saved as it ends, and a run that is found there is not done again.
        solver: A pyhydro solver, or a MILP solver's name.
        recover: Whether to miss the targets by the least where they cannot be met, as `recover` does. With
            "limits", hard limits, loads and obligations may be missed too.
        progress: Whether to show it on standard error; or a function that gets the runs done and the runs in all.
        **options: For the solver in each run, such as `time_limit` and `rel_gap`.

    Returns:
        A Batch, whose `table` has a row for each run in the order given.

    Raises:
        InputError: For what would spoil every run, such as an unreadable table of scenarios.
    """
    named, settings = _named_cases(cases), _settings(solver, recover, options)
    executor, processes = _workers(executor, jobs)
    if out is not None and not isinstance(out, str | os.PathLike):
        raise InputError(f"out is {shown(out)}; give the name of a folder")
    if out is not None:
        check_writable(Path(out) / "runs")
    changes: Mapping[Any, Changes] = {None: {}} if scenarios is None else read_scenarios(scenarios)
    if (total := len(named) * len(changes)) > MOST_RUNS:
        raise InputError(f"the batch has {total:,} runs; split it into batches of at most {MOST_RUNS:,}")
    if scenarios is not None and len(named) == 1:
        _check_parameters(named[0][1], changes, str(scenarios) if isinstance(scenarios, str | Path) else "scenarios")

    with showing_runs(total) if progress and not callable(progress) else nullcontext(progress or None) as report:
        ledger = Ledger(None if out is None else Path(out), settings, total, report if callable(report) else None)
        try:
            with TaskQueue(executor, processes, ledger.finished) as queue:
                queue.run(ledger.tasks(named, changes))
        except KeyboardInterrupt:
            ledger.write_table()
            raise
    batch = ledger.batch()
    if out is not None:
        write_batch(Path(out), batch)
    _pass_on_warnings(batch)
    return batch


def _named_cases(cases: object) -> list[tuple[str, Case]]:
    def is_case(case: object) -> bool:
        return isinstance(case, str | os.PathLike) or hasattr(case, "component_objects")

    def name(case: Case, number: int) -> str:
        if isinstance(case, str | os.PathLike):
            return os.fspath(case)
        return f"model {number}" if getattr(case, "name", "unknown") == "unknown" else case.local_name

    listed = [cases] if is_case(cases) or not isinstance(cases, Iterable) else cases
    if isinstance(listed, Mapping):
        named = [(str(label), case) for label, case in listed.items()]
    else:
        named = [(name(case, number) if is_case(case) else "", case) for number, case in enumerate(listed, 1)]
    if not named:
        raise InputError("there are no cases; give a case file or a model, or a list of them")
    for _, case in named:
        if not is_case(case):
            raise InputError(f"a case is {shown(case)}; give a case file or a model")
    return named


def _settings(solver: str, recover: Recovery, options: dict[str, object]) -> RunSettings:
    options = solver_options(solver, options, ["jobs", "executor", "out", "solver", "recover", "progress", "scenarios"])
    return RunSettings(solver, parse_recovery(recover), options, command_line=on_command_line())


def solver_options(solver: str, options: dict[str, object], own: list[str]) -> dict[str, object]:
    """Checked, and without those that are None. `own` are the caller's other arguments, in case of a misspelling."""
    known = [*_OPTIONS.split(), "solver_options"]
    for name in options:
        if name not in known:
            raise InputError(f"unknown argument '{name}'; {suggestion(name, [*own, *known])}")
    options = {name: given for name, given in options.items() if given is not None}
    plugin = plugin_for(solver)
    try:
        with plugin.requesting(options):  # checks the options, and that the solver exists
            pass
    except ValueError as error:
        raise InputError(" ".join(str(error).split())) from None
    return options


def _workers(executor: Executor | None, jobs: int | None) -> tuple[Executor | None, int]:
    if jobs is not None and executor is not None:
        raise InputError("jobs and executor are both given; leave jobs out, as an executor has its own workers")
    if jobs is not None and (
        isinstance(jobs, bool) or not isinstance(jobs, Integral) or not 0 < int(jobs) <= MOST_JOBS
    ):
        raise InputError(f"{option('jobs')} is {shown(jobs)}; give a whole number from 1 to {MOST_JOBS}")
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = DaskExecutor(executor)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(f"executor is {shown(executor)}; give a concurrent.futures executor or a Dask Client")
    return executor, int(jobs or min(usable_cores(), MOST_JOBS))


def _check_parameters(case: Case, scenarios: Mapping[Any, Changes], source: str) -> None:
    """Say once, and at once, what would otherwise stand in every row."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they come again from the runs
        _model, valley = pack(case).build()
    known = parameters(valley)
    with located(source):
        for name in dict.fromkeys(name for changes in scenarios.values() for name in changes):
            if name.casefold() != PROBABILITY:
                find_parameter(known, name)


def _pass_on_warnings(batch: Batch) -> None:
    """Once for each case, however many scenarios it has."""
    for message in dict.fromkeys(f"{run.case}: {said}" for run in batch.runs for said in run.outcome.warnings):
        warn_of_slip(message)
