"""Exit statuses."""

from enum import IntEnum


class Exit(IntEnum):
    RESULT = 0
    BAD_INPUT = 2
    INFEASIBLE = 3
    NO_SCHEDULE = 4
    INTERRUPTED = 130
