"""Writing a model as a case file."""

import os
import warnings
from pathlib import Path

from pyomo.core.base import BlockData

from pyhydro.blocks.block import Block, in_building_order
from pyhydro.blocks.declared import Arguments, called
from pyhydro.blocks.lookup import require_model
from pyhydro.blocks.valley import Valley, horizon_of
from pyhydro.cases.differences import Comparison
from pyhydro.cases.load import FORMAT, build_case
from pyhydro.core.errors import DataWarning, InputError, located, shown
from pyhydro.core.files import check_writable, write_files
from pyhydro.core.size_limits import MOST_FILE_BYTES
from pyhydro.core.toml_files import table_text
from pyhydro.core.values import Floats

_MOST_SHOWN = 10


def save_case(model: BlockData, path: str | os.PathLike[str], *, strict: bool = True) -> list[str]:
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
            warnings.simplefilter("ignore", DataWarning)  # given when the model was built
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

    def __init__(self, model: BlockData, path: Path) -> None:
        require_model(model)
        self._model, self._path = model.model() or model, path
        blocks = list(self._model.block_data_objects())
        valleys = [block for block in blocks if isinstance(block, Valley) and block.is_constructed()]
        if not valleys:
            raise InputError("the model has no Valley; attach one, or write the model with Pyomo's own writers")
        if len(valleys) > 1 and not isinstance(model, Valley):
            raise InputError(f"the model has {len(valleys)} valleys and a case has one; give the valley to save")
        self._valley = model if isinstance(model, Valley) else valleys[0]
        self._lost: list[str] = []
        self._excused: set[int] = set()
        self._members: dict[str, Block] = {}
        own = [block for block in blocks if isinstance(block, Block) and block.valley is self._valley]
        for block in in_building_order(sorted(own, key=lambda block: block.parent_block() is not self._valley)):
            self._admit(block)
        self._arguments: dict[int, Arguments] = {}
        for block in (self._valley, *self._members.values()):
            with located(called(block)):
                self._arguments[id(block)] = type(block).present_arguments(block)
        self._arguments[id(self._valley)] |= horizon_of(self._valley).arguments()

    def _admit(self, block: Block) -> None:
        absent = [other for _, other in block.links() if self._members.get(other.local_name) is not other]
        if not _is_active(block, self._valley):
            self._lost.append(f"{block.name} is deactivated")
        elif absent:
            self._lost.append(f"{block.name} needs '{absent[0].local_name}', which is deleted or deactivated")
        elif block.parent_block() is not self._valley:
            # A case has no place for it but the valley, where its name may be taken.
            name = block.local_name
            while name in self._members or hasattr(self._valley, name) or name.startswith("_"):
                name = f"{block.kind}_{name}"
            self._members[name] = block
            return
        else:
            self._members[block.local_name] = block
            return
        self._excused.add(id(block))

    def _text(self, arguments: dict[int, Arguments]) -> str:
        tables = [table_text(("valley",), Valley.written(arguments[id(self._valley)]))]
        for name, block in self._members.items():
            tables.append(table_text((block.kind, name), block.written(arguments[id(block)])))
        return "\n".join([f"format = {FORMAT}\n", *tables])

    def checked_text(self) -> tuple[str, list[str]]:
        """The file's text, and what it does not hold."""
        present = self._arguments
        as_built = {id(block): block.as_built(present[id(block)]) for block in self._members.values()}
        compared = self._text(present | as_built)
        loaded = build_case(compared, self._path)
        twins = [(block, loaded.valley.component(name)) for name, block in self._members.items()]
        for block, twin in twins:
            twin.follow(block, present[id(block)])

        # As an argument, a moved bound of these would change another block's rows too.
        read = {id(block) for block, _ in twins if any(other.reads_limits_of(block) for other, _ in twins)}

        def state(block: BlockData, name: str, index: object, now: Floats, built: Floats) -> bool:
            sound = isinstance(block, Block) and now[0] <= now[1] and id(block) not in read
            return sound and block.state_bounds(present[id(block)], name, index, now, built)

        comparison = Comparison([(self._valley, loaded.valley), *twins], state)
        lost = self._lost + comparison.differences(self._model, self._excused)
        if not _is_active(self._valley, None):
            lost.insert(0, f"{self._valley.name} is deactivated")
        horizon, again = horizon_of(self._valley), horizon_of(loaded.valley)
        if horizon.zone_name is None and not horizon.index.tz_localize(None).equals(again.index.tz_localize(None)):
            lost.append(f"{self._valley.name} has a timezone without a name")
        if (text := self._text(present)) != compared:
            build_case(text, self._path)  # never write a file that would not load
        return text, lost


def _is_active(block: BlockData, within: BlockData | None) -> bool:
    """Whether it and the blocks around it are, up to `within`."""
    while block is not None and block is not within and block.active:
        block = block.parent_block()
    return block is None or block is within
