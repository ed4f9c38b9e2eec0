"""TOML for people to read: a long list fills its lines, where the usual writers give each item a line."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

_WIDTH = 120


def _string(text: str) -> str:
    # The reader composes accents, so a name with loose ones keeps them only as escapes.
    loose = unicodedata.normalize("NFC", text) != text
    signs = (
        f"\\{sign}"
        if sign in '"\\'
        else f"\\U{ord(sign):08X}"
        if not sign.isprintable() or (loose and not sign.isascii())
        else sign
        for sign in text
    )
    return f'"{"".join(signs)}"'


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _string(name)


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return _string(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(name)} = {_value(item)}" for name, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return repr(float(value)).removesuffix(".0")


def _filled(items: list[Any]) -> Iterator[str]:
    line = "   "
    for text in map(_value, items):
        if len(line) + len(text) + 2 > _WIDTH and line.strip():
            yield line
            line = "   "
        line += f" {text},"
    yield line


def table_text(path: tuple[str, ...], table: Mapping[str, Any]) -> str:
    lines = [f"[{'.'.join(map(_key, path))}]"]
    for name, value in table.items():
        line = f"{_key(name)} = {_value(value)}"
        lines += (
            [f"{_key(name)} = [", *_filled(value), "]"] if len(line) > _WIDTH and isinstance(value, list) else [line]
        )
    return "\n".join(lines) + "\n"
