"""The record of what the transformations did to a model, and the way back to the user's units."""

from dataclasses import dataclass

import pandas as pd
from pyomo.common.collections import ComponentMap
from pyomo.core.base import BlockData

from pyhydro.blocks.declared import notes


@dataclass(frozen=True, repr=False)
class Change:
    """What one transformation did.

    Attributes:
        transformation: Its name.
        summary: One sentence.
        table: The details; each transformation has its own columns.
    """

    transformation: str
    summary: str
    table: pd.DataFrame

    def __repr__(self) -> str:
        details = "" if self.table.empty else f"\n{self.table.to_string(max_rows=20)}"
        return f"{self.transformation}: {self.summary}{details}"


class Record:
    """Kept on the model, so that it is cloned and pickled along."""

    def __init__(self) -> None:
        self.changes: list[Change] = []
        self.divisors = ComponentMap()  # row -> what it has been divided by
        self.twins = ComponentMap()  # a row that was an equality -> the row that now holds its other half


def record_of(block: BlockData) -> Record:
    return notes(block.model()).setdefault("record", Record())


def changes(model: BlockData) -> list[Change]:
    """What pyhydro's transformations have done to this model, in order."""
    return list(record_of(model).changes)
