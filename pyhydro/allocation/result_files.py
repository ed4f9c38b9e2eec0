"""The files that `pyhydro allocate` writes."""

import csv
from pathlib import Path

import pandas as pd

from pyhydro.allocation.result import Allocation
from pyhydro.core.export_text import as_text
from pyhydro.core.files import write_files


def write_allocation(folder: Path, allocation: Allocation) -> list[Path]:
    tables = {"daily.csv": allocation.daily, "weekly.csv": allocation.weekly, "monthly.csv": allocation.monthly}
    write_files(folder, {name: _text(table.reset_index()) for name, table in tables.items()})
    return [folder / name for name in tables]


def _text(table: pd.DataFrame) -> str:
    if "zone" not in table:
        return table.to_csv(index=False, lineterminator="\n")
    # A semicolon in a name would start a new cell in some locales, so the names are quoted.
    rows = table.assign(zone=table["zone"].map(as_text))
    body = rows.to_csv(index=False, header=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return ",".join(table.columns) + "\n" + body
