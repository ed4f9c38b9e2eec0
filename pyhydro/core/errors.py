"""The error for bad input, and the helpers that word it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the block or file, the field or row, and the cure."""


class DataWarning(UserWarning):
    """Data that is valid, but surely a slip."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: object, known: Iterable[str]) -> str:
    """The cure for an unknown word: the nearest known one, or else the list of them."""
    by_lower_case = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(str(word).casefold(), by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    if not by_lower_case:
        return "there are none, so add one"
    names = list(by_lower_case.values())
    return "use one of: " + ", ".join(names[:20]) + (", …" if len(names) > 20 else "")


def shown(value: object) -> str:
    """A user's value, short enough for one line of an error."""
    if hasattr(value, "parent_block"):
        return f"the {type(value).__name__} '{value}'"
    text = " ".join((repr(str(value)) if isinstance(value, str) else str(value)).split())
    return text if len(text) <= 60 else text[:57] + "…"
