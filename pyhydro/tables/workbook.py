"""The sheets of a workbook, as rows of text."""

import datetime
import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO, TYPE_CHECKING, TypeAlias

from pyhydro.core.errors import InputError
from pyhydro.core.size_limits import MOST_FILE_BYTES
from pyhydro.tables.cells import Exact, Row, check_size

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet
    from python_calamine import CalamineSheet

_Values: TypeAlias = Iterator[Sequence[object]]  # of each row, from the first

_XLS, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def is_workbook(content: bytes) -> bool:
    """Told by content, since downloads often have the wrong extension."""
    return content.startswith((_XLS, _ZIP))


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, of which none is used
            yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # whatever zipfile, zlib and the XML parser raise, and calamine's panics
        cure = "download it again, or save it anew as .xlsx or CSV"
        raise InputError(f"the workbook is damaged, or has a password; {cure}") from None


def sheets(content: bytes) -> dict[str, Callable[[], Iterator[Row]]]:
    """By name, a function that reads each sheet. A formula gives the value last saved with it.

    calamine lays a whole sheet out in memory, and ends the process if that fails. An xls is too small for that, and an
    ods is measured first. An xlsx is left to openpyxl, which reads row by row.
    """
    with _reading():
        if content.startswith(_ZIP) and _is_xlsx(content):
            import openpyxl  # slow to import, and seldom needed

            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            return {sheet.title: partial(_rows, partial(_xlsx_values, sheet)) for sheet in book.worksheets}
        from python_calamine import CalamineWorkbook

        other = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return {name: partial(_rows, partial(_values, other.get_sheet_by_name(name))) for name in other.sheet_names}


def _is_xlsx(content: bytes) -> bool:
    """Otherwise it is an ods. Raises InputError if it is neither, or too large."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than these stated sizes.
        if sum(member.file_size for member in archive.infolist()) > MOST_FILE_BYTES:
            cure = "save the sheet needed as CSV"
            raise InputError(f"unpacked, it is larger than {MOST_FILE_BYTES // 1_000_000} MB; {cure}")
        if "[Content_Types].xml" in archive.namelist():
            return True
        if "content.xml" not in archive.namelist():
            raise InputError("this is a zip archive; unpack it, and name the file in it")
        with archive.open("content.xml") as xml:
            _check_ods_size(xml)
        return False


def _check_ods_size(xml: IO[bytes]) -> None:
    """A few bytes can repeat a cell a billion times. Repeats of empty cells pad every sheet, and do not count."""
    from defusedxml.ElementTree import iterparse

    earlier = line = height = width = 0
    for _, element in iterparse(xml):
        if element.tag == f"{_ODS}table":
            earlier, line, height, width = earlier + height * width, 0, 0, 0
        elif element.tag == f"{_ODS}table-row":
            line, place = line + int(element.get(f"{_ODS}number-rows-repeated", 1)), 0
            for cell in element:
                place += int(cell.get(f"{_ODS}number-columns-repeated", 1))
                if len(cell) or any("value" in name or "formula" in name for name in cell.attrib):
                    height, width = line, max(width, place)
            element.clear()
            check_size(rows=height, cells=earlier + height * width)


def _xlsx_values(sheet: "Worksheet") -> _Values:
    # Many programs state them wrongly, and openpyxl would stop there.
    sheet.reset_dimensions()  # type: ignore[attr-defined]
    return sheet.iter_rows(values_only=True)


def _values(sheet: "CalamineSheet") -> _Values:
    return iter(sheet.to_python(skip_empty_area=False))


def _rows(read: Callable[[], _Values]) -> Iterator[Row]:
    with _reading():
        rows, line, count = read(), 0, 0
    while True:
        # In batches, so that the warning filter is never left in place while the caller runs.
        batch = []
        with _reading():
            for values in rows:
                line, count = line + 1, count + len(values)
                check_size(rows=line, cells=count)
                used = next((at for at in range(len(values), 0, -1) if values[at - 1] not in (None, "")), 0)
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
