"""Running a solver in a thread of its own, so that a time limit and Ctrl-C hold even while it does not listen."""

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future

from pyhydro.numerics.budget import Budget

_GLANCE = 0.02  # seconds


def run_watched(work: Callable[[], object], watch: Callable[[bool], None], budget: Budget, patience: float) -> bool:
    """Whether `work` has ended. If it does not within `patience` seconds after the budget, it is left to end alone.

    `watch` is called now and then, with whether the work must stop.
    """
    ended: Future[object] = Future()

    def run() -> None:
        try:
            ended.set_result(work())
        except BaseException as error:
            ended.set_exception(error)

    # Not a daemon: a solver that is cut off while Python ends takes the process down with it.
    threading.Thread(target=run, name="pyhydro-solver").start()
    try:
        while not ended.done() and not budget.spent():
            watch(False)
            with contextlib.suppress(TimeoutError):
                ended.exception(_GLANCE)
    finally:
        watch(not ended.done())
    with contextlib.suppress(TimeoutError):
        ended.exception(patience)
    if ended.done():
        ended.result()
    return ended.done()
