"""The entry point: arguments, and errors as one line and an exit status."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence

from pyomo.contrib.solver.common.util import IncompatibleModelError

from pyhydro._version import __version__
from pyhydro.allocation import command as allocate
from pyhydro.batch import command as batch
from pyhydro.cli import compile as compile_command
from pyhydro.cli import convert, diagnose, init, solve
from pyhydro.core.audience import addressing
from pyhydro.core.commands import Exit
from pyhydro.core.errors import InputError
from pyhydro.load_distribution import command as dispatch
from pyhydro.uncertainty import command as bid


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="pyhydro",
        description="Schedule hydropower.",
        epilog="Exit status: 0 a result, 2 bad input, 3 infeasible, 4 no schedule within the limit.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pyhydro {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (solve, diagnose, dispatch, allocate, batch, bid, convert, init, compile_command):
        command.declare(commands)
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name may hold letters that the terminal lacks
    try:
        with addressing(command_line=True), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(f"pyhydro: {message}", file=sys.stderr)
            return options.run(options)
    except (InputError, IncompatibleModelError) as error:
        print(f"pyhydro: {error}", file=sys.stderr)
        return Exit.BAD_INPUT
    except MemoryError:
        print("pyhydro: the case does not fit in memory; use fewer periods or points", file=sys.stderr)
        return Exit.NO_SCHEDULE
    except KeyboardInterrupt:
        print("pyhydro: interrupted", file=sys.stderr)
        return Exit.INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.RESULT
