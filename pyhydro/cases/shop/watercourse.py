"""SHOP's files as objects and their connections. A later file adds to the earlier, and replaces their attributes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyhydro.cases.shop.commands import obey
from pyhydro.cases.shop.findings import Findings
from pyhydro.cases.shop.item import Connection, Item
from pyhydro.cases.shop.times import Clock
from pyhydro.cases.shop.yaml_file import read_yaml
from pyhydro.core.errors import InputError, located, shown, suggestion
from pyhydro.core.size_limits import MOST_BLOCK_PERIODS, MOST_BLOCKS

_PARTS = {"time": dict, "model": dict, "connections": list, "commands": list}
# Early pyshop had other words.
_OLDER = {"types": "model", "from_name": "from", "to_name": "to", "relation_type": "connection_type"}
_CONNECTION_KEYS = ("from", "to", "from_type", "to_type", "connection_type", "order")
_STANDARD = ("standard", "generator_of_plant", "pump_of_plant", "needle_combination_of_generator")


class Watercourse:
    def __init__(self, paths: Sequence[Path]) -> None:
        self.findings = Findings()
        self.connections: list[Connection] = []
        self.items: list[Item] = []
        self._named: dict[str, dict[str, Item]] = {}  # by name, then by kind
        parts: dict[str, list[tuple[str, Any]]] = {key: [] for key in _PARTS}
        for path in paths:
            with located(str(path)):
                for key, part in self._parts(path):
                    parts[key].append((str(path), part))
        with located(f"{parts['time'][-1][0] if parts['time'] else paths[0]}: time"):
            self.clock = Clock({key: value for _, time in parts["time"] for key, value in time.items()}, self.findings)
        self.settings = Item("global_settings", "", self.clock, self.findings, files={"": str(paths[0])})
        for file, model in parts["model"]:
            with located(file):
                self._add_objects(file, model)
        for file, connections in parts["connections"]:
            for number, connection in enumerate(connections, 1):
                with located(f"{file}: connection {number}"):
                    self._connect(connection)
        for file, commands in parts["commands"]:
            for command in commands:
                obey(command, self.settings, file)

    def all(self, *kinds: str) -> list[Item]:
        return [item for item in self.items if item.kind in kinds]

    def _parts(self, path: Path) -> list[tuple[str, Any]]:
        if not (documents := read_yaml(path)):
            raise InputError("it is empty; give a SHOP file with time, model and connections")
        parts: list[tuple[str, Any]] = []
        for document in documents:
            for written, part in _with_heading(document).items():
                key = _OLDER.get(written, written)
                if key not in _PARTS:
                    self.findings.refuse(f"{path.name}: the part '{key}' is not known; {suggestion(key, _PARTS)}")
                elif isinstance(part, _PARTS[key]):
                    parts.append((key, part))
                elif part:
                    raise InputError(f"{key} is {shown(part)}; give a {'list' if _PARTS[key] is list else 'map'}")
        return parts

    def _add_objects(self, file: str, model: dict[str, Any]) -> None:
        most = min(MOST_BLOCKS, MOST_BLOCK_PERIODS // self.clock.horizon.periods)
        for written, objects in model.items():
            kind, objects = written.lower(), objects or {}
            if not isinstance(objects, dict):
                raise InputError(f"{kind} is {shown(objects)}; give a map of each object's name to its attributes")
            if kind == "global_settings" and all(isinstance(value, str) for value in objects.values()):
                objects = {"": objects}
            for name, attributes in objects.items():
                if not isinstance(attributes := attributes or {}, dict):
                    raise InputError(f"{kind} '{name}' is {shown(attributes)}; give a map of its attributes")
                item = self.settings if kind == "global_settings" else self._item(kind, name, file)
                item.given |= attributes
                item.files |= dict.fromkeys(attributes, file)
                if len(self.items) > most:
                    raise InputError(f"it has more than {most:,} objects; give fewer, or fewer periods")

    def _item(self, kind: str, name: str, file: str) -> Item:
        if kind not in (kinds := self._named.setdefault(name, {})):
            kinds[kind] = Item(kind, name, self.clock, self.findings, files={"": file})
            self.items.append(kinds[kind])
        return kinds[kind]

    def _connect(self, given: object) -> None:
        entries = {str(_OLDER.get(key, key)): value for key, value in given.items()} if isinstance(given, dict) else {}
        if not all(isinstance(entries.get(key), str) for key in ("from", "to")):
            raise InputError(f"it is {shown(given)}; give from and to, each with an object's name")
        for key in sorted(entries.keys() - _CONNECTION_KEYS):
            raise InputError(f"the key '{key}' is not known; {suggestion(key, _CONNECTION_KEYS)}")
        source, target = self._end("from", entries), self._end("to", entries)
        role = str(entries.get("connection_type") or "standard").lower().removeprefix("connection_")
        if role not in _STANDARD and (role not in ("spill", "bypass") or "gate" not in (source.kind, target.kind)):
            self.findings.refuse(f"connection from {source} to {target}: connection_type {role} cannot be stated")
        role = role if role in ("spill", "bypass") else "standard"
        self.connections.append(connection := Connection(source, target, role))
        source.connections.append(connection)
        target.connections.append(connection)

    def _end(self, side: str, entries: dict[str, Any]) -> Item:
        name, kind = entries[side].strip(), str(entries.get(f"{side}_type") or "").lower()
        found = [item for item in self._named.get(name, {}).values() if kind in ("", item.kind)]
        if not found:
            cure = suggestion(name, [item.name for item in self.items if kind in ("", item.kind)])
            raise InputError(f"{side} is '{name}', but the model has no such {kind or 'object'}; {cure}")
        if len(found) > 1:
            raise InputError(f"{side} is '{name}', which is a {found[0].kind} and a {found[1].kind}; add {side}_type")
        return found[0]


def _with_heading(document: Any) -> dict[str, Any]:
    """A case may be split into four files, each with the content of one part."""
    if isinstance(document, list):
        are_commands = all(isinstance(entry, str) or "command" in (entry or ()) for entry in document)
        return {"commands" if are_commands else "connections": document}
    if isinstance(document, dict) and document.keys() & {*_PARTS, "types"}:
        return document
    if isinstance(document, dict) and "starttime" in document:
        return {"time": document}
    if isinstance(document, dict) and document.keys() & {"reservoir", "plant", "generator", "market"}:
        return {"model": document}
    raise InputError("it has none of time, model, connections and commands; give a SHOP file in YAML")
