"""The sheets of an xlsx workbook, as rows of text."""

import datetime
import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

from pyhydro.core.errors import InputError
from pyhydro.core.size_limits import MOST_CELLS, MOST_FILE_BYTES, MOST_ROWS
from pyhydro.tables.cells import Exact

Row: TypeAlias = tuple[int, list[str]]  # its line in the file, and its cells


def is_workbook(content: bytes) -> bool:
    """Told by content, since downloads often have the wrong extension."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook, or one with a password; save it as plain .xlsx or as CSV")
    return content.startswith(b"PK\x03\x04")


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, of which none is used
            yield
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise
        raise InputError("the workbook is damaged; download it again, or save it anew as .xlsx or CSV") from None


def sheets(content: bytes) -> dict[str, Callable[[], Iterator[Row]]]:
    """By name, a function that reads each sheet. A formula gives the value last saved with it."""
    import openpyxl  # slow to import, and seldom needed

    with _reading():
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks more than these stated sizes.
            if sum(member.file_size for member in archive.infolist()) > MOST_FILE_BYTES:
                raise InputError(
                    f"unpacked, it is larger than {MOST_FILE_BYTES // 1_000_000} MB; save the sheet needed as CSV"
                )
            if "[Content_Types].xml" not in archive.namelist():
                raise InputError("this is a zip archive or an .ods file; unpack it, or save it as .xlsx or CSV")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        return {sheet.title: partial(_rows, sheet) for sheet in book.worksheets}


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # many programs state them wrongly, and openpyxl would stop there
    rows, line, count = sheet.iter_rows(values_only=True), 0, 0
    while True:
        # In batches, so that the warning filter is never left in place while the caller runs.
        batch = []
        with _reading():
            for values in rows:
                line, count = line + 1, count + len(values)
                if count > MOST_CELLS or line > MOST_ROWS:
                    raise InputError(f"it has more than {MOST_ROWS:,} rows or {MOST_CELLS:,} cells; cut it down")
                used = next((at for at in range(len(values), 0, -1) if values[at - 1] is not None), 0)
                if any(cells := list(map(_text, values[:used]))):
                    batch.append((line, cells))
                if len(batch) == 100:
                    break
        if not batch:
            return
        yield from batch


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and math.isfinite(value):
        return Exact(int(value) if value % 1 == 0 else value)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    elif isinstance(value, datetime.datetime) and value.year <= 1900:  # 24:00 is the first of Excel's days
        value = value - datetime.datetime(1899, 12, 31)
    # Times are stored as fractions of a day, so one filled down a column drifts off the second.
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return str(value).strip()
