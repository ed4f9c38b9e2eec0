"""The files that a batch writes for its user."""

import contextlib
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath

from pyhydro.batch.plot import plot_spread
from pyhydro.batch.result import Batch, RunSchedule
from pyhydro.core.export_text import as_text, quoted, summary_json
from pyhydro.core.files import write_files
from pyhydro.plotting.style import styled

_SCHEDULE_NAME = re.compile(r"schedule-\d+-\w*\.csv")


def write_table(folder: Path, batch: Batch) -> None:
    rows: list[Iterable[object]] = [batch.table.columns, *batch.table.itertuples(index=False, name=None)]
    summaries = [run.summary() for run in batch.runs]
    write_files(folder, {"results.csv": "".join(map(csv_line, rows)), "summary.json": summary_json(summaries)})


def write_batch(folder: Path, batch: Batch) -> None:
    write_table(folder, batch)
    written = set()
    for number, runs in itertools.groupby(batch.runs, lambda run: run.case_number):
        own = list(runs)
        if solved := [(run.scenario, run.outcome.schedule) for run in own if run.outcome.schedule is not None]:
            stem = re.sub(r"\W+", "_", PurePath(own[0].case).stem)[:40]
            written.add(name := f"schedule-{number}-{stem}.csv")
            write_files(folder / "schedules", {name: schedules_text(solved)})
    if written:
        write_files(folder, {"spread.svg": _spread_text(batch)})
    # An earlier batch's files would pass for this one's.
    stale = [path for path in folder.glob("schedules/*") if _SCHEDULE_NAME.fullmatch(path.name)]
    for path in [path for path in stale if path.name not in written] + [folder / "spread.svg"] * (not written):
        with contextlib.suppress(OSError):
            path.unlink()


def csv_line(cells: Iterable[object]) -> str:
    def text(cell: object) -> str:
        if isinstance(cell, str):
            # A file name may hold bytes that are no letters.
            return quoted(as_text(cell.encode(errors="replace").decode()))
        return "" if cell != cell else str(cell)

    return ",".join(map(text, cells)) + "\n"


def schedules_text(schedules: Sequence[tuple[str | None, RunSchedule]]) -> str:
    """One case's schedules, one under another. Each comes with its scenario, if it has one."""
    (scenario, first), text = schedules[0], io.StringIO()
    text.write(csv_line([*["scenario"] * (scenario is not None), "time", *first.columns]))
    times = list(map(str, first.horizon.index))
    for scenario, schedule in schedules:
        name = "" if scenario is None else csv_line([scenario])[:-1] + ","
        for time, values in zip(times, schedule.values.tolist(), strict=True):
            text.write(f"{name}{time},{','.join(map(repr, values))}\n")
    return text.getvalue()


def _spread_text(batch: Batch) -> str:
    picture = io.StringIO()
    with styled(**{"svg.fonttype": "none", "svg.hashsalt": "spread"}):
        plot_spread(batch).savefig(picture, format="svg", metadata={"Date": None})
    return picture.getvalue()
