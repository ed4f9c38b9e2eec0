"""Compiling the search kernels with numba. Importing this module imports numba, so import it late."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TypeVar

import numba
from numba.core import event

from pyhydro.numerics.budget import Clock

_Function = TypeVar("_Function", bound=Callable[..., object])
_log = logging.getLogger("pyhydro")


@cache
def _fingerprint() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*_kernel*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def kernel(function: _Function) -> _Function:
    """Compile on first call and cache on disk. Kernels live in files named *_kernel*.py."""
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # there is no folder that numba may write to
        return numba.njit(nogil=True, error_model="numpy")(function)
    # numba checks a cached kernel against its own file only, and would miss a change in one that it calls.
    if (index := getattr(getattr(compiled, "_cache", None), "_cache_file", None)) is not None:
        index._source_stamp = _fingerprint()  # noqa: SLF001
    return compiled


class _Announcer(event.Listener):
    """numba sends "numba:compile" only when the cache has no entry."""

    announced = False

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._starts: list[float] = []  # a kernel compiles those that it calls

    def on_start(self, _: event.Event) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            _log.warning("pyhydro: compiling the search kernels. This takes some seconds, once; they are then cached.")
        self._starts.append(time.perf_counter())

    def on_end(self, _: event.Event) -> None:
        started = self._starts.pop() if self._starts else time.perf_counter()
        if not self._starts:
            self._clock.refund(time.perf_counter() - started)


@contextmanager
def compiling_off_the_clock(clock: Clock) -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer(clock)):
        yield
