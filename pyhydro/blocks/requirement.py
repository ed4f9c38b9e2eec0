"""What a planner asks of a schedule beyond its physics: a limit, a load, an obligation. Each is hard or soft."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
from pyomo.core import Expression, NonNegativeReals, Var, quicksum, value
from pyomo.core.base import NumericValue

from pyhydro.blocks.block import Block
from pyhydro.core.wording import moment_text

_NOISE = 1e-5  # of a clause's scale: ten times what a solver may leave


@dataclass(frozen=True)
class Clause:
    """The constraint `name`, with the expression `<name>_gap` and, if it is soft, the variable `<name>_slack`."""

    name: str
    argument: str
    unit: str
    scale: float
    is_soft: bool


class Miss(NamedTuple):
    block: str
    limit: str  # the argument that is missed
    start: pd.Timestamp
    end: pd.Timestamp
    size: float
    unit: str
    soft: bool

    def when(self) -> str:
        start, end = moment_text(self.start), moment_text(self.end)
        return f"at {end}" if self.start == self.end else f"from {start} to {end}"


class Requirement(Block):
    """A block with clauses. Results list their misses, diagnosis names the hard ones, and recovery can miss those."""

    def __init__(self, **given: object) -> None:
        super().__init__(**given)
        self.clauses: list[Clause] = []

    def require(
        self,
        name: str,
        gaps: Mapping[int, NumericValue],
        *,
        argument: str,
        unit: str,
        scale: float = 1.0,
        penalty: NumericValue | float | dict[int, NumericValue] | None = None,
    ) -> None:
        """name[t]:  gap[t] / scale ≤ 0, or with a penalty ≤ slack[t]

        Args:
            name: Of the constraint.
            gaps: By period, rising: how far it is missed, such as minimum - flow.
            argument: The one that states it.
            unit: Of a gap.
            scale: A gap as large as one period of 1 m³/s or 1 MW: `horizon.seconds` for m³. It keeps the slack at a
                size that suits solvers, and weighs the clauses against each other in a recovery.
            penalty: Money for a gap of one `unit` in one row, for all or by period. None makes it hard.
        """
        if not gaps:
            return
        self.clauses.append(Clause(name, argument, unit, scale, is_soft=penalty is not None))
        self.add_component(f"{name}_gap", gap := Expression(list(gaps), initialize=dict(gaps), doc=unit))
        if penalty is None:
            self.constrain(name, {t: gap[t] / scale <= 0 for t in gaps})
            return
        self.add_component(f"{name}_slack", slack := Var(list(gaps), domain=NonNegativeReals))
        self.constrain(name, {t: gap[t] / scale <= slack[t] for t in gaps})
        prices = penalty if isinstance(penalty, dict) else dict.fromkeys(gaps, penalty)
        self.earn(-scale * quicksum(prices[t] * slack[t] for t in gaps), "penalties")

    @property
    def adds_up_periods(self) -> bool:
        """Whether a rolling window must take its rows from the whole model, as no twin could state them."""
        return False

    def stretch_of(self, period: int) -> tuple[int, int]:
        """Between which boundaries of periods the row with this index holds. They are the same for a volume."""
        return period, period + 1

    def open_gaps(self) -> Iterator[tuple[Clause, int, float]]:
        """The rows that the loaded schedule misses, and by how much. Only an optimum keeps a slack at that size."""
        for clause in self.clauses:
            rows, gaps = self.component(clause.name), self.component(f"{clause.name}_gap")
            for t, row in () if rows is None else rows.items():
                if row.active and (size := float(value(gaps[t]))) > _NOISE * clause.scale:
                    yield clause, t, size

    def miss_of(self, clause: Clause, period: int, size: float) -> Miss:
        since, until = (self.horizon.start + boundary * self.horizon.step for boundary in self.stretch_of(period))
        return Miss(self.local_name, clause.argument, since, until, size, clause.unit, clause.is_soft)

    def misses(self) -> Iterator[Miss]:
        return (self.miss_of(*gap) for gap in self.open_gaps())
