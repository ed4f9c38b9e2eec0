"""Functions that only kernels call. Importing this module imports numba, so import it late."""

from collections.abc import Callable
from typing import TypeVar

from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., object])


def subkernel(function: _Function) -> _Function:
    """It neither makes an array nor returns one, and so counts no references, which would take most of its time."""
    return register_jitable(_nrt=False, error_model="numpy")(function)
