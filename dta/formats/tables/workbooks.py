"""Read the sheets of an Excel workbook as CSV text, by their filled cells."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from dta.support.errors import InputError, refuse, require
from dta.support.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES

_FAR_ROWS = 1000  # so far below a table, and beside its columns, a cell is no part of it
_AS_CSV = "Save the table as CSV."


class Sheet(NamedTuple):
    text: str  # with a line for each row
    hidden: bool
    stray_row: int | None  # the first that is left out


def sheets(data: bytes, file: Path) -> dict[str, Sheet]:
    """Return each sheet that is not empty."""
    openpyxl = require("openpyxl", "xlsx")
    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > MAX_WORKBOOK_BYTES:
            raise refuse(
                f"the workbook unpacks to more than {MAX_WORKBOOK_BYTES >> 20} MiB", _AS_CSV, file=file
            )
        if {part.compress_type for part in parts} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise ValueError("it is packed in a way that Excel does not use")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
            filled = [(sheet, _rows(sheet, file)) for sheet in book.worksheets]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the library passes on whatever its zip and XML readers raise
        remedy = "Save it again as .xlsx, or as CSV."
        raise refuse(f"this is not a sound Excel workbook ({error})", remedy, file=file) from error
    return {sheet.title: _sheet(rows, sheet.sheet_state != "visible", file) for sheet, rows in filled if rows}


def _cells(sheet: Any, *, results: bool) -> Iterator[dict[str, Any]]:
    """Yield the cells that the file holds. The library's own rows are padded up to the farthest cell."""
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    formats = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    with sheet._get_source() as source:
        for _, row in WorkSheetParser(source, sheet._shared_strings, results, book.epoch, **formats).parse():
            yield from row


def _rows(sheet: Any, file: Path) -> dict[int, dict[int, str]]:
    rows: dict[int, dict[int, str]] = {}
    empty = set()
    for cell in _cells(sheet, results=True):
        if text := _cell_text(cell["value"]):
            rows.setdefault(cell["row"], {})[cell["column"]] = text
        elif cell["value"] is None and cell["data_type"] not in ("s", "str"):
            empty.add((cell["row"], cell["column"]))
    for cell in _cells(sheet, results=False) if empty else ():
        if cell["data_type"] == "f" and (cell["row"], cell["column"]) in empty:
            message = f"a formula in the sheet {sheet.title!r} has no stored result"
            raise refuse(
                message, "Open the workbook in a spreadsheet and save it.", file=file, line=cell["row"]
            )
    return rows


def _sheet(rows: dict[int, dict[int, str]], hidden: bool, file: Path) -> Sheet:
    filled: set[int] = set()
    last, stray = 0, None
    for line in sorted(rows):
        if filled and line > last + _FAR_ROWS and filled.isdisjoint(rows[line]):
            stray = stray or line
        else:
            last = line
            filled.update(rows[line])
    if last * len(filled) > MAX_SHEET_CELLS:
        message = f"a sheet has cells in {len(filled):,} columns, down to row {last:,}"
        raise refuse(message, "Clear the cells outside the table.", file=file)
    text, columns = io.StringIO(), sorted(filled)
    blank = [""] * len(columns)
    cells = ([rows[n].get(k, "") for k in columns] if n in rows else blank for n in range(1, last + 1))
    csv.writer(text, lineterminator="\n").writerows(cells)
    return Sheet(text.getvalue(), hidden, stray)


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else " ".join(str(value).splitlines())
