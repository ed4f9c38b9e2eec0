"""Progress on standard error: a live line in a terminal, and a line every few seconds in a log."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console

from pyhydro.report.terminal import gap_text
from pyhydro.solvers.solution import Progress

_QUIET_SECONDS = 2
_LOG_SECONDS = 5


@contextmanager
def showing_progress() -> Iterator[Callable[[Progress], None]]:
    """Yields the function to give the solver. A thread does the writing, since a solver may be silent for long."""
    console, started, done = Console(stderr=True, highlight=False), time.perf_counter(), threading.Event()
    latest: dict[str, Progress] = {}

    def line() -> str:
        state = latest.get("state")
        news = "solving" if state is None else f"{state.method}: {gap_text(state.objective, state.bound)}"
        return f"{time.perf_counter() - started:4.0f} s  {news}"

    def write() -> None:
        if done.wait(_QUIET_SECONDS):
            return
        with console.status("") if console.is_terminal else nullcontext() as status:
            while True:
                if status is None:
                    console.print(line(), markup=False, soft_wrap=True)
                else:
                    status.update(f"{line()}  (Ctrl-C stops)")
                if done.wait(_LOG_SECONDS if status is None else 0.2):
                    return

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield lambda state: latest.update(state=state)
    finally:
        done.set()
        writer.join()
