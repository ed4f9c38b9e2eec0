"""`pyhydro init`: write the embedded case out to edit."""

import argparse
import os
import shlex
from pathlib import Path

from pyhydro.cases.load import CASE_NAME, DEFAULT_CASE
from pyhydro.core.commands import Commands, Exit
from pyhydro.core.errors import InputError
from pyhydro.core.files import write_files


def declare(commands: Commands) -> None:
    parser = commands.add_parser("init", help="write an example case to edit", allow_abbrev=False)
    parser.add_argument("folder", metavar="DIR", type=Path, help=f"where to write {CASE_NAME}")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    path = options.folder / CASE_NAME
    if os.path.lexists(path):
        raise InputError(f"{path}: it exists already; move it away, or choose another folder")
    write_files(options.folder, {CASE_NAME: DEFAULT_CASE.read_text(encoding="utf-8")})
    print(f"Wrote {path}. Edit it, then run: pyhydro solve {shlex.quote(str(path))}")
    return Exit.RESULT
