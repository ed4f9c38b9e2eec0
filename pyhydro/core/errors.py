"""The error for bad input, the warning of a slip, and the helpers that word them."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from pyhydro.core.spelling import nearest

_place = ContextVar("place", default="")
_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


class InputError(ValueError):
    """Bad input. The message names the block or file, the field or row, and the cure."""


class DataWarning(UserWarning):
    """Data that is valid, but surely a slip."""


def warn_of_slip(message: str, block: object = None) -> None:
    """Give a DataWarning at the user's line: the first outside pyhydro, Pyomo and the methods of `block`."""
    for heard in () if _is_ignored(message) else _listeners.get():
        heard.append(message)
    frame, level = inspect.currentframe(), 1
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("pyhydro", "pyomo") and (block is None or frame.f_locals.get("self") is not block):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def _is_ignored(message: str) -> bool:
    """By the user, or by code that builds a model again, as for a window."""
    for action, pattern, category, module, _ in warnings.filters:
        if issubclass(DataWarning, category) and module is None and (pattern is None or pattern.match(message)):
            return action == "ignore"
    return False


@contextmanager
def noting_slips() -> Iterator[list[str]]:
    """Yields a list that gathers the warnings of slips that are given inside, for a report."""
    heard: list[str] = []
    outer = _listeners.set((*_listeners.get(), heard))
    try:
        yield heard
    finally:
        _listeners.reset(outer)


def warn_in_place(message: str) -> None:
    """The same, after the places that are `located`, such as a file and a block."""
    warn_of_slip(_place.get() + message)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    outer = _place.set(f"{_place.get()}{place}: ")
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    finally:
        _place.reset(outer)


def did_you_mean(names: Sequence[str]) -> str:
    return "did you mean " + " or ".join(f"'{name}'" for name in names[:3]) + "?"


def suggestion(word: object, known: Iterable[str]) -> str:
    """The cure for an unknown word: the known one that it misspells, or else the list of them."""
    if not (names := list(dict.fromkeys(known))):
        return "there are none, so add one"
    if near := nearest(str(word), names):
        return did_you_mean(near)
    return "use one of: " + ", ".join(names[:20]) + (", …" if len(names) > 20 else "")


def shown(value: object) -> str:
    """A user's value, short enough for one line of an error."""
    if hasattr(value, "parent_block"):
        return f"the {type(value).__name__} '{value}'"
    text = " ".join((repr(str(value)) if isinstance(value, str) else str(value)).split())
    return text if len(text) <= 60 else text[:57] + "…"
