"""`schedule.xlsx`: the schedule for a spreadsheet."""

import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.core.errors import warn_of_slip
from pyhydro.core.size_limits import MOST_WORKBOOK_CELLS, MOST_WORKBOOK_COLUMNS
from pyhydro.report.timetable import Timetable

WORKBOOK = "schedule.xlsx"
_AUTHOR = "pyhydro"
_NO_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FIRST_DAY = pd.Timestamp("1900-03-01")  # Excel has no earlier times, or counts them wrongly


def schedule_sheets(timetable: Timetable) -> dict[str, pd.DataFrame]:
    sheets = {"Schedule": with_units(timetable, timetable.schedule)}
    if stretches := timetable.stretches():
        moments, (units, states, firsts, stops, energies) = timetable.moments(), map(list, zip(*stretches, strict=True))
        sheets["Starts and stops"] = pd.DataFrame(
            {"unit": units, "state": states, "from": moments[firsts], "to": moments[stops]}
            | {"duration (h)": np.subtract(stops, firsts) * timetable.horizon.hours, "energy (MWh)": energies}
        )
    return sheets


def with_units(timetable: Timetable, schedule: pd.DataFrame) -> pd.DataFrame:
    """With its index as columns, and headings such as "lake.volume (m³)"."""
    units = {column: f"{column} ({heading.unit})" for column, heading in timetable.headings.items() if heading.unit}
    return schedule.rename(columns=units).reset_index()


def workbook_files(sheets: Mapping[str, pd.DataFrame], name: str = WORKBOOK) -> dict[str, bytes]:
    """The file by its name. Sheets beyond the size limit are left out with a warning, and so may be all."""
    from openpyxl import Workbook

    book, cells = Workbook(write_only=True), 0
    book.properties.creator = _AUTHOR
    for title, table in sheets.items():
        if cells + table.size > MOST_WORKBOOK_CELLS or table.shape[1] > MOST_WORKBOOK_COLUMNS:
            limit = f"{MOST_WORKBOOK_CELLS:,} cells and {MOST_WORKBOOK_COLUMNS:,} columns"
            lost = f"has no sheet '{title}'" if cells else "is not written"
            warn_of_slip(f"{name} {lost}, since a workbook holds at most {limit}; use the schedule as CSV")
            break
        cells += table.size
        _fill(book.create_sheet(title), _on_the_clock(table))
    if not cells:
        return {}
    book.save(content := io.BytesIO())
    return {name: content.getvalue()}


def is_own_workbook(path: Path) -> bool:
    """Whether pyhydro wrote it, and no one has saved it since."""
    from openpyxl import load_workbook

    try:
        properties = load_workbook(io.BytesIO(path.read_bytes()), read_only=True).properties
    except Exception:  # whatever else it is, it is not ours
        return False
    return properties.creator == _AUTHOR and properties.lastModifiedBy is None


def _on_the_clock(table: pd.DataFrame) -> pd.DataFrame:
    """Excel knows no zones, so it gets clock times. Their offsets tell the two hours of a clock change apart."""
    columns = {}
    for heading, column in table.items():
        if not isinstance(column.dtype, pd.DatetimeTZDtype):
            columns[heading] = column
            continue
        columns[f"{heading} ({column.dt.tz})"] = clock = column.dt.tz_localize(None)
        offset = "UTC offset (h)" if heading == "time" else f"UTC offset of '{heading}' (h)"
        columns[offset] = (clock - column.dt.tz_convert(None)) / pd.Timedelta(hours=1)
    return pd.DataFrame(columns)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    def text(words: object) -> Any:
        cell = WriteOnlyCell(sheet, _NO_XML.sub(" ", str(words)))
        cell.data_type = "s"  # or openpyxl would take "=1+1" for a formula, and "#N/A" for an error
        cell.quotePrefix = str(words).startswith(("=", "+", "-", "@"))  # and so would Excel, once it is edited
        return cell

    def time(moment: pd.Timestamp) -> Any:
        if moment < _FIRST_DAY:
            return text(moment)
        cell = WriteOnlyCell(sheet, moment.to_pydatetime())
        cell.number_format = "yyyy-mm-dd hh:mm" + ":ss" * bool(moment.second)
        return cell

    headings, columns = list(map(text, table)), list[Any]()
    for at, (heading, (_, column)) in enumerate(zip(headings, table.items(), strict=True), 1):
        heading.font, heading.alignment = Font(bold=True), Alignment(wrap_text=True, vertical="bottom")
        if pd.api.types.is_numeric_dtype(column):
            figures = column.to_numpy(float).round(6) + 0.0  # without a solver's noise
            columns.append([figure if math.isfinite(figure) else None for figure in figures.tolist()])
            width = min(max(2 + max(map(len, heading.value.split())), 13), 40)
        else:
            columns.append(map(time if column.dtype.kind == "M" else text, column))
            width = 20
        sheet.column_dimensions[get_column_letter(at)].width = width
    sheet.freeze_panes = "B2"
    sheet.append(headings)
    for row in zip(*columns, strict=True):
        sheet.append(row)
