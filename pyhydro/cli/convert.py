"""`pyhydro convert`: write a SHOP watercourse as a case."""

import argparse
import os
import shlex
from pathlib import Path

from pyhydro.cases.load import CASE_NAME
from pyhydro.cases.shop.convert import Conversion, bullets
from pyhydro.core.commands import Commands, Exit
from pyhydro.core.errors import InputError, located
from pyhydro.core.files import check_writable, read_bytes, write_files
from pyhydro.core.wording import counted, horizon_text


def declare(commands: Commands) -> None:
    parser = commands.add_parser("convert", help="write a SHOP watercourse as a case", allow_abbrev=False)
    add = parser.add_argument
    add("models", metavar="MODEL.yaml", type=Path, nargs="+", help="SHOP's files; later ones add to the earlier")
    add("--out", metavar="DIR", type=Path, required=True, help=f"where to write {CASE_NAME} and its long series")
    add("--partial", action="store_true", help="leave out what cannot be stated, and list it at the top of the file")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    check_writable(options.out)
    conversion = Conversion(options.models, partial=options.partial)
    files = conversion.files()
    for name, text in files.items():
        with located(str(path := options.out / name)):
            if os.path.lexists(path) and read_bytes(path) != text.encode():  # it may hold the user's edits
                raise InputError("it exists already; move it away, or choose another folder")
    write_files(options.out, files)
    counts = {kind: len(tables) for kind, tables in conversion.draft.tables.items() if tables}
    blocks = [counted(count, "cut group" if kind == "cuts" else kind) for kind, count in counts.items()]
    print(f"Wrote {' and '.join(str(options.out / name) for name in files)}.")
    print(f"The case has {horizon_text(conversion.draft.horizon)}: {', '.join(blocks)}.")
    for heading, sentences in (("Not converted", conversion.left_out), ("Notes", conversion.remarks)):
        if sentences:
            print(f"{heading}:{bullets(sentences)}")
    print(f"Next, run: pyhydro solve {shlex.quote(str(options.out / CASE_NAME))}")
    return Exit.RESULT
