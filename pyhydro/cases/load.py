"""Case files: a valley in TOML."""

import inspect
import os
from pathlib import Path
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, Objective, maximize

from pyhydro.blocks.block import Member
from pyhydro.blocks.cuts import WaterValueCuts
from pyhydro.blocks.junction import Junction
from pyhydro.blocks.pump import Pump
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.reservoir import Reservoir
from pyhydro.blocks.reversible import Reversible
from pyhydro.blocks.spillway import Spillway
from pyhydro.blocks.target import TargetVolume
from pyhydro.blocks.turbine import Turbine
from pyhydro.blocks.valley import Valley
from pyhydro.core.errors import InputError, located, shown, suggestion
from pyhydro.core.files import read_bytes
from pyhydro.core.horizon import Horizon
from pyhydro.core.size_limits import MOST_BLOCK_PERIODS, MOST_BLOCKS
from pyhydro.core.toml_files import parse_toml, toml_text
from pyhydro.tables.series_file import SeriesRequest, Table, read_series

FORMAT = 1  # raised when an older pyhydro would misread a new file

# In an order in which every block finds those that it names.
KINDS: dict[str, type[Member]] = {
    kind._kind: kind
    for kind in (Reservoir, Junction, Turbine, Pump, Spillway, Reversible, TargetVolume, PumpedStorage, WaterValueCuts)
}
_SERIES = ("price", "minimum", "maximum", "inflow", "max_spill", "max_flow", "must_run", "capacity", "available")
_RANGES = ("generation", "pumping")  # a pair of series
_NEIGHBOURS = {
    "upstream": (Reservoir, Junction),
    "downstream": (Reservoir, Junction),
    "reservoir": (Reservoir,),
    "turbine": (Turbine,),
    "pump": (Pump,),
}
_FILE_KEYS = ["file", *list(inspect.signature(read_series).parameters)[1:]]


def load_case(path: str | os.PathLike[str]) -> ConcreteModel:
    """Read a case file into a model with `.valley`, and an `.objective` that maximises its revenue.

    Raises:
        InputError: Naming the file, the block, the field and the cure.
    """
    path = Path(path)
    with located(str(path)):
        return build_case(toml_text(read_bytes(path)), path)


def build_case(text: str, path: Path) -> ConcreteModel:
    """The model of a case file at `path` with this text."""
    with PauseGC():  # a model's many small objects would be searched for garbage again and again
        return _CaseBuilder(path).build(parse_toml(text))


def _check_format(version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"format is {shown(version)}; write format = {FORMAT}, or leave it out")
    if version > FORMAT:
        raise InputError(f"it is in format {version}, and this pyhydro reads format {FORMAT}; upgrade pyhydro")


def _check_size(document: dict[str, Any]) -> None:
    """Before anything is built, which for a case beyond the limits would take hours."""
    blocks = sum(len(tables) for kind in KINDS if isinstance(tables := document.get(kind), dict))
    if blocks > MOST_BLOCKS:
        raise InputError(f"it has {blocks:,} blocks; give at most {MOST_BLOCKS:,}")
    try:
        periods = Horizon.parse(*map(document["valley"].get, ("start", "step", "periods", "timezone"))).periods
    except InputError:  # the valley will word it, after any misspelt key that is its cause
        return
    if blocks * periods > MOST_BLOCK_PERIODS:
        raise InputError(
            f"its {blocks:,} blocks times {periods:,} periods are above {MOST_BLOCK_PERIODS:,}; "
            "use a longer step or a shorter horizon"
        )


class _CaseBuilder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._tables: dict[Path, Table] = {}
        self._built: dict[str, Member] = {}

    def build(self, document: dict[str, Any]) -> ConcreteModel:
        _check_format(document.pop("format", 1))
        for key, value in document.items():
            if key != "valley" and key not in KINDS:
                if not isinstance(value, dict | list):
                    raise InputError(
                        f"'{key}' stands above the first table, where only format may; move it under its table"
                    )
                raise InputError(f"unknown table [{key}]; {suggestion(key, ['valley', *KINDS])}")
        if not isinstance(document.get("valley"), dict):
            raise InputError("there is no [valley] table; add one with start, step, periods and price")
        _check_size(document)
        model = ConcreteModel(name=self._path.stem)
        valley = self._block(Valley, "valley", document["valley"])
        valley._check(model, "valley")  # on attaching, Pyomo would log the error before raising it
        model.valley = valley
        for key, kind in KINDS.items():
            tables = document.get(key, {})
            if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
                raise InputError(f"[{key}] has no name; write [{key}.some_name] above each {key}'s keys")
            for name, table in tables.items():
                if isinstance(twin := valley.component(name), Member):
                    raise InputError(f"{key} '{name}': a {twin._kind} has that name already; rename one of them")
                self._built[name] = self._block(kind, name, table)
                valley.add_component(name, self._built[name])
        model.objective = Objective(expr=valley.revenue, sense=maximize)
        return model

    def _block(self, kind: Any, name: str, table: dict[str, Any]) -> Any:
        known = kind()._arguments
        arguments: dict[str, Any] = {}
        with located(f"{kind._kind} '{name}'"):
            for key, value in table.items():
                if key == "format":
                    raise InputError("format belongs to the whole file; move it above the first table")
                if key not in known:
                    raise InputError(f"unknown key '{key}'; {suggestion(key, known)}")
                if key in _RANGES and isinstance(value, list):
                    arguments[key] = [self._series(key, end) for end in value]
                elif key in _NEIGHBOURS and isinstance(value, str):
                    # A block would search the whole valley for a name, which is left to it only to word the error.
                    block = self._built.get(value)
                    arguments[key] = block if isinstance(block, _NEIGHBOURS[key]) else value
                else:
                    arguments[key] = self._series(key, value) if key in _SERIES else value
        return kind(**arguments)

    def _series(self, field: str, source: Any) -> Any:
        """The series that a { file, column } table stands for. Anything else stands for itself."""
        if isinstance(source, str) and source.lower().endswith((".csv", ".tsv", ".txt", ".xlsx")):
            raise InputError(f'{field} is the name of a file; write {field} = {{ file = "{source}", column = "…" }}')
        if not isinstance(source, dict):
            return source
        for key in source:
            if key not in _FILE_KEYS:
                raise InputError(f"{field} has the unknown key '{key}'; {suggestion(key, _FILE_KEYS)}")
        options = dict(source)
        if not isinstance(name := options.pop("file", None), str):
            raise InputError(f'{field} names no file; write {{ file = "prices.csv", column = "price" }}')
        path = self._path.parent / name
        if not os.path.exists(path):  # as written on Windows, or from the home folder
            path = self._path.parent / os.path.expanduser(name.replace("\\", "/"))
        with located(f"{field}: {path}"):
            request = SeriesRequest.parse(**options)
            if not os.path.exists(path) and os.path.exists(name):
                raise InputError(
                    "there is no such file; a path starts from the folder of the case, "
                    f'so write "{Path(name).resolve().as_posix()}"'
                )
            if path not in self._tables:
                self._tables[path] = Table(path)
            return self._tables[path].read(request)


DEFAULT_CASE = Path(__file__).with_name("example.toml")


CASE_NAME = "case.toml"


def case_path(given: Path | None) -> Path:
    """A folder stands for the case that `init` wrote into it."""
    if given is None:
        return DEFAULT_CASE
    return given / CASE_NAME if os.path.isfile(given / CASE_NAME) else given
