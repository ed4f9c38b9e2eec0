"""Compiling the search kernels with numba, and caching them. Importing this module imports numba, so import it late.

numba's own cache will not do. It skips folders that it cannot write to, misses a change in a kernel's callees, and
names an entry in its index before the entry is written, so that a second process can load the stale one.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import register_jitable

from pyhydro.numerics.cache_folders import PACKAGE, cache_folders, is_trusted
from pyhydro.numerics.cold_start import ColdKernel, compiling_here, may_compile_here

_Function = TypeVar("_Function", bound=Callable[..., object])
_SEAL_BYTES = 32
_held_back: ContextVar[dict[str, bytes] | None] = ContextVar("held_back", default=None)


def kernel(function: _Function) -> _Function:
    """Compiled for each signature, and cached on disk. Kernels live in files named *_kernel*.py."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    compiled._cache = _Cache(function)  # noqa: SLF001  (numba has no public way to give one)
    return compiled


def subkernel(function: _Function) -> _Function:
    """For kernels to call. It neither makes an array nor returns one, and so need not count references to them,
    which would take most of its time."""
    return register_jitable(_nrt=False, error_model="numpy")(function)


@contextmanager
def compiling_together() -> Iterator[None]:
    """Compile in this thread, and cache at the end, so that a solve that waits for one kernel finds the next too."""
    entries: dict[str, bytes] = {}
    before = _held_back.set(entries)
    try:
        with compiling_here():
            yield
    finally:
        _held_back.reset(before)
    for name in reversed(entries):
        _write(name, entries[name])


class _Cache(NullCache):
    """One file for each signature, processor and version."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._module, self._function = function.__module__, function.__name__

    def _name(self, signature: object, codegen: Any) -> str:
        key = (signature, codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag)
        return f"{self._module}.{self._function}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.kernel"

    def load_overload(self, signature: object, context: Any) -> CompileResult | None:
        name = self._name(signature, context.codegen())
        if (entry := _read(name)) is not None:
            context.refresh()
            return CompileResult._rebuild(context, *pickle.loads(entry))  # noqa: SLF001
        if not may_compile_here():
            raise ColdKernel(self._module, lambda: _read(name) is not None)
        return None

    def save_overload(self, signature: object, result: CompileResult) -> None:
        if result.library.has_dynamic_globals:  # addresses, which hold in this process only
            return
        name, entry = self._name(signature, result.codegen), dumps(result._reduce())  # noqa: SLF001
        if (entries := _held_back.get()) is not None:
            entries[name] = entry
        else:
            with suppress(OSError):  # the solve has its kernel all the same
                _write(name, entry)


@cache
def _fingerprint() -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(PACKAGE.rglob("*_kernel*.py")))).digest()


def _seal(entry: bytes) -> bytes:
    """It fits neither a damaged entry, nor one from before a change to any kernel."""
    return hashlib.sha256(_fingerprint() + entry).digest()


def _read(name: str) -> bytes | None:
    for folder in cache_folders().readable:
        with suppress(OSError), (folder / name).open("rb") as file:
            seal, entry = file.read(_SEAL_BYTES), file.read()
            if is_trusted(os.fstat(file.fileno())) and seal == _seal(entry):
                return entry
    return None


def _write(name: str, entry: bytes) -> None:
    if (folder := cache_folders().writable) is None:
        raise PermissionError("no folder can be written to")
    draft = folder / uuid.uuid4().hex
    try:
        with open(draft, "xb", opener=lambda path, flags: os.open(path, flags, 0o644)) as file:
            file.write(_seal(entry) + entry)
        draft.replace(folder / name)
    finally:
        draft.unlink(missing_ok=True)
