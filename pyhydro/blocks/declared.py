"""What all blocks share: checked arguments, named constraints, and a record of how they were built."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from pyomo.core import Constraint, Param, Var
from pyomo.core.base.block import BlockData, ScalarBlock

from pyhydro.blocks.summaries import summary_html, summary_text
from pyhydro.core.errors import InputError, located, suggestion
from pyhydro.core.values import Floats


class HydroBlock(ScalarBlock):
    """A Pyomo block that checks its arguments and builds itself at the moment it is attached.

    A subclass implements `_parse`, which may raise InputError and must change nothing, and `_build`, which cannot fail.
    """

    _kind: ClassVar[str]  # its table in a case file
    _reported: ClassVar[tuple[str, ...]] = ()  # its columns in a schedule

    def __init__(self, unknown: Mapping[str, Any], **arguments: Any) -> None:
        unknown = dict(unknown)
        super().__init__(**{key: unknown.pop(key) for key in ("name", "doc") if key in unknown})
        # Other blocks are held inside containers: as a plain attribute, Pyomo would adopt them.
        self._arguments = arguments
        self._unknown = list(unknown)
        self._spec: Any = None
        # Each constraint with its contents as built. Solvers compare identities to notice edits.
        self._seals: list[tuple[Any, list[Any]]] = []

    def __repr__(self) -> str:
        # Not __str__: Pyomo's messages and lookups take that for the block's name.
        return summary_text(self)

    def _repr_html_(self) -> str:
        return summary_html(self)

    def _parse(self, parent: BlockData | None, **arguments: Any) -> Any:
        """The checked arguments, which become `_spec`."""
        raise NotImplementedError

    def _build(self) -> None:
        raise NotImplementedError

    def _check(self, parent: BlockData | None, name: str) -> None:
        """Check the arguments for life under `parent`, before anything in the model changes."""
        with located(f"{self._kind} '{name}'"):
            if self._unknown:
                key = self._unknown[0]
                raise InputError(f"unknown argument '{key}'; {suggestion(key, self._arguments)}")
            self._spec = self._parse(parent, **self._arguments)

    def construct(self, data: Any = None) -> None:
        if self._constructed:
            return
        parent = self.parent_block()
        if self._spec is None:
            try:
                self._check(parent, self.local_name)
            except InputError:
                if parent is not None:
                    parent.del_component(self)
                raise
        self._arguments = {}
        super().construct(data)
        self._build()

    def _parameter(self, name: str, periods: Any, values: Floats, doc: str) -> None:
        """Add a mutable Param by period."""
        self.add_component(name, Param(periods, initialize=dict(enumerate(values.tolist())), mutable=True, doc=doc))

    def _constrain(self, name: str, rows: Mapping[Any, Any] | Iterable[tuple[Any, Any]]) -> None:
        """Add the constraint `name` with these rows by index, unless there are none, and seal it."""
        rows = dict(rows)
        if not rows:
            return
        constraint = Constraint(list(rows))
        self.add_component(name, constraint)
        for index, row in rows.items():
            constraint[index] = row
        self._seal(constraint)

    def _seal(self, component: Any) -> None:
        self._seals.append((component, contents(component)))


def contents(component: Any) -> list[Any]:
    """The objects that make up a constraint's, or a disjunction's, active rows. Any edit replaces one of them."""
    rows = [row for row in component.values() if row.active]
    if component.ctype is Constraint:
        return [row.expr for row in rows]
    return [item for row in rows for item in (row.xor, *row.disjuncts)]


def bounded_variable(periods: Any, lower: Iterable[float], upper: Iterable[float], doc: str) -> Var:
    """A continuous Var by period."""
    bounds = [(float(low), float(high) if high < math.inf else None) for low, high in zip(lower, upper, strict=True)]
    return Var(periods, bounds=dict(enumerate(bounds)), doc=doc)
