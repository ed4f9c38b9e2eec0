"""Plant files: generating units in TOML."""

import inspect
import os
from pathlib import Path

from pyhydro.blocks.meanings import entry_cure
from pyhydro.core.audience import advice
from pyhydro.core.errors import InputError, located
from pyhydro.core.files import read_bytes
from pyhydro.core.toml_files import TomlTable, parse_toml, toml_text
from pyhydro.load_distribution.generating_unit import GeneratingUnit
from pyhydro.load_distribution.plant import Plant

_KEYS = list(inspect.signature(GeneratingUnit).parameters)


def load_plant(path: str | os.PathLike[str]) -> Plant:
    """Read a file of `[unit.name]` tables, whose keys are the arguments of `GeneratingUnit`.

    Raises:
        InputError: Naming the file, the unit, the field and the cure.
    """
    with located(str(path)):
        document = parse_toml(toml_text(read_bytes(Path(path))))
        if "valley" in document:
            cure = advice(python="give load_case(path) to plant_at_head", command="give its head with --head M")
            raise InputError(f"this is a valley's case file; {cure}, or give a file of [unit.some_name] tables")
        for key in document:
            if key != "unit":
                raise InputError(f"unknown table or key '{key}'; a plant file holds only [unit.some_name] tables")
        tables = document.get("unit")
        if not tables:
            raise InputError("there are no units; add a [unit.some_name] table with a curve")
        if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
            raise InputError("[unit] has no name; write [unit.some_name] above each unit's keys")
        return Plant({name: _unit(name, table) for name, table in tables.items()})


def _unit(name: str, table: TomlTable) -> GeneratingUnit:
    with located(f"unit '{name}'"):
        for key in table:
            if key == "points":  # a Turbine's are the other way round, so a plain hint would mislead
                raise InputError("unknown key 'points'; write curve, with the load first in each pair: [MW, m³/s]")
            if key not in _KEYS:
                raise InputError(f"unknown key '{key}'; {entry_cure(key, 'generating unit', _KEYS)}")
        return GeneratingUnit(**table)
