"""`pyhydro solve`."""

import argparse
import contextlib
import functools
import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from pyomo.contrib.solver.common.results import Results
from pyomo.core.base import BlockData
from rich.console import Console

from pyhydro._registration import SOLVERS
from pyhydro.cases.load import case_path, load_case
from pyhydro.cli.progress import showing_progress
from pyhydro.core.commands import Commands, Exit, amount, declare_blocks
from pyhydro.core.errors import InputError
from pyhydro.core.export_text import as_text, summary_json
from pyhydro.core.files import check_writable, write_files
from pyhydro.marginal_values import marginal_water_values
from pyhydro.preprocessing.diagnosis import diagnose
from pyhydro.preprocessing.recovery import recover
from pyhydro.report.page import report_html
from pyhydro.report.result_files import write_results
from pyhydro.report.terminal import deviation_view, marginal_view, summary_data, summary_view
from pyhydro.rolling.solve import solve_rolling
from pyhydro.solvers.plugins import plugin_for

_DIAGNOSIS_SECONDS = 20  # for the report of an infeasible case
_EXITS = {"infeasible": Exit.INFEASIBLE, "unknown": Exit.NO_SCHEDULE}


def declare(commands: Commands) -> None:
    parser = commands.add_parser("solve", help="schedule a case for the most revenue", allow_abbrev=False)
    parser.add_argument("case", metavar="CASE", nargs="?", type=Path, help="a TOML file (default: a built-in example)")
    parser.add_argument(
        "--solver",
        metavar="NAME",
        default="pyhydro",
        help=f"{', '.join(SOLVERS)}, highs, scip_direct, or another MILP solver of Pyomo's (default: pyhydro)",
    )
    parser.add_argument("--time-limit", metavar="S", type=amount, help="seconds (default: none)")
    parser.add_argument(
        "--gap", metavar="G", type=amount, help="stop at this relative gap; 0.01 is 1%% (default: 1e-6)"
    )
    parser.add_argument("--grid", metavar="MWH", type=amount, help="solve pumped storage on this grid of levels")
    parser.add_argument("--recover", action="store_true", help="miss the targets by the least, if they cannot be met")
    parser.add_argument("--window", metavar="D", help="solve in rolling windows of this duration, such as 48h")
    parser.add_argument("--keep", metavar="D", help="how much of each window to keep, such as 24h (default: all)")
    parser.add_argument(
        "--water-values", action="store_true", help="report the marginal value of water by reservoir and period"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="write schedule.csv, summary.json and report.html here")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON, and nothing else")
    declare_blocks(parser)
    parser.set_defaults(run=run)


def _method(options: argparse.Namespace) -> Callable[..., Results]:
    plugin = plugin_for(options.solver)
    if options.window is not None:
        return functools.partial(
            solve_rolling, window=options.window, keep=options.keep, solver=options.solver, recover=options.recover
        )
    if options.keep is not None:
        raise InputError(f"--keep needs --window; add it, such as --window {options.keep}")
    return functools.partial(recover, solver=options.solver) if options.recover else plugin.solve


def _water_values(model: BlockData, missed: pd.DataFrame | None) -> pd.DataFrame:
    """`missed` are a recovery's deviations, by which those targets are moved first."""
    for name, row in () if missed is None else missed[missed["deviation"] > 0].iterrows():
        target = model.find_component(name)
        side = "final" if row["unit"] == "MWh" else "minimum" if row["volume"] < row["minimum"] else "maximum"
        target.component(side).set_value(row["volume"])
    return marginal_water_values(model)


def run(options: argparse.Namespace) -> int:
    solve = _method(options)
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
    if options.window is not None:
        summary["windows"] = len(results.windows)
    marginal = None
    if options.water_values and solved:
        missed = results.deviations if options.recover and results.deviation else None
        marginal = _water_values(model if missed is None else model.clone(), missed)
        summary["water_values"] = marginal.to_dict("list")

    notes, title = [], "Built-in example" if options.case is None else str(options.case)
    if options.out is not None:
        diagnosis = diagnose(model, time_limit=_DIAGNOSIS_SECONDS).as_dict() if results.status == "infeasible" else None
        deviations = results.deviations if options.recover else None
        report = report_html(title, model.valley, summary, diagnosis=diagnosis, deviations=deviations)
        written = write_results(options.out, summary, model.valley.schedule() if solved else None, report)
        if marginal is not None:
            write_files(options.out, {"water_values.csv": marginal.rename(columns=as_text).to_csv(lineterminator="\n")})
            written.append(options.out / "water_values.csv")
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
        if marginal is not None:
            console.print("", marginal_view(marginal, plain=console.options.ascii_only), sep="\n")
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
