"""A case packed with all that it needs, so that a worker can build it without the files."""

import hashlib
import io
import os
import pickle
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, NoReturn

from pyomo.common.gc_manager import PauseGC
from pyomo.core import Objective

from pyhydro.blocks.lookup import valley_of
from pyhydro.blocks.valley import Valley
from pyhydro.cases.load import _RANGES, _SERIES, KINDS, _CaseBuilder
from pyhydro.core.errors import InputError, located
from pyhydro.core.files import read_bytes
from pyhydro.core.toml_files import parse_toml, toml_text


@dataclass(frozen=True)
class PackedCase:
    fingerprint: str  # of its contents, whatever its name and place
    payload: bytes  # a pickle, which only travels to the workers and is never saved

    def build(self) -> tuple[Any, Valley]:
        """A new model and its valley. Hold on to the model, for a Pyomo block does not keep its parent alive."""
        content = pickle.loads(self.payload)
        return content() if isinstance(content, partial) else content


def pack(case: Any) -> PackedCase:
    return _pack_file(Path(case)) if isinstance(case, str | os.PathLike) else _pack_model(case)


def _pack_file(path: Path) -> PackedCase:
    with located(str(path)):
        document, reader = parse_toml(toml_text(read_bytes(path))), _CaseBuilder(path)
        digest = hashlib.sha256(ascii(document).encode())  # so a new comment changes nothing
        tables: list[tuple[str, str, Any]] = [("valley", "valley", document.get("valley"))]
        for kind in KINDS:
            if isinstance(named := document.get(kind), dict):
                tables += [(kind, name, table) for name, table in named.items()]
        for kind, name, table in tables:
            with located(f"{kind} '{name}'"):
                for key, value in table.items() if isinstance(table, dict) else ():
                    if key in _RANGES and isinstance(value, list):
                        table[key] = [reader._series(key, end) for end in value]
                    elif key in _SERIES:
                        table[key] = reader._series(key, value)
    for source in reader._tables.values():
        assert isinstance(source._content, bytes)
        digest.update(hashlib.sha256(source._content).digest())
    return PackedCase(digest.hexdigest(), pickle.dumps(partial(_build, str(path), document)))


def _build(name: str, document: dict[str, Any]) -> tuple[Any, Valley]:
    with located(name), PauseGC():
        model = _CaseBuilder(Path(name)).build(document)
    return model, model.valley


def _pack_model(model: Any) -> PackedCase:
    valley, payload, listing = valley_of(model), io.BytesIO(), io.StringIO()
    if not any(True for _ in valley.model().component_data_objects(Objective, active=True)):
        raise InputError("the model has no objective; add Objective(expr=valley.revenue, sense=maximize)")
    try:
        _RulePickler(payload).dump((valley.model(), valley))
    except (pickle.PicklingError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"the model cannot be sent to a worker ({error}); remove that object from it") from None
    # A pickle differs from one process to the next. The listing does not, and shows every edit.
    valley.model().pprint(ostream=listing)
    listing.write(repr(valley._spec.horizon))
    return PackedCase(hashlib.sha256(ascii(listing.getvalue()).encode()).hexdigest(), payload.getvalue())


class _RulePickler(pickle.Pickler):
    """Leaves out the rules that a worker could not import. A built model has no more use for them."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, FunctionType) and (item.__module__ in (None, "__main__") or "<" in item.__qualname__):
            return partial, (_absent, item.__qualname__)
        return NotImplemented


def _absent(name: str, *_: Any, **__: Any) -> NoReturn:
    raise InputError(f"the function '{name}' is needed in a worker; move it to a module that can be imported")
