"""YAML as lists, dicts and text.

PyYAML's safe parser reads the file, and the tree is built here. So its size is known while it grows, a repeated key
is noticed, and no value is guessed at: `NO` and `010` stay names, and `1e-4` can be a number.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from pyhydro.core.errors import InputError, shown
from pyhydro.core.files import decode, read_bytes

MOST_VALUES = 5_000_000  # an alias counts as all that it stands for
MOST_DEPTH = 30

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN_TAGS = {f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "null", "timestamp", "seq", "map")}
_NULLS = ("", "~", "null", "Null", "NULL")


def read_yaml(path: Path) -> list[object]:
    """Each document of the file."""
    # An old code page does no harm in comments. In a name, its letters could only be guessed, so that is refused below.
    text = unicodedata.normalize("NFC", decode(read_bytes(path), legacy=True, page="utf-8"))
    text = re.sub(r"(?m)^```\w*$", "", text).replace(":\xa0", ": ")  # as copied from a web page
    tree = _Tree()
    try:
        for event in yaml.parse(text, Loader=_LOADER):
            try:
                tree.take(event)
            except InputError as error:
                raise InputError(f"line {event.start_mark.line + 1}: {error}") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        cure = "indent with spaces, and put a name with a colon or other signs in quotes"
        raise InputError(f"{f'line {mark.line + 1}' if mark else 'it'} is not YAML ({problem}); {cure}") from None
    return [document for document in tree.open[0].items if document is not None]


@dataclass
class _Open:
    """A list or map whose end has not come yet. A map's keys and values take turns in `items`."""

    anchor: str | None = None
    values_before: int = 0
    depth: int = 0  # of the deepest item
    items: list[Any] = field(default_factory=list)


class _Tree:
    def __init__(self) -> None:
        self.open = [_Open()]
        self._anchors: dict[str, tuple[object, int, int]] = {}  # the value, its size and its depth
        self._values = 0

    def take(self, event: Any) -> None:
        if (tag := getattr(event, "tag", None)) and tag != "!" and tag not in _PLAIN_TAGS:
            raise InputError(f"the tag {shown(tag)} is not plain data; write the file with dump_yaml or safe_dump")
        if isinstance(event, yaml.ScalarEvent):
            if "\ufffd" in event.value:
                raise InputError(f"{shown(event.value)} is not valid UTF-8 text; save the file as UTF-8")
            self._values += 1
            self._add(None if event.value in _NULLS and not event.style else event.value, event.anchor, 1, 0)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"*{event.anchor} has no finished &{event.anchor} above it; write the value out")
            value, size, depth = self._anchors[event.anchor]
            self._values += size
            self._add(value, None, size, depth)
        elif isinstance(event, yaml.CollectionStartEvent):
            self.open.append(_Open(event.anchor, self._values))
            self._values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            done = self.open.pop()
            value = _mapping(done.items) if isinstance(event, yaml.MappingEndEvent) else done.items
            self._add(value, done.anchor, self._values - done.values_before, done.depth + 1)
        if self._values > MOST_VALUES:
            cure = "shorten its series, or leave the results out"
            raise InputError(f"it holds more than {MOST_VALUES:,} values, with its aliases written out; {cure}")
        if len(self.open) + self.open[-1].depth > MOST_DEPTH:
            raise InputError(f"it is nested more than {MOST_DEPTH} deep; check that it is a SHOP file")

    def _add(self, value: object, anchor: str | None, size: int, depth: int) -> None:
        parent = self.open[-1]
        parent.items.append(value)
        parent.depth = max(parent.depth, depth)
        if anchor is not None:
            self._anchors[anchor] = value, size, depth


def _mapping(items: list[Any]) -> dict[str, object]:
    merged: dict[str, object] = {}
    own: dict[str, object] = {}
    for key, value in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key, str):
            raise InputError(f"the map above has the key {shown(key)}; give a name or a time")
        parts = value if isinstance(value, list) else [value]
        if key == "<<" and all(isinstance(part, dict) for part in parts):
            for part in reversed(parts):
                merged |= part
        elif own.setdefault(key.strip(), value) != value:
            raise InputError(f"the map above has {shown(key)} twice; join the two, or remove one")
    return merged | own
