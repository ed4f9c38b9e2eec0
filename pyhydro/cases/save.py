"""Writing a model as a case file."""

import os
import warnings
from pathlib import Path
from typing import Any

from pyomo.core import Block

from pyhydro.blocks.block import Member, Rule
from pyhydro.blocks.valley import Valley
from pyhydro.blocks.waterway import Waterway
from pyhydro.cases.arguments import Arguments, member_arguments, valley_arguments, written, zone_name
from pyhydro.cases.bounds import write_bounds
from pyhydro.cases.differences import Comparison
from pyhydro.cases.load import FORMAT, KINDS, build_case
from pyhydro.core.errors import InputError, located, shown
from pyhydro.core.files import check_writable, write_files
from pyhydro.core.size_limits import MOST_FILE_BYTES
from pyhydro.core.toml_files import table_text

_MOST_SHOWN = 10


def save_case(model: Any, path: str | os.PathLike[str], *, strict: bool = True) -> list[str]:
    """Write a model made of blocks as a case file, from which `load_case` builds the same problem.

    The file holds all its series, the present values of mutable parameters, and the moved bounds that an argument can
    state. It holds no solution. The model is not changed.

    Args:
        model: A model with a Valley, or that valley.
        path: The file to write or replace.
        strict: If false, what a case file cannot hold is left out with a warning, and listed at the top of the file.

    Returns:
        What was left out, a sentence each.

    Raises:
        InputError: Listing what a case file cannot hold, such as an added constraint. Nothing is written then.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f'path is {shown(path)}; write save_case(model, "case.toml")')
    path = Path(path)
    with located(str(path)):
        if not path.name or os.path.isdir(path):
            raise InputError("this is a folder; name a file in it, such as case.toml")
        check_writable(path.parent)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*energy from nothing")  # given when the model was built
            text, lost = _Case(model, path).checked_text()
        listing = "; ".join(lost[:_MOST_SHOWN]) + (f"; and {len(lost) - _MOST_SHOWN} more" * (len(lost) > _MOST_SHOWN))
        if lost and strict:
            raise InputError(f"a case file cannot hold this: {listing}. Undo it, or pass strict=False to save the rest")
        if len(text.encode()) > MOST_FILE_BYTES:
            raise InputError(f"it would be larger than {MOST_FILE_BYTES // 1_000_000} MB; shorten the horizon")
    if lost:
        warnings.warn(f"{path}: not saved: {listing}", stacklevel=2)
    remarks = "".join(f"# Not saved: {ascii(line)[1:-1] if not line.isprintable() else line}\n" for line in lost)
    write_files(path.parent, {path.name: remarks + text})
    return lost


class _Case:
    """A model's blocks as tables. Loading them and comparing the two models shows what the tables miss."""

    def __init__(self, model: Any, path: Path) -> None:
        if getattr(model, "ctype", None) is not Block or model.is_indexed():
            raise InputError(f"the model is {shown(model)}; give a Pyomo model with a Valley")
        self._model, self._path = model.model() or model, path
        blocks = list(self._model.block_data_objects())
        valleys = [block for block in blocks if isinstance(block, Valley) and block._spec is not None]
        if not valleys:
            raise InputError("the model has no Valley; attach one, or write the model with Pyomo's own writers")
        if len(valleys) > 1 and not isinstance(model, Valley):
            raise InputError(f"the model has {len(valleys)} valleys and a case has one; give the valley to save")
        self._valley = model if isinstance(model, Valley) else valleys[0]
        self._lost: list[str] = []
        self._excused: set[int] = set()
        self._members: dict[str, Member] = {}
        members = [block for block in blocks if isinstance(block, Member) and block._valley is self._valley]
        for kind in KINDS.values():
            for block in sorted(members, key=lambda block: block.parent_block() is not self._valley):
                if isinstance(block, kind):
                    self._admit(block)
        self._arguments: dict[int, Arguments] = {}
        for block in (self._valley, *self._members.values()):
            with located(f"{block._kind} '{block.local_name}'"):
                found = valley_arguments(block) if isinstance(block, Valley) else member_arguments(block)
            self._arguments[id(block)] = found

    def _admit(self, block: Member) -> None:
        needs = [block.upstream, block.downstream] if isinstance(block, Waterway) else block._needs()
        absent = [other for other in needs if other is not None and self._members.get(other.local_name) is not other]
        if not _is_active(block, self._valley):
            self._lost.append(f"{block.name} is deactivated")
        elif absent:
            self._lost.append(f"{block.name} needs '{absent[0].local_name}', which is deleted or deactivated")
        elif isinstance(block, Rule) and block.parent_block() is not self._valley:
            # A case has no place for it but the valley, where its name may be taken.
            name = block.local_name
            while name in self._members or hasattr(self._valley, name) or name.startswith("_"):
                name = f"{block._kind}_{name}"
            self._members[name] = block
            return
        else:
            self._members[block.local_name] = block
            return
        self._excused.add(id(block))

    def _text(self, arguments: dict[int, Arguments]) -> str:
        tables = [table_text(("valley",), written(Valley, arguments[id(self._valley)]))]
        for name, block in self._members.items():
            tables.append(table_text((block._kind, name), written(KINDS[block._kind], arguments[id(block)])))
        return "\n".join([f"format = {FORMAT}\n", *tables])

    def _twins(self) -> list[tuple[Any, Any]]:
        """The valley and its blocks, each with its like in a model loaded from the tables."""
        # A block whose costs were since set to 0 still has its starts and stops, so its twin must be built with them.
        free = {
            id(block)
            for block in self._members.values()
            if block.component("start_cost") is not None and self._arguments[id(block)].get("start_cost") == 0
        }
        arguments = {key: table | {"start_cost": 1} if key in free else table for key, table in self._arguments.items()}
        loaded = build_case(self._text(arguments), self._path).valley
        twins = [(block, loaded.component(name)) for name, block in self._members.items()]
        for block, twin in twins:
            if id(block) in free:
                twin.start_cost.set_value(0)
            if block.component("on_link") is not None:
                _ = twin.on  # a continuous unit builds it on first use
        return [(self._valley, loaded), *twins]

    def checked_text(self) -> tuple[str, list[str]]:
        """The file's text, and what it does not hold."""
        moved = []

        def write(block: Any, name: str, index: Any, low: float, high: float) -> bool:
            moved.append(block)
            arguments = self._arguments.get(id(block))
            return arguments is not None and write_bounds(block, arguments, name, index, low, high)

        twins = self._twins()
        lost = self._lost + Comparison(twins, write).differences(self._model, self._excused)
        if not _is_active(self._valley, None):
            lost.insert(0, f"{self._valley.name} is deactivated")
        times = self._valley._spec.horizon.index
        if zone_name(self._valley) is None and not times.tz_localize(None).equals(
            twins[0][1]._spec.horizon.index.tz_localize(None)
        ):
            lost.append(f"{self._valley.name} has a timezone without a name")
        text = self._text(self._arguments)
        if moved:
            build_case(text, self._path)  # never write a file that would not load
        return text, lost


def _is_active(block: Any, within: Any) -> bool:
    """Whether it and the blocks around it are, up to `within`."""
    while block is not None and block is not within and block.active:
        block = block.parent_block()
    return block is None or block is within
