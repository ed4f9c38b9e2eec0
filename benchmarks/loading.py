"""How loading, building and saving grow with the horizon, and how fast series files are read.

python benchmarks/loading.py [CASE]
"""

import gc
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import MODELS

import pyhydro as ph
from pyhydro.core.toml_files import table_text


def seconds(call: Callable[[], Any], runs: int = 3) -> float:
    """The least processor time."""
    times = []
    for _ in range(runs):
        gc.collect()
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    return min(times)


def repeated(source: Path, times: int, path: Path) -> int:
    """Write the case with each of its series so many times over, and return its periods."""
    case = tomllib.loads(source.read_text(encoding="utf-8"))
    case.pop("format", None)
    valley = case.pop("valley")
    count, valley["periods"] = valley["periods"], valley["periods"] * times
    tables = {("valley",): valley} | {(kind, name): table for kind in case for name, table in case[kind].items()}
    for table in tables.values():
        table |= {key: value * times for key, value in table.items() if isinstance(value, list) and len(value) == count}
    path.write_text("\n".join(table_text(*item) for item in tables.items()), encoding="utf-8")
    return count * times


def main(folder: Path) -> None:
    source = Path(sys.argv[1]) if len(sys.argv) > 1 else MODELS / "valley-f.toml"
    print("| Periods | Load and build, s | ms a period | Save, s |\n|--:|--:|--:|--:|")
    for times in (1, 3, 10):
        periods = repeated(source, times, case := folder / "case.toml")
        loading = seconds(partial(ph.load_case, case))
        saving = seconds(partial(ph.save_case, ph.load_case(case), folder / "saved.toml"), runs=1)
        print(f"| {periods} | {loading:.2f} | {1000 * loading / periods:.2f} | {saving:.2f} |", flush=True)

    print("\n| Rows | CSV, s | xlsx, s |\n|--:|--:|--:|")
    for rows in (8_760, 87_600):
        index = pd.date_range("2020", periods=rows, freq="15min", name="time")
        table = pd.DataFrame({"price": np.random.default_rng(0).normal(60, 30, rows).round(2)}, index)
        table.to_csv(folder / "a.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
        table.to_excel(folder / "a.xlsx")
        text, book = (seconds(partial(ph.read_series, folder / name), runs=1) for name in ("a.csv", "a.xlsx"))
        print(f"| {rows:,} | {text:.2f} | {book:.2f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
