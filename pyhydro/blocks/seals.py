"""A record of the rows that a block built. Solvers compare identities to notice edits."""

import operator
from dataclasses import dataclass
from typing import Self

from pyomo.core import Constraint, Expression
from pyomo.gdp import Disjunction


@dataclass(frozen=True)
class Seal:
    component: Constraint | Disjunction | Expression
    contents: list[object]  # the objects that make up its active rows. Any edit replaces one of them

    @classmethod
    def of(cls, component: Constraint | Disjunction | Expression) -> Self:
        rows = [row for row in component.values() if row.active]
        if component.ctype is not Disjunction:
            return cls(component, [row.expr for row in rows])
        return cls(component, [item for row in rows for item in (row.xor, *row.disjuncts)])

    @property
    def name(self) -> str:
        return self.component.local_name

    def is_intact(self) -> bool:
        now = self.of(self.component).contents
        return len(now) == len(self.contents) and all(map(operator.is_, now, self.contents))
