"""The results of a batch."""

import operator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pyhydro.core.errors import InputError, shown
from pyhydro.core.export_text import JsonObject
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import Floats
from pyhydro.core.wording import counted

STATUSES = ("optimal", "feasible", "infeasible", "unknown", "error")


@dataclass(frozen=True)
class RunSchedule:
    """Bare arrays: a DataFrame for each of many thousand runs would weigh several times as much."""

    horizon: Horizon
    columns: tuple[str, ...]
    values: Floats  # by period and column
    initial: dict[str, float]  # by the column of each volume or level
    revenue: float

    def column(self, name: str) -> Floats:
        return self.values[:, self.columns.index(name)]

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, index=self.horizon.index, columns=list(self.columns), copy=True)


@dataclass(frozen=True)
class RunResult:
    summary: JsonObject  # as `pyhydro solve --json` prints it
    schedule: RunSchedule | None = None
    warnings: tuple[str, ...] = ()
    bad_input: bool = False

    @classmethod
    def failure(cls, message: str, *, bad_input: bool = False) -> Self:
        summary: JsonObject = {"status": "error", "objective": None, "bound": None, "seconds": 0.0, "routes": []}
        return cls(summary | {"error": message}, bad_input=bad_input)


class Run(NamedTuple):
    case: str
    case_number: int  # from 1; two cases may have one name
    scenario: str | None
    outcome: RunResult
    reused: bool

    def summary(self) -> JsonObject:
        names = {"case": self.case} | ({} if self.scenario is None else {"scenario": self.scenario})
        return names | self.outcome.summary | {"reused": self.reused}


@dataclass(frozen=True, repr=False, eq=False)
class Batch:
    """What `solve_many` returns: `table`, and the `schedule` of each of its rows."""

    runs: list[Run] = field(default_factory=list)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each run, in the order given."""
        rows, finals = [], []
        for run in self.runs:
            row, schedule = run.summary(), run.outcome.schedule
            row["method"] = "+".join(dict.fromkeys(route["method"] for route in row.pop("routes")))
            row["misses"] = len(row["misses"]) if "misses" in row else None
            rows.append({"error": "", "revenue": None if schedule is None else schedule.revenue} | row)
            finals.append(_finals(schedule))
        table = pd.DataFrame(rows)
        figures = [name for name in ("objective", "bound", "revenue", "deviation") if name in table]
        figures += ["misses"] * bool(table["misses"].any())
        first = [name for name in ("case", "scenario", "status", *figures) if name in table]
        table = table.astype(dict.fromkeys(figures, np.float64))
        return pd.concat([table[first], pd.DataFrame(finals), table[["method", "seconds", "reused", "error"]]], axis=1)

    def schedule(self, row: int) -> pd.DataFrame:
        """The schedule of a row of `table`, as `Valley.schedule` gives it."""
        try:
            run = self.runs[operator.index(row)]
        except (IndexError, TypeError):
            raise InputError(f"row is {shown(row)}; give a row of the table, 0 to {len(self.runs) - 1}") from None
        if run.outcome.schedule is None:
            raise InputError(f"row {row} has no schedule, as its status is {run.outcome.summary['status']}")
        return run.outcome.schedule.frame()

    def tally(self) -> str:
        statuses = [run.outcome.summary["status"] for run in self.runs]
        counts = ", ".join(f"{statuses.count(status):,} {status}" for status in STATUSES if status in statuses)
        return f"{counted(len(statuses), 'run')}: {counts}"

    def __repr__(self) -> str:
        return f"{self.tally()}\n{self.table}"

    def _repr_html_(self) -> str:
        return f"<p>{self.tally()}</p>{self.table.to_html(max_rows=20)}"


def _finals(schedule: RunSchedule | None) -> dict[str, float]:
    if schedule is None:
        return {}
    return {".final_".join(name.rsplit(".", 1)): schedule.column(name)[-1] for name in schedule.initial}
