"""A draft as the tables of a case file. A series is a number, a few rules by the calendar, or a column of a CSV file."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyhydro.blocks.kinds import KINDS
from pyhydro.cases.load import FORMAT
from pyhydro.cases.shop.draft import Draft, Table
from pyhydro.core.toml_files import TomlTable, table_text
from pyhydro.core.values import Floats

SERIES_NAME = "series.csv"
_MOST_RULES = 2


def document(draft: Draft) -> TomlTable:
    """With each series in full."""
    tables = {kind: {name: _plain(table) for name, table in named.items()} for kind, named in draft.tables.items()}
    return {"valley": _plain(draft.valley), **tables}


def _plain(value: Any) -> Any:
    """Numbers lose the last digit, which only holds the noise of changing their unit."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray):
        return _plain(value[0] if (value == value[0]).all() else value.tolist())
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return float(f"{value:.15g}") + 0.0 if isinstance(value, float) else value


class CaseText:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        index = draft.horizon.index
        exact = "seconds" if index.second.any() else "minutes"
        self._times = [time.isoformat(" ", exact) for time in index]
        self._columns: dict[str, list[float]] = {}
        self.tables = "\n".join([f"format = {FORMAT}\n", *self._tables()])

    @property
    def series(self) -> str | None:
        rows = zip(self._times, *(map(_number, values) for values in self._columns.values()), strict=True)
        return "".join(",".join(row) + "\n" for row in [("time", *self._columns), *rows]) if self._columns else None

    def _tables(self) -> Iterator[str]:
        yield table_text(("valley",), self._written("", self._draft.valley))
        for kind in KINDS:
            for name, table in self._draft.tables.get(kind, {}).items():
                comment = f"# {self._draft.comments[name]}\n" if name in self._draft.comments else ""
                yield comment + table_text((kind, name), self._written(name, table))

    def _written(self, name: str, table: Table) -> Table:
        written = _plain(table)
        for key, value in written.items():
            if isinstance(table[key], np.ndarray) and isinstance(value, list):
                written[key] = self._series(f"{name}_{key}", np.array(value))
        return written

    def _series(self, heading: str, values: Floats) -> object:
        default = Counter(values.tolist()).most_common(1)[0][0]
        edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
        rules = [
            {"from": self._times[begin] if begin else None, "to": self._times[end] if end < len(values) else None}
            | {"value": values[begin]}
            for begin, end in zip(edges, edges[1:], strict=False)
            if values[begin] != default
        ]
        if len(rules) <= _MOST_RULES or not np.isfinite(values).all():  # a series file has no word for "no limit"
            return _plain({"default": default, "rules": rules})
        # Plain words, which neither a spreadsheet nor the reader of series takes for more than a name.
        column = stem = re.sub(r"\W+", "_", heading).strip("_")
        taken = {other.casefold() for other in self._columns}
        while column.casefold() in taken:
            column = f"{stem}_{len(taken)}" if column == stem else f"{column}_"
        self._columns[column] = values.tolist()
        return {"file": SERIES_NAME, "column": column}


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
