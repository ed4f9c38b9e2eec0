"""What the commands share: exit statuses, and a number on the command line."""

import argparse
import math
from enum import IntEnum


class Exit(IntEnum):
    RESULT = 0
    BAD_INPUT = 2
    INFEASIBLE = 3
    NO_SCHEDULE = 4
    INTERRUPTED = 130


def amount(text: str) -> float:
    try:
        amount = float(text)
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' will not do; give a plain number of 0 or more")
    return amount
