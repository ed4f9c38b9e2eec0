"""The detached process that fills a folder with kernels, and the lock that allows one at a time.

This file is also that process's script. It imports only the standard library, so as to reach the lock at once: all
workers of a batch may start one at the same moment.
"""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from pkgutil import resolve_name

_BUSY = 75  # the exit status of one that found another at work


class CompilerProcess:
    """As its caller sees it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._turn = threading.Lock()

    def keep_going(self, folder: Path, module: str) -> bool:
        """Whether one is at work, if need be a new one that begins with this module's family.

        Once ours has had its turn, no other is started: what it left out, the next would leave out too.
        """
        with self._turn:
            if self._process is not None and self._process.poll() is None:
                return True
            with _trying_lock(folder) as busy:
                if busy:
                    return True
            if self._process is None or self._process.returncode == _BUSY:
                with suppress(OSError):
                    self._process = _start(folder, module)
                    return True
            return False


@contextmanager
def as_only_compiler(folder: Path) -> Iterator[None]:
    """Wait for one that is at work, and keep others from starting."""
    while True:
        with _trying_lock(folder) as busy:
            if not busy:
                yield
                return
        time.sleep(0.1)


@contextmanager
def _trying_lock(folder: Path) -> Iterator[bool]:
    """Hold the lock if it is free, and yield whether another has it. It ends with its holder, however that ends."""
    with ExitStack() as stack:
        busy = False
        with suppress(OSError):  # without locks, two may compile at once, which does the cache no harm
            lock = os.open(folder / "compiling.lock", os.O_RDWR | os.O_CREAT, 0o600)
            stack.callback(os.close, lock)
            try:
                if sys.platform == "win32":
                    import msvcrt

                    msvcrt.locking(lock, msvcrt.LK_NBLCK, 1)
                    stack.callback(msvcrt.locking, lock, msvcrt.LK_UNLCK, 1)
                else:
                    import fcntl

                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    stack.callback(fcntl.flock, lock, fcntl.LOCK_UN)  # a fork would keep it otherwise
            except (BlockingIOError, PermissionError):
                busy = True
        yield busy


def _start(folder: Path, module: str) -> subprocess.Popen[bytes]:
    """It shares no pipe, terminal or working folder with its caller, so nothing waits for it or ends it."""
    from numba import config

    if not sys.executable or getattr(sys, "frozen", False):
        raise FileNotFoundError("there is no Python to start")
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    paths = json.dumps([os.path.abspath(path) for path in sys.path])
    return subprocess.Popen(
        [sys.executable, "-P", __file__, str(folder), module, paths],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=folder.anchor,
        env=os.environ | {"NUMBA_CACHE_DIR": config.CACHE_DIR and os.path.abspath(config.CACHE_DIR)},
        start_new_session=True,
        creationflags=flags,
    )


def _main(folder: str, module: str, paths: str) -> None:
    with _trying_lock(Path(folder)) as busy:
        if busy:
            sys.exit(_BUSY)
        sys.path[:] = json.loads(paths)
        resolve_name("pyhydro.solvers.compilation:compile_families")(first=module)


if __name__ == "__main__":
    _main(*sys.argv[1:])
