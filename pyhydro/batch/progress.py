"""A batch's progress on standard error: a bar in a terminal, and a line every few seconds anywhere else."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

_LOG_SECONDS = 5


def showing_runs(total: int) -> AbstractContextManager[Callable[[int, int], None]]:
    """Entering it gives the function to call with the runs done and the runs in all."""
    return _bar(total) if sys.stderr is not None and sys.stderr.isatty() else _log(total)


@contextmanager
def _bar(total: int) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    columns = BarColumn(), MofNCompleteColumn(), "runs in", TimeElapsedColumn(), "to go", TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda done, _: bar.update(task, completed=done)


@contextmanager
def _log(total: int) -> Iterator[Callable[[int, int], None]]:
    started, ended, latest = time.perf_counter(), threading.Event(), {"done": 0}

    def write() -> None:
        while not ended.wait(_LOG_SECONDS):
            print(f"{time.perf_counter() - started:4.0f} s  {latest['done']:,} of {total:,} runs", file=sys.stderr)

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield lambda done, _: latest.update(done=done)
    finally:
        ended.set()
        writer.join()
