"""The kinds of block that a valley can hold. Each enters itself here when its class is defined."""

import re
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

_Item = TypeVar("_Item", bound=Hashable)
KINDS: dict[str, Any] = {}  # by their table in a case file


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("pyhydro.")


def register(name: str, kind: type) -> None:
    """A user's class may replace another, as when a notebook's cell is run again."""
    if not re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII):
        raise TypeError(f"{kind.__name__}: kind is {name!r}; give one word, such as 'withdrawal'")
    if name in ("valley", "format") or (name in KINDS and is_built_in(KINDS[name])):
        raise TypeError(f"{kind.__name__}: the kind '{name}' is pyhydro's own; choose another word")
    KINDS[name] = kind


def linked_first(items: Iterable[_Item], links: Callable[[_Item], Iterable[_Item]]) -> list[_Item]:
    """In the order given, but each after those that it links to. A circle is cut where it is met."""
    order: list[_Item] = []
    seen: set[_Item] = set()
    trail = [(None, iter(items))]
    while trail:
        for item in trail[-1][1]:
            if item not in seen:
                seen.add(item)
                trail.append((item, iter(links(item))))  # type: ignore[arg-type]
                break
        else:
            order.append(trail.pop()[0])  # type: ignore[arg-type]
    return order[:-1]
