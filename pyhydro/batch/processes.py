"""Local worker processes.

The standard ProcessPoolExecutor will not do as the default: one death breaks the whole pool, its workers cannot be
stopped in the middle of a solve, and it either forks a process that has solver threads or runs the user's script again.
"""

import contextlib
import json
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import IO, Any, TypeVar

# Before the slow imports: Ctrl-C is the parent's business, and whatever a library prints must stay out of the replies.
_START = """
import json, os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
replies = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path[:] = json.loads(sys.argv[1])
from pyhydro.batch.processes import serve
serve(replies)
"""
_T = TypeVar("_T")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class WorkerDiedError(RuntimeError):
    pass


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalProcesses(Executor):
    """Each thread of a pool drives one process, which is started when first needed and again after its death."""

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self._threads = ThreadPoolExecutor(jobs, thread_name_prefix="pyhydro-batch")
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._lock, self._closed = threading.Lock(), False

    def submit(self, function: Callable[..., _T], /, *arguments: object, **keywords: object) -> Future[_T]:
        return self._threads.submit(self._call, (function, arguments, keywords))

    def _process(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise WorkerDiedError("the batch has ended")
            if (thread := threading.get_ident()) not in self._processes:
                self._processes[thread] = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=_ONE_THREAD | dict(os.environ),
                )
            return self._processes[thread]

    def _call(self, call: tuple[object, ...]) -> Any:
        request, process = pickle.dumps(pickle.dumps(call)), self._process()
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            process.stdin.write(request)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with self._lock:
                del self._processes[threading.get_ident()]
            _end(process)
            raise WorkerDiedError(f"its process ended with status {process.returncode}") from None

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Ends the processes at once, even in the middle of a solve."""
        with self._lock:
            self._closed = True
            for process in self._processes.values():
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()


def serve(replies: IO[bytes]) -> None:
    """A worker's life. A thread does the listening, so that it ends with its parent even during a long solve."""
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    # Not sys.stdin itself, whose lock the interpreter needs when it ends.
    incoming = os.fdopen(os.dup(0), "rb")

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(incoming))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments, keywords = pickle.loads(requests.get())
        replies.write(pickle.dumps(function(*arguments, **keywords)))
        replies.flush()
