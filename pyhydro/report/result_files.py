"""The files that `pyhydro solve --out` writes."""

from pathlib import Path

import pandas as pd

from pyhydro.core.export_text import JsonObject, as_text, quoted, summary_json
from pyhydro.core.files import write_files


def write_results(
    folder: Path, summary: JsonObject, schedule: pd.DataFrame | None, report: str | None = None
) -> list[Path]:
    texts = {"summary.json": summary_json(summary)}
    if schedule is not None:
        # A semicolon in a name would start a new cell in some locales, so the names are quoted.
        header = ",".join(["time", *map(quoted, map(as_text, schedule.columns))])
        texts["schedule.csv"] = header + "\n" + schedule.to_csv(header=False, lineterminator="\n", date_format=None)
    if report is not None:
        texts["report.html"] = report
    write_files(folder, texts)
    return [folder / name for name in texts]
