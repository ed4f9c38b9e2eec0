"""Who reads a message: a programmer, who can make calls, or the user of a command, who can only give flags."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_COMMAND_LINE = ContextVar("command_line", default=False)


@contextmanager
def addressing(*, command_line: bool) -> Iterator[None]:
    """Messages that are worded inside are for this reader."""
    before = _COMMAND_LINE.set(command_line)
    try:
        yield
    finally:
        _COMMAND_LINE.reset(before)


def on_command_line() -> bool:
    return _COMMAND_LINE.get()


def advice(*, python: str, command: str) -> str:
    """The wording that the reader can follow. Call it when the message is made, and not on import."""
    return command if on_command_line() else python


def option(name: str) -> str:
    """A keyword argument, or the flag that stands for it."""
    return advice(python=name, command="--" + name.replace("_", "-"))
