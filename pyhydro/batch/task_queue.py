"""Feeding tasks to any executor, a limited number at a time, and outliving its workers."""

import queue
import secrets
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple, Self

from pyhydro.batch.processes import LocalProcesses
from pyhydro.batch.result import RunResult

# An executor does not tell how many workers it has, so it gets enough for a large cluster.
_MOST_WAITING = 1_000
_MOST_WAITING_BYTES = 200_000_000


class Task(NamedTuple):
    key: str
    work: Callable[[str], RunResult]
    size: int  # bytes to send, roughly


class TaskQueue:
    """Calls `finished` with each task's key and outcome. A task whose worker is lost gets a second try."""

    def __init__(self, executor: Executor | None, jobs: int, finished: Callable[[str, RunResult], None]) -> None:
        self._jobs, self._finished = jobs, finished
        self._local = LocalProcesses(jobs)
        self._executor = self._local if executor is None else executor
        self._waiting: dict[Future[RunResult], tuple[Task, bool]] = {}
        self._bytes = 0
        self._done: queue.SimpleQueue[Future[RunResult]] = queue.SimpleQueue()
        self._lost: list[Task] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for future in self._waiting:
            future.cancel()
        self._local.shutdown()

    def run(self, tasks: Iterable[Task]) -> None:
        self._pass(tasks, last=False)
        self._pass(self._lost, last=True)

    def _pass(self, tasks: Iterable[Task], *, last: bool) -> None:
        for task in tasks:
            self._submit(task, last)
            while self._is_full(last) or not self._done.empty():
                self._collect()
        while self._waiting:
            self._collect()

    def _is_full(self, last: bool) -> bool:
        if self._executor is self._local:
            return len(self._waiting) >= 3 * self._jobs
        # A task that kills its worker takes those queued there with it, so each has its second try alone.
        return len(self._waiting) >= (1 if last else _MOST_WAITING) or self._bytes > _MOST_WAITING_BYTES

    def _submit(self, task: Task, last: bool) -> None:
        try:
            # Dask answers a call that it has seen before from memory, be it with a failure. The ticket makes it new.
            future = self._executor.submit(task.work, secrets.token_hex(8))
        except Exception as error:
            future = Future()
            future.set_exception(error)
        self._waiting[future] = task, last
        self._bytes += task.size
        future.add_done_callback(self._done.put)

    def _collect(self) -> None:
        try:
            future = self._done.get(timeout=0.5)  # on Windows, an endless wait would not notice Ctrl-C
        except queue.Empty:
            return
        task, last = self._waiting.pop(future)
        self._bytes -= task.size
        try:
            outcome = future.result()
        except Exception as error:
            if isinstance(error, BrokenProcessPool) and self._executor is not self._local:
                warnings.warn("the process pool is broken; the batch goes on in processes of its own", stacklevel=2)
                self._executor = self._local
            if not last:
                self._lost.append(task)
                return
            cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
            cure = "check the workers and their memory, and run again"
            outcome = RunResult.failure(f"its worker was lost twice ({cause}); {cure}")
        self._finished(task.key, outcome)
