"""A draft as a case file. A series is a number, a few rules by the calendar, or a column of a CSV file."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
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
        has_seconds = index.second.any()
        self._times = [time.isoformat(" ", "seconds" if has_seconds else "minutes") for time in index]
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
                written = self._written(name, table)
                chart = written.pop("efficiency", None)
                yield comment + table_text((kind, name), written)
                if chart:
                    yield table_text((kind, name, "efficiency"), chart)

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
            for begin, end in pairwise(edges)
            if values[begin] != default
        ]
        if len(rules) <= _MOST_RULES:
            return _plain({"default": default, "rules": rules})
        if not np.isfinite(values).all():  # a series file has no word for "no limit"
            return values.tolist()
        # Plain words, which neither a spreadsheet nor the reader of series takes for more than a name.
        column = stem = re.sub(r"\W+", "_", heading).strip("_")
        taken = {other.casefold() for other in self._columns}
        while column.casefold() in taken:
            column = f"{stem}_{len(taken)}" if column == stem else f"{column}_"
        self._columns[column] = values.tolist()
        could_be_codes = ((values < 0) | (values >= 999)).any()  # such as -999
        return {"file": SERIES_NAME, "column": column} | ({"missing": []} if could_be_codes else {})


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
