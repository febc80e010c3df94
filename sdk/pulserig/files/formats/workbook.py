"""Read Excel workbooks. Each sheet is parsed like a text table."""

import io
import zipfile
from datetime import datetime
from pathlib import Path

from pulserig.errors import InputError
from pulserig.files.delimited import WidthCheck, tabulate
from pulserig.files.formats.base import InputFile, check_bytes
from pulserig.files.table import Table, TooWideError
from pulserig.files.times import side_by_side
from pulserig.system.extras import import_extra

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_MOST_CELLS = 20_000_000


def recognises(source: InputFile) -> bool:
    return source.data.startswith((_ZIP, _OLD_OFFICE))


def read(source: InputFile) -> Table:
    data, path = source.data, source.path
    _check_archive(data, path)
    book = import_extra("openpyxl").load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    tables: dict[str, Table] = {}
    cells, left_out, last_error = 0, [], InputError(f"{path} is empty")
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        rows, width = {}, WidthCheck(path)
        try:
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if (cells := cells + len(values) + 1) > _MOST_CELLS:
                    raise InputError(
                        f"it has more than the limit of {_MOST_CELLS} cells. Split it."
                    )
                if any(row := [_cell_text(value) for value in values]):
                    rows[line] = row[: max(at for at, cell in enumerate(row) if cell) + 1]
                    width.add(rows[line])
            if rows:
                tables[sheet.title] = tabulate(rows, path)
        except TooWideError as error:
            last_error = error
            left_out.append(f"left out the sheet '{sheet.title}', which has too many columns")
        except InputError as error:
            if cells > _MOST_CELLS:
                raise
            last_error = error
    if not tables:
        raise last_error
    table = side_by_side(tables)
    table.notes += left_out
    return table


def _check_archive(data: bytes, path: Path) -> None:
    """Raise InputError unless `data` is an .xlsx archive that unpacks within the size limit."""
    if data.startswith(_OLD_OFFICE):
        raise InputError(f"{path} is an old or encrypted workbook. Save it as .xlsx or .csv.")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("it is an archive, but no .xlsx workbook. Unpack or convert it.")
        check_bytes(sum(entry.file_size for entry in archive.infolist()))


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return "" if value is None else str(value).strip()
