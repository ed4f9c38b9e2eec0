"""The account of a batch: which runs there are, which are still to do, and what became of the others."""

import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pyhydro.batch.packed_case import Case, PackedCase, pack
from pyhydro.batch.parameters import Changes
from pyhydro.batch.result import Batch, Run, RunResult
from pyhydro.batch.result_files import write_table
from pyhydro.batch.run_store import RunStore, run_key
from pyhydro.batch.task_queue import Task
from pyhydro.batch.worker import RunSettings, Work
from pyhydro.core.errors import InputError

_TABLE_SECONDS = 2
_TABLE_SHARE = 0.01  # of the time, at most, goes into writing the table again


class Ledger:
    """Runs with the same inputs share a key, and are solved once."""

    def __init__(
        self, folder: Path | None, settings: RunSettings, total: int, report: Callable[[int, int], None] | None
    ) -> None:
        self._folder, self._settings, self._total, self._report = folder, settings, total, report
        self._store = None if folder is None else RunStore(folder, settings.options.get("time_limit"))
        self._table_due = 0.0
        self._rows: list[tuple[str, int, str | None, str]] = []
        self._outcomes: dict[str, RunResult] = {}
        self._reused: set[str] = set()
        self._open: dict[str, int] = {}  # how many rows wait for each key
        self._done = 0

    def tasks(self, cases: list[tuple[str, Case]], scenarios: Mapping[Any, Changes]) -> Iterator[Task]:
        """A case is read only when its turn comes, so that few are in memory at once."""
        for number, (name, case) in enumerate(cases, 1):
            packed: PackedCase | None = None
            try:
                packed = pack(case)
            except InputError as error:
                self._outcomes[f"case {number}"] = RunResult.failure(str(error), bad_input=True)
            for scenario, changes in scenarios.items():
                key = f"case {number}" if packed is None else run_key(packed.fingerprint, changes, self._settings)
                self._rows.append((name, number, scenario, key))
                if key in self._open:
                    self._open[key] += 1
                elif key in self._outcomes or self._recall(key):
                    self._advance(1)
                elif packed is not None:
                    self._open[key] = 1
                    yield Task(key, Work(packed, changes, self._settings), len(packed.payload))

    def _recall(self, key: str) -> bool:
        if self._store is not None and (outcome := self._store.load(key)) is not None:
            self._outcomes[key] = outcome
            self._reused.add(key)
        return key in self._reused

    def finished(self, key: str, outcome: RunResult) -> None:
        if self._store is not None:
            self._store.save(key, outcome)
        self._outcomes[key] = outcome
        if time.monotonic() >= self._table_due:
            self.write_table()
        self._advance(self._open.pop(key))

    def write_table(self) -> None:
        """The rows finished so far."""
        started = time.monotonic()
        if self._folder is not None and self._outcomes:
            write_table(self._folder, self.batch())
        self._table_due = started + max(_TABLE_SECONDS, (time.monotonic() - started) / _TABLE_SHARE)

    def _advance(self, rows: int) -> None:
        self._done += rows
        if self._report is not None:
            self._report(self._done, self._total)

    def batch(self) -> Batch:
        rows = (row for row in self._rows if row[-1] in self._outcomes)
        return Batch([Run(case, at, name, self._outcomes[key], key in self._reused) for case, at, name, key in rows])
