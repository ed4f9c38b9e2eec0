"""Case files: a valley in TOML."""

import os
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from pyomo.core import ConcreteModel, Objective, maximize

from pyhydro.blocks.junction import Junction
from pyhydro.blocks.member import Member
from pyhydro.blocks.pump import Pump
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.spillway import Spillway
from pyhydro.blocks.target import TargetVolume
from pyhydro.blocks.turbine import Turbine
from pyhydro.blocks.valley import Valley
from pyhydro.data.errors import InputError, located, shown, suggestion
from pyhydro.io.files import decode, read_bytes
from pyhydro.io.table import Table

# In an order in which every block finds those that it names.
_KINDS: dict[str, type[Member]] = {
    kind._kind: kind for kind in (Reservoir, Junction, Turbine, Pump, Spillway, Reversible, TargetVolume, PumpedStorage)
}
_SERIES = ("price", "minimum", "maximum", "inflow", "max_spill", "max_flow", "must_run", "capacity", "available")
_RANGES = ("generation", "pumping")  # a pair of series


def load_case(path: str | os.PathLike[str]) -> ConcreteModel:
    """Read a case file into a model with `.valley`, and an `.objective` that maximises its revenue.

    Raises:
        InputError: Naming the file, the block, the field and the cure.
    """
    path = Path(path)
    with located(str(path)):
        document = _parse(decode(read_bytes(path), legacy=False))
        return _CaseBuilder(path).build(document)


def _parse(text: str) -> dict[str, Any]:
    try:
        # One "ä" and "a" with two dots added are the same letter to a reader.
        return tomllib.loads(unicodedata.normalize("NFC", text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{error}; in TOML, text and names with spaces or accents go in quotes ("15min", [reservoir."Bergnäs"]), '
            "numbers have a decimal point, and each key stands once"
        ) from None
    except (RecursionError, ValueError):
        raise InputError("it is nested too deeply, or holds too long a number; check that it is a case file") from None


class _CaseBuilder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._tables: dict[Path, Table] = {}

    def build(self, document: dict[str, Any]) -> ConcreteModel:
        for key in document:
            if key != "valley" and key not in _KINDS:
                raise InputError(f"unknown table [{key}]; {suggestion(key, ['valley', *_KINDS])}")
        if not isinstance(document.get("valley"), dict):
            raise InputError("there is no [valley] table; add one with start, step, periods and price")
        model = ConcreteModel(name=self._path.stem)
        valley = self._block(Valley, "valley", document["valley"])
        valley._check(model, "valley")  # on attaching, Pyomo would log the error before raising it
        model.valley = valley
        for key, kind in _KINDS.items():
            tables = document.get(key, {})
            if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
                raise InputError(f"[{key}] has no name; write [{key}.some_name] above each {key}'s keys")
            for name, table in tables.items():
                if isinstance(twin := valley.component(name), Member):
                    raise InputError(f"{key} '{name}': a {twin._kind} has that name already; rename one of them")
                valley.add_component(name, self._block(kind, name, table))
        model.objective = Objective(expr=valley.revenue, sense=maximize)
        return model

    def _block(self, kind: Any, name: str, table: dict[str, Any]) -> Any:
        known = kind()._arguments
        arguments = {}
        with located(f"{kind._kind} '{name}'"):
            for key, value in table.items():
                if key not in known:
                    raise InputError(f"unknown key '{key}'; {suggestion(key, known)}")
                if key in _RANGES and isinstance(value, list):
                    arguments[key] = [self._series(key, end) for end in value]
                else:
                    arguments[key] = self._series(key, value) if key in _SERIES else value
        return kind(**arguments)

    def _series(self, field: str, source: Any) -> Any:
        """The series that a { file, column } table stands for. Anything else stands for itself."""
        if not isinstance(source, dict):
            return source
        for key, value in source.items():
            if key not in ("file", "column"):
                raise InputError(f"{field} has the unknown key '{key}'; {suggestion(key, ['file', 'column'])}")
            if not isinstance(value, str):
                raise InputError(f"{field} has {key} = {shown(value)}; give its name in quotes")
        if "file" not in source:
            raise InputError(f'{field} names no file; write {{ file = "prices.csv", column = "price" }}')
        path = self._path.parent / source["file"]
        with located(f"{field}: {path}"):
            if path not in self._tables:
                self._tables[path] = Table(decode(read_bytes(path), legacy=True))
            return self._tables[path].series(source.get("column"))
