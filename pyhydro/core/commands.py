"""What the commands share: exit statuses and arguments."""

import argparse
import contextlib
import math
import runpy
import sys
import traceback
from enum import IntEnum
from typing import Any, Literal, TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"  # noqa: SLF001  (it has no public name)


class Exit(IntEnum):
    RESULT = 0
    BAD_INPUT = 2
    INFEASIBLE = 3
    NO_SCHEDULE = 4
    INTERRUPTED = 130


EXITS = {"infeasible": Exit.INFEASIBLE, "unknown": Exit.NO_SCHEDULE}  # by the status of a solve without a schedule


def non_negative(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= (number := float(text)) < math.inf:
            return number
    raise argparse.ArgumentTypeError(f"'{text}' will not do; give a plain number of 0 or more")


def declare_recovery(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--recover", action="store_true", help="miss the targets by the least, if they cannot be met")
    add("--recover-limits", action="store_true", help="the same for hard limits, loads and obligations too")


def recovery_of(options: argparse.Namespace) -> bool | Literal["limits"]:
    return "limits" if options.recover_limits else options.recover


def declare_blocks(parser: argparse.ArgumentParser) -> None:
    meaning = "run this Python file first, to define your own kinds of block; may be repeated"
    parser.add_argument("--blocks", metavar="FILE", action="append", type=_run_file, help=meaning)


def solver_limits(options: argparse.Namespace) -> dict[str, Any]:
    return {"time_limit": options.time_limit, "rel_gap": options.gap, "grid": options.grid}


def _run_file(path: str) -> str:
    try:
        with contextlib.redirect_stdout(sys.stderr):
            runpy.run_path(path)
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise argparse.ArgumentTypeError(f"{place}: {type(error).__name__}: {error}; correct that") from None
    return path
