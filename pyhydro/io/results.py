"""The files that `--out` writes."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from pyhydro.io.files import write_files


def as_text(name: str) -> str:
    """Keep a spreadsheet from running a user's name as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


def summary_json(summary: Any) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def write_results(
    folder: Path, summary: dict[str, Any], schedule: pd.DataFrame | None, report: str | None = None
) -> list[Path]:
    texts = {"summary.json": summary_json(summary)}
    if schedule is not None:
        # A semicolon in a name would start a new cell in some locales, so the names are quoted.
        header = ",".join(["time", *map(_quoted, map(as_text, schedule.columns))])
        texts["schedule.csv"] = header + "\n" + schedule.to_csv(header=False, lineterminator="\n", date_format=None)
    if report is not None:
        texts["report.html"] = report
    write_files(folder, texts)
    return [folder / name for name in texts]


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if any(mark in name for mark in ',;"\t\r\n') else name
