"""The finished runs of a batch: a JSON file each, named by a hash of all that went into it."""

import datetime
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.batch.parameters import Changes, Measured
from pyhydro.batch.result import RunResult, RunSchedule
from pyhydro.batch.worker import RunSettings
from pyhydro.core.errors import InputError
from pyhydro.core.export_text import JsonObject
from pyhydro.core.files import write_files
from pyhydro.core.horizon import Horizon
from pyhydro.core.origin import Origin

FORMAT = 1  # raised when an older pyhydro would misread a new file; every older format must stay readable
_SUMMARY_KEYS = {"status", "objective", "bound", "seconds", "routes"}


def run_key(fingerprint: str, changes: Changes, settings: RunSettings) -> str:
    """Names play no part, nor does the time limit: a proof holds under any."""
    options = {name: given for name, given in settings.options.items() if name != "time_limit"}
    inputs = [fingerprint, settings.solver, settings.recover, options, changes]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True, default=_plain).encode()).hexdigest()[:32]


def _plain(given: object) -> object:
    if isinstance(given, Measured):
        return given.values if given.unit.is_standard else [given.values, given.unit.unit]
    if isinstance(given, pd.Series):
        origin = Origin.of(given)
        stamps = None if origin is None else origin.stamps
        marks = None if stamps is None else [stamps.lengths, stamps.counted, stamps.moved, stamps.local]
        index = given.index
        if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            index = index.tz_convert(None)
        return [given.to_numpy(), str(given.index.dtype), index.to_numpy(), marks]
    if isinstance(given, np.ndarray) and given.dtype != object:
        return [given.dtype.str, given.shape, hashlib.sha256(given.tobytes()).hexdigest()]
    return given.tolist() if isinstance(given, np.ndarray | np.generic) else repr(given)


class RunStore:
    def __init__(self, folder: Path, time_limit: float | None) -> None:
        self._folder, self._time_limit = folder / "runs", time_limit

    def save(self, key: str, outcome: RunResult) -> None:
        """A run that came to nothing is not kept, so it is tried again."""
        if outcome.summary["status"] in ("unknown", "error"):
            return
        record = {
            "format": FORMAT,
            "time_limit": self._time_limit,
            "summary": outcome.summary,
            "warnings": outcome.warnings,
            "schedule": None if outcome.schedule is None else _schedule_record(outcome.schedule),
        }
        write_files(self._folder, {f"{key}.json": json.dumps(record) + "\n"})

    def load(self, key: str) -> RunResult | None:
        """None if the run is missing or damaged, or if it was cut short by another time limit."""
        path = self._folder / f"{key}.json"
        try:
            record = json.loads(path.read_bytes())
            if record["format"] <= FORMAT:
                return self._outcome(record)
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None
        cure = "upgrade pyhydro, or choose another folder"
        raise InputError(f"{path}: it is in format {record['format']}, and this pyhydro reads format {FORMAT}; {cure}")

    def _outcome(self, record: JsonObject) -> RunResult | None:
        summary = record["summary"]
        if not summary.keys() >= _SUMMARY_KEYS:
            return None
        if summary["status"] == "feasible" and record["time_limit"] != self._time_limit:
            return None
        schedule = None if summary["status"] == "infeasible" else _schedule(record["schedule"])
        return RunResult(summary, schedule, tuple(record["warnings"]))


def _schedule_record(schedule: RunSchedule) -> JsonObject:
    start = schedule.horizon.start
    return {
        "start": start.isoformat(),
        "timezone": getattr(start.tzinfo, "key", None) or getattr(start.tzinfo, "zone", None),
        "step_seconds": schedule.horizon.seconds,
        "revenue": schedule.revenue,
        "initial": schedule.initial,
        "columns": dict(zip(schedule.columns, schedule.values.T.tolist(), strict=True)),
    }


def _schedule(record: dict[str, Any]) -> RunSchedule:
    start, values = pd.Timestamp(record["start"]), np.array(list(record["columns"].values()), dtype=float).T
    if record["timezone"] is not None:
        start = start.tz_convert(record["timezone"])
    horizon = Horizon(start, datetime.timedelta(seconds=record["step_seconds"]), len(values))
    return RunSchedule(horizon, tuple(record["columns"]), values, record["initial"], record["revenue"])
