"""Compiling the search kernels with numba. Importing this module imports numba, so import it late."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
from numba.core import event

from pyhydro.algorithms.budget import Clock

_Function = TypeVar("_Function", bound=Callable[..., Any])
_log = logging.getLogger("pyhydro")


def kernel(function: _Function) -> _Function:
    """Compile on first call and cache on disk.

    numba checks a cached kernel only against its own file, so kernels that call each other must share a file.
    """
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # there is no folder that numba may write to
        return numba.njit(nogil=True, error_model="numpy")(function)


class _Announcer(event.Listener):
    """numba sends "numba:compile" only when the cache has no entry."""

    announced = False

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._starts: list[float] = []  # a kernel compiles those that it calls

    def on_start(self, _: Any) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            _log.warning("pyhydro: compiling the search kernels. This takes some seconds, once; they are then cached.")
        self._starts.append(time.perf_counter())

    def on_end(self, _: Any) -> None:
        started = self._starts.pop() if self._starts else time.perf_counter()
        if not self._starts:
            self._clock.refund(time.perf_counter() - started)


@contextmanager
def compiling_off_the_clock(clock: Clock) -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer(clock)):
        yield
