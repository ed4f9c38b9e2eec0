"""Antares' settings files."""

import configparser
import os
from pathlib import Path

from pyhydro.core.errors import InputError, located, shown, suggestion
from pyhydro.core.files import decode, read_bytes
from pyhydro.core.size_limits import LARGEST_NUMBER
from pyhydro.core.values import number
from pyhydro.tables.cells import read_numbers

_TRUTH = configparser.ConfigParser.BOOLEAN_STATES


def identifier(name: str) -> str:
    """The name of an area or a cluster as it stands in paths: each run of other characters becomes one space."""
    kept = (letter if letter.isascii() and (letter.isalnum() or letter in "_(),&-") else " " for letter in name)
    return " ".join("".join(kept).lower().split())


def read_lines(path: Path) -> list[str]:
    with located(str(path)):
        return decode(read_bytes(path), legacy=True).split("\n")


class Ini:
    """Sections, keys and values in lower case. A file that may be absent is then empty."""

    def __init__(self, path: Path, *, required: bool = False) -> None:
        self.path = path
        parser = configparser.ConfigParser(
            delimiters="=", interpolation=None, strict=False, inline_comment_prefixes=";"
        )
        if required or os.path.exists(path):
            try:
                # Indented, a line would continue the last value.
                parser.read_file(" ".join(line.lower().split()) for line in read_lines(path))
            except configparser.ParsingError as error:
                line = getattr(error, "lineno", None) or error.errors[0][0]
                fault = "is neither a [section] nor a 'name = value' in one"
                raise InputError(f"{path}: line {line} {fault}; fix it") from None
        self.sections: dict[str, dict[str, str]] = {}
        for name in parser.sections():
            self.sections.setdefault(name.strip("[] "), {}).update(parser.items(name))

    def place(self, section: str, key: str) -> str:
        return f"{self.path}: [{section}] {key}"

    def name(self, section: str, key: str, default: str = "") -> str:
        return self.sections.get(section, {}).get(key, "").strip("\"'") or default

    def text(self, section: str, key: str, default: str = "") -> str:
        """Unlike a name, this may be followed by a # and a remark."""
        return self.name(section, key).partition("#")[0].strip("\"' \t") or default

    def number(self, section: str, key: str, default: float, least: float = 0, most: float = LARGEST_NUMBER) -> float:
        if not (text := self.text(section, key)):
            return default
        place = self.place(section, key)
        try:
            value = read_numbers([(0, text)], gaps=False)[0]
        except InputError:
            raise InputError(f"{place} is {shown(text)}; give a number such as 1.5") from None
        if number(place, value, least=least) > most:
            raise InputError(f"{place} is {value:g}; give at most {most:g}")
        return value

    def flag(self, section: str, key: str, default: bool) -> bool:
        if (text := self.text(section, key, str(default).lower())) not in _TRUTH:
            raise InputError(f"{self.place(section, key)} is {shown(text)}; give true or false")
        return _TRUTH[text]

    def choice(self, section: str, key: str, default: str, *others: str) -> str:
        if (text := self.text(section, key, default)) not in (known := (default, *others)):
            raise InputError(f"{self.place(section, key)} is {shown(text)}; {suggestion(text, known)}")
        return text
