"""A case packed with all that it needs, so that a worker can build it without the files."""

import hashlib
import io
import os
import pickle
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, NoReturn, TypeAlias

import cloudpickle
import pandas as pd
from pyomo.core import Objective
from pyomo.core.base import BlockData

from pyhydro.blocks.block import Block
from pyhydro.blocks.kinds import KINDS, is_built_in
from pyhydro.blocks.lookup import valley_of
from pyhydro.blocks.valley import Valley, horizon_of
from pyhydro.cases.load import CaseBuilder, load_case
from pyhydro.core.errors import InputError, located
from pyhydro.core.files import read_bytes
from pyhydro.core.garbage import collector_paused
from pyhydro.core.origin import Origin
from pyhydro.core.toml_files import TomlTable, parse_toml, toml_text

Case: TypeAlias = str | os.PathLike[str] | BlockData  # a case file or a model


@dataclass(frozen=True)
class PackedCase:
    fingerprint: str  # of its contents, whatever its name and place
    payload: bytes  # a pickle, which only travels to the workers and is never saved

    def build(self) -> tuple[BlockData, Valley]:
        """A new model and its valley. Hold on to the model, for a Pyomo block does not keep its parent alive."""
        content = pickle.loads(self.payload)
        return content() if isinstance(content, partial) else content


def pack(case: Case) -> PackedCase:
    if not isinstance(case, str | os.PathLike):
        return _pack_model(case)
    return _pack_file(Path(case)) or _pack_model(load_case(case))


def _pack_file(path: Path) -> PackedCase | None:
    """None if it has a kind of the user's, whose code is then part of the case too."""
    with located(str(path)):
        document, reader = parse_toml(toml_text(read_bytes(path))), CaseBuilder(path)
        if any(key in KINDS and not is_built_in(KINDS[key]) for key in document):
            return None
        digest = hashlib.sha256(ascii(document).encode())  # so a new comment changes nothing
        tables: list[tuple[str, str, object]] = [("valley", "valley", document.get("valley"))]
        for kind in KINDS:
            if isinstance(named := document.get(kind), dict):
                tables += [(kind, name, table) for name, table in named.items()]
        for kind, name, table in tables:
            with located(f"{kind} '{name}'"):
                if isinstance(table, dict):
                    table |= reader.with_files(KINDS.get(kind, Valley), table)
    for source in reader.tables.values():
        digest.update(hashlib.sha256(source.content).digest())
    # A stored run may have taken such a series just as it stands in the file, and must not be reused.
    for series in reader.series:
        if (origin := Origin.of(series)) is not None and origin.amended:
            digest.update(pd.util.hash_pandas_object(series).to_numpy().tobytes())
    return PackedCase(digest.hexdigest(), pickle.dumps(partial(_build, str(path), document)))


def _build(name: str, document: TomlTable) -> tuple[BlockData, Valley]:
    with located(name), collector_paused():
        model = CaseBuilder(Path(name)).build(document)
    return model, model.valley


def _pack_model(model: BlockData) -> PackedCase:
    valley, payload, listing = valley_of(model), io.BytesIO(), io.StringIO()
    if not any(True for _ in valley.model().component_data_objects(Objective, active=True)):
        raise InputError("the model has no objective; add Objective(expr=valley.revenue, sense=maximize)")
    try:
        _RulePickler(payload).dump((valley.model(), valley))
    except (pickle.PicklingError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"the model cannot be sent to a worker ({error}); remove that object from it") from None
    # A pickle differs from one process to the next. The listing does not, and shows every edit.
    valley.model().pprint(ostream=listing)
    listing.write(repr(horizon_of(valley)))
    return PackedCase(hashlib.sha256(ascii(listing.getvalue()).encode()).hexdigest(), payload.getvalue())


class _RulePickler(pickle.Pickler):
    """Leaves out the rules that a worker could not import. A built model has no more use for them."""

    def reducer_override(self, item: object) -> Any:
        if isinstance(item, FunctionType) and (item.__module__ in (None, "__main__") or "<" in item.__qualname__):
            return partial, (_absent, item.__qualname__)
        if isinstance(item, type) and "declaring_class" in vars(item) and not is_built_in(item):
            return pickle.loads, (_with_its_code(item),)
        return NotImplemented


def _with_its_code(kind: type[Block]) -> bytes:
    """A worker may be unable to import the module that a user's block is in."""
    module = sys.modules.get(kind.__module__)
    if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        return cloudpickle.dumps(kind)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(kind)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _absent(name: str, *_: object, **__: object) -> NoReturn:
    raise InputError(f"the function '{name}' is needed in a worker; move it to a module that can be imported")
