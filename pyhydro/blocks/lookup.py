"""Finding the valley or the block that a user means."""

from typing import TypeVar

from pyomo.core import Block as PyomoBlock
from pyomo.core.base import BlockData

from pyhydro.blocks.block import Block
from pyhydro.blocks.declared import called
from pyhydro.blocks.valley import Valley
from pyhydro.core.errors import InputError, shown

Kind = TypeVar("Kind", bound=Block)


def attached(block: Kind) -> Kind:
    if not block.is_constructed():
        raise InputError(f"the {block.kind} is not attached; attach it to a valley first")
    return block


def valley_of(subject: BlockData, wanted: str = "a Valley, or a model with one") -> Valley:
    """`subject` itself, or the one valley in it."""
    if isinstance(subject, Valley):
        if not subject.is_constructed():
            raise InputError("the valley is not attached; attach it to a model first")
        return subject
    if isinstance(subject, Block) or not isinstance(subject, BlockData):
        raise InputError(f"{shown(subject)} will not do; give {wanted}")
    valleys = [block for block in subject.component_objects(PyomoBlock, active=True) if isinstance(block, Valley)]
    if not valleys:
        raise InputError(f"{shown(subject)} has no valley; give {wanted}")
    if len(valleys) > 1:
        raise InputError(f"the model has {len(valleys)} valleys; give one of them, such as model.{valleys[0].name}")
    return valleys[0]


def only(valley: Valley, found: list[Kind], noun: str) -> Kind:
    """The one block that a valley can stand for."""
    if not found:
        raise InputError(f"{called(valley)} has no {noun}; add one, or use plot_schedule")
    if len(found) > 1:
        raise InputError(f"{called(valley)} has more than one {noun}; give one of them, such as {found[0].name}")
    return found[0]


def only_valley(model: BlockData) -> Valley:
    require_model(model)
    valleys = [block for block in model.block_data_objects(active=True) if isinstance(block, Valley)]
    if len(valleys) != 1:
        raise InputError(f"the model has {len(valleys)} active valleys; give just one")
    return valleys[0]


def require_model(model: BlockData) -> None:
    if getattr(model, "ctype", None) is not PyomoBlock or model.is_indexed():
        raise InputError(f"the model is {shown(model)}; give a Pyomo model with a Valley")
