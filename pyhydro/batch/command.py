"""`pyhydro batch`."""

import argparse
import contextlib
import glob
import os
import shlex
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pyhydro.batch.result import Batch
from pyhydro.batch.solve import solve_many
from pyhydro.cases.load import case_path
from pyhydro.core.commands import (
    Commands,
    Exit,
    declare_blocks,
    declare_recovery,
    non_negative,
    recovery_of,
    solver_limits,
)
from pyhydro.core.errors import InputError, shown
from pyhydro.core.export_text import summary_json
from pyhydro.core.wording import fixed

_MOST_ROWS = 40
_CONNECTION_SECONDS = 10


def declare(commands: Commands) -> None:
    parser = commands.add_parser("batch", help="solve many cases or scenarios in parallel", allow_abbrev=False)
    parser.add_argument("cases", metavar="CASE", nargs="+", help="TOML files, or folders of them")
    declare_scenarios(parser)
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument("--jobs", metavar="N", type=int, help="local processes (default: one for each core)")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="use the Dask cluster with this scheduler")
    parser.add_argument("--solver", metavar="NAME", default="pyhydro", help="as for solve (default: pyhydro)")
    parser.add_argument("--time-limit", metavar="S", type=non_negative, help="seconds for each run (default: none)")
    parser.add_argument(
        "--gap", metavar="G", type=non_negative, help="stop each run at this relative gap (default: 1e-6)"
    )
    parser.add_argument("--grid", metavar="MWH", type=non_negative, help="solve pumped storage on this grid of levels")
    declare_recovery(parser)
    parser.add_argument("--out", metavar="DIR", type=Path, help="save results here as they come, and resume from them")
    parser.add_argument("--json", action="store_true", help="print the summaries as a JSON list, and nothing else")
    declare_blocks(parser)
    parser.set_defaults(run=run)


def declare_scenarios(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scenarios",
        metavar="[PARAMETER=]FILE",
        action="append",
        help="a table with a column 'scenario' and one for each parameter; or, as in price=FILE, a table with a "
        "column for each scenario, which may be repeated for other parameters",
    )


def run(options: argparse.Namespace) -> int:
    cases = [case for given in options.cases for case in _cases(given)]
    scenarios = scenarios_given(options.scenarios)
    with contextlib.redirect_stdout(sys.stderr), _cluster(options.scheduler) as client:  # Pyomo logs to standard output
        try:
            how = {"jobs": options.jobs, "executor": client, "solver": options.solver, "recover": recovery_of(options)}
            batch = solve_many(cases, scenarios, out=options.out, **how, **solver_limits(options))
        except KeyboardInterrupt:
            if options.out is not None:
                print(f"The finished runs are in {options.out}; the same command goes on from there.", file=sys.stderr)
            raise
    if options.json:
        print(summary_json([run.summary() for run in batch.runs]), end="")
    else:
        _show(batch)
    _show_errors(batch)
    # Of a scenario, the case alone would tell nothing.
    stuck = (run for run in batch.runs if run.scenario is None and run.outcome.summary["status"] == "infeasible")
    if (first := next(stuck, None)) is not None:
        note = f"To learn why a case is infeasible: pyhydro diagnose {shlex.quote(first.case)}"
        print(note, file=sys.stderr if options.json else sys.stdout)
    if options.out is not None:
        reused = sum(run.reused for run in batch.runs)
        note = f"Wrote the results to {options.out}." + f" Reused {reused:,} from an earlier batch." * bool(reused)
        print(note, file=sys.stderr if options.json else sys.stdout)
    return _exit(batch)


def _cases(given: str) -> list[str]:
    if os.path.isdir(given):
        if (made := case_path(Path(given))) != Path(given):
            return [str(made)]
        return sorted(glob.glob(os.path.join(glob.escape(given), "*.toml"))) or [given]
    # The shells of Windows leave patterns to the program.
    return [given] if os.path.exists(given) else sorted(glob.glob(given)) or [given]


def scenarios_given(given: list[str] | None) -> str | dict[str, str] | None:
    if given is None:
        return None
    if len(given) == 1 and ("=" not in given[0] or os.path.exists(given[0])):
        return given[0]
    tables = {}
    for text in given:
        parameter, _, path = text.partition("=")
        if not (parameter and path) or parameter in tables:
            raise InputError(
                f"--scenarios {shown(text)}: give a single FILE, or PARAMETER=FILE once for each parameter"
            )
        tables[parameter] = os.path.expanduser(path)
    return tables


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; install it with: pip install "dask[distributed]"') from None
    cure = "give the address that the scheduler printed, such as tcp://127.0.0.1:8786"
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"--scheduler is empty; {cure}")
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"no Dask scheduler answers at {shown(address)} ({shown(error)}); {cure}") from None
    try:
        if not client.nthreads():
            print(f"The cluster has no workers; waiting for one: dask worker {address} --nthreads 1", file=sys.stderr)
        yield client
    finally:
        client.close()


def _show(batch: Batch) -> None:
    console, results = Console(highlight=False, width=None if sys.stdout.isatty() else 160), batch.table
    names = [name for name in ("case", "scenario", "status", "method") if name in results]
    if "scenario" in results and results["case"].nunique() == 1:
        names.remove("case")
    figures = [name for name in ("objective", "bound", "deviation", "seconds") if name in results]
    table = Table(box=box.ASCII2 if console.options.ascii_only else box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in names + figures:
        table.add_column(name, justify="right" if name in figures else "left", overflow="fold")
    for row in results.head(_MOST_ROWS).to_dict("records"):
        amounts = ("" if row[name] != row[name] else fixed(row[name], 2) for name in figures)
        table.add_row(*(Text(row[name]) for name in names), *amounts)
    console.print(table)
    if len(results) > _MOST_ROWS:
        print(f"and {len(results) - _MOST_ROWS:,} more rows, which --out and --json give")
    print(f"\n{batch.tally()}")
    if len(revenue := results["revenue"].dropna()) > 1:
        low, middle, high = (fixed(figure, 2) for figure in (revenue.min(), revenue.median(), revenue.max()))
        print(f"revenue from {low} to {high}, median {middle}")


def _show_errors(batch: Batch) -> None:
    """Each different error once, under the name of the first run that has it."""
    lines: dict[str, str] = {}
    for run in batch.runs:
        if error := run.outcome.summary.get("error"):
            place = run.case if run.scenario is None else f"{run.case}, scenario {shown(run.scenario)}"
            lines.setdefault(error, error if error.startswith(str(Path(run.case))) else f"{place}: {error}")
    for line in list(lines.values())[:_MOST_ROWS]:
        print(f"pyhydro: {line}", file=sys.stderr)


def _exit(batch: Batch) -> Exit:
    """The status of the run that most needs attention."""
    statuses = {run.outcome.summary["status"] for run in batch.runs}
    if any(run.outcome.bad_input for run in batch.runs):
        return Exit.BAD_INPUT
    if "infeasible" in statuses:
        return Exit.INFEASIBLE
    return Exit.NO_SCHEDULE if statuses & {"unknown", "error"} else Exit.RESULT
