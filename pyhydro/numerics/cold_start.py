"""Work that needs kernels which are not compiled yet. Compiling cannot be cut short, so another process does it."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from pyhydro.numerics.budget import Budget
from pyhydro.numerics.cache_folders import cache_folders
from pyhydro.numerics.compiler_process import CompilerProcess

_Result = TypeVar("_Result")
_GLANCE = 0.05  # seconds
_AMPLE = 60.0  # seconds, in which a solve can compile its own kernels and still keep its limit

_compiler = CompilerProcess()
_here: ContextVar[bool | None] = ContextVar("compiling_here", default=None)  # None outside `with_kernels`


class ColdKernel(Exception):
    """A kernel of this module was called, and the cache does not have it."""

    def __init__(self, module: str, is_cached: Callable[[], bool]) -> None:
        super().__init__(module)
        self.module, self.is_cached = module, is_cached


def may_compile_here() -> bool:
    return _here.get() is not False


@contextmanager
def compiling_here(allowed: bool = True) -> Iterator[None]:
    """Whether a cold kernel is compiled in this thread, or raises ColdKernel."""
    before = _here.set(allowed)
    try:
        yield
    finally:
        _here.reset(before)


def with_kernels(
    work: Callable[[], _Result], budget: Budget, meanwhile: Callable[[Budget], _Result | None] | None = None
) -> _Result | None:
    """The result of `work`, which is begun again after each wait for a kernel. None if the budget ends in a wait.

    `meanwhile` is another way to the result. Its budget ends with the wait, and it returns None unless it got there.
    Where calls are nested, the outermost does the waiting.
    """
    if _here.get() is not None:
        return work()
    while True:
        try:
            with compiling_here(False):
                return work()
        except ColdKernel as cold:
            wait = _Wait(cold, budget, dispensable=meanwhile is not None)
        waiting = budget.until(wait.is_over)
        if not wait.is_over() and meanwhile is not None and (result := meanwhile(waiting)) is not None:
            return result
        while not waiting.spent():
            time.sleep(_GLANCE)
        if budget.spent():
            return None
        if not wait.cold.is_cached():
            with compiling_here():
                return work()


class _Wait:
    """It is over when the kernel is cached, or when the solve had better compile it itself."""

    def __init__(self, cold: ColdKernel, budget: Budget, *, dispensable: bool) -> None:
        self.cold, self._budget, self._dispensable = cold, budget, dispensable
        self._over, self._looked = False, -math.inf

    def is_over(self) -> bool:
        if not self._over and time.perf_counter() > self._looked + _GLANCE:
            self._looked = time.perf_counter()
            self._over |= self._look()
        return self._over

    def _look(self) -> bool:
        if self.cold.is_cached():
            return True
        if (folder := cache_folders().writable) is not None and _compiler.keep_going(folder, self.cold.module):
            _say_once("compiling the search kernels in the background, once. `pyhydro compile` does it beforehand.")
            return False
        if self.cold.is_cached():  # it may have ended just now
            return True
        _say_once("the search kernels could not be compiled in the background; run `pyhydro compile`.")
        return not self._dispensable or self._budget.seconds_left > _AMPLE


@cache
def _say_once(message: str) -> None:
    logging.getLogger("pyhydro").warning("pyhydro: %s", message)
