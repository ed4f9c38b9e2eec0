"""`pyhydro solve`."""

import argparse
import contextlib
import functools
import math
import os
import shlex
import sys
import time
from pathlib import Path
from typing import Any

from rich.console import Console

from pyhydro.cli.init import CASE_NAME, DEFAULT_CASE
from pyhydro.cli.progress import showing_progress
from pyhydro.cli.status import Exit
from pyhydro.io.case import load_case
from pyhydro.io.files import check_writable
from pyhydro.io.results import summary_json, write_results
from pyhydro.report.page import report_html
from pyhydro.report.summary import deviation_view, summary_data, summary_view
from pyhydro.solvers.plugins import PLUGINS, plugin_for
from pyhydro.studies.diagnosis import diagnose
from pyhydro.studies.recovery import recover

_DIAGNOSIS_SECONDS = 20  # for the report of an infeasible case
_EXITS = {"infeasible": Exit.INFEASIBLE, "unknown": Exit.NO_SCHEDULE}


def amount(text: str) -> float:
    try:
        amount = float(text)
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' will not do; give a plain number of 0 or more")
    return amount


def declare(commands: Any) -> None:
    parser = commands.add_parser("solve", help="schedule a case for the most revenue", allow_abbrev=False)
    parser.add_argument("case", metavar="CASE", nargs="?", type=Path, help="a TOML file (default: a built-in example)")
    parser.add_argument(
        "--solver",
        metavar="NAME",
        default="pyhydro",
        help=f"{', '.join(PLUGINS)}, highs, scip_direct, or another MILP solver of Pyomo's (default: pyhydro)",
    )
    parser.add_argument("--time-limit", metavar="S", type=amount, help="seconds (default: none)")
    parser.add_argument(
        "--gap", metavar="G", type=amount, help="stop at this relative gap; 0.01 is 1%% (default: 1e-6)"
    )
    parser.add_argument("--grid", metavar="MWH", type=amount, help="solve pumped storage on this grid of levels")
    parser.add_argument("--recover", action="store_true", help="miss the targets by the least, if they cannot be met")
    parser.add_argument("--out", metavar="DIR", type=Path, help="write schedule.csv, summary.json and report.html here")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON, and nothing else")
    parser.set_defaults(run=run)


def case_path(given: Path | None) -> Path:
    """A folder stands for the case that `init` wrote into it."""
    if given is None:
        return DEFAULT_CASE
    return given / CASE_NAME if os.path.isfile(given / CASE_NAME) else given


def run(options: argparse.Namespace) -> int:
    solve = functools.partial(recover, solver=options.solver) if options.recover else plugin_for(options.solver).solve
    if options.out is not None:
        check_writable(options.out)  # now, and not after a long solve
    with contextlib.redirect_stdout(sys.stderr):  # Pyomo logs to standard output
        model = load_case(case_path(options.case))
        with showing_progress() as progress:
            started = time.perf_counter()
            results = solve(
                model,
                time_limit=options.time_limit,
                rel_gap=options.gap,
                grid=options.grid,
                progress=progress,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
            )
            if solved := results.status not in _EXITS:
                results.solution_loader.load_vars()
            summary = summary_data(results, time.perf_counter() - started)
    if options.recover:
        summary["deviation"] = results.deviation

    notes, title = [], "Built-in example" if options.case is None else str(options.case)
    if options.out is not None:
        diagnosis = diagnose(model, time_limit=_DIAGNOSIS_SECONDS).as_dict() if results.status == "infeasible" else None
        deviations = results.deviations if options.recover else None
        report = report_html(title, model.valley, summary, diagnosis=diagnosis, deviations=deviations)
        written = write_results(options.out, summary, model.valley.schedule() if solved else None, report)
        notes.append(f"Wrote {', '.join(path.name for path in written)} to {options.out}.")
        if not solved and (options.out / "schedule.csv").exists():
            notes.append(f"{options.out / 'schedule.csv'} is from an earlier run.")
    if options.json:
        print(summary_json(summary), end="")
    else:
        console = Console(highlight=False, width=None if sys.stdout.isatty() else 120)
        for item in summary_view(title, model.valley, summary, plain=console.options.ascii_only):
            console.print(item)
        if options.recover and solved:
            console.print(*deviation_view(results, plain=console.options.ascii_only), sep="\n")
        if options.case is None:
            notes.append("To edit this case: pyhydro init my-valley")
    if results.status == "infeasible":
        notes.append(f"To learn why: pyhydro diagnose {shlex.quote(str(options.case))}")
    if results.status == "unknown":
        notes.append(
            "Allow more time with --time-limit." if options.time_limit is not None else "Try another --solver."
        )
    for note in notes:
        print(note, file=sys.stderr if options.json else sys.stdout)
    return _EXITS.get(results.status, Exit.RESULT)
