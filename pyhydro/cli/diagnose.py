"""`pyhydro diagnose`."""

import argparse
import contextlib
import sys
import textwrap
from pathlib import Path

from pyhydro.cases.load import case_path, load_case
from pyhydro.core.commands import Commands, Exit, declare_blocks, non_negative
from pyhydro.core.export_text import summary_json
from pyhydro.preprocessing.diagnosis import Diagnosis, diagnose
from pyhydro.report.progress import showing_progress


def declare(commands: Commands) -> None:
    parser = commands.add_parser("diagnose", help="say why a case is infeasible", allow_abbrev=False)
    parser.add_argument("case", metavar="CASE", type=Path, help="a TOML file")
    parser.add_argument("--time-limit", metavar="S", type=non_negative, default=60, help="seconds (default: 60)")
    parser.add_argument(
        "--json", action="store_true", help="print the class and the findings as JSON, and nothing else"
    )
    declare_blocks(parser)
    parser.set_defaults(run=run)


def diagnosis_text(title: str, diagnosis: Diagnosis) -> str:
    wrapper = textwrap.TextWrapper(100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join([f"{title}: {diagnosis.kind}", *map(wrapper.fill, diagnosis.findings)])


def run(options: argparse.Namespace) -> int:
    with contextlib.redirect_stdout(sys.stderr):  # Pyomo logs to standard output
        model = load_case(case_path(options.case))
        with showing_progress():
            diagnosis = diagnose(model, time_limit=options.time_limit)
    if options.json:
        print(summary_json(diagnosis.as_dict()), end="")
    else:
        print(diagnosis_text(str(options.case), diagnosis))
    return {"feasible": Exit.RESULT, "undecided": Exit.NO_SCHEDULE}.get(diagnosis.kind, Exit.INFEASIBLE)
