"""Unpack tables from gzip files, zip archives and Excel workbooks."""

import csv
import datetime
import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from dta.support.errors import refuse, require

Members = dict[str, Callable[[], bytes]]  # by relative name; each is unpacked when it is needed

_LARGEST_BYTES = 2**31
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


def _unpack(opener: Callable[[], IO[bytes] | gzip.GzipFile], file: Path) -> bytes:
    parts: list[bytes] = []
    try:
        with opener() as stream:
            while part := stream.read(1 << 24):
                parts.append(part)
                if len(parts) << 24 > _LARGEST_BYTES:
                    break
    except _DAMAGE as error:
        remedy = "Pack it again without a password, or unpack it yourself."
        raise refuse(f"the file cannot be unpacked ({error})", remedy, file=file) from error
    if part:
        raise refuse("the file unpacks to more than 2 GiB", "Give a smaller table.", file=file)
    return b"".join(parts)


def gunzip(data: bytes, file: Path) -> bytes:
    """Unpack a `.gz` file. One that a browser has unpacked on the way is taken as it is."""
    return _unpack(lambda: gzip.GzipFile(fileobj=io.BytesIO(data)), file) if data[:2] == b"\x1f\x8b" else data


def zip_members(file: Path) -> Members:
    """List an archive's files, without the folders that hold them all."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.read_bytes()))
    except _DAMAGE as error:
        raise refuse(f"this is not a sound zip archive ({error})", "Pack it again.", file=file) from error
    paths = {
        PurePosixPath(info.filename.replace("\\", "/")).parts: info
        for info in archive.infolist()
        if not info.is_dir()
    }
    paths = {
        parts: info
        for parts, info in paths.items()
        if parts and not any(p.startswith((".", "/", "__MACOSX")) for p in parts)
    }
    while True:
        tops = {parts[0] if len(parts) > 1 else "" for parts in paths if len(parts) > 1 or is_data(parts[0])}
        if len(tops) != 1 or tops == {""}:
            break
        paths = {parts[1:]: info for parts, info in paths.items() if len(parts) > 1}
    return {
        "/".join(parts): partial(_unpack, partial(archive.open, info), file.joinpath(*parts))
        for parts, info in paths.items()
    }


def plain_name(name: str) -> str:
    """Return the name in lower case of the text file that a packed one stands for."""
    name = name.lower().removesuffix(".gz")
    return name.removesuffix(".xlsx") + ".csv" if name.endswith(".xlsx") else name


def is_data(name: str) -> bool:
    """Whether a file's name suggests a table, a matrix or a map layer."""
    path = PurePosixPath(plain_name(name))
    kinds = (".csv", ".tsv", ".txt", ".tntp", ".parquet", ".omx", ".geojson", ".shp", ".gpkg", ".xls", ".yml")
    return path.suffix in kinds and not path.name.startswith(
        ("readme", "licen", "notes", "credit", "copying")
    )


def sheets(data: bytes, file: Path) -> dict[str, str]:
    """Return each sheet of a workbook that is not empty as CSV text, with a line for each row."""
    openpyxl = require("openpyxl", "xlsx")
    try:
        with warnings.catch_warnings(action="ignore"):
            values, written = (_cells(openpyxl, data, results) for results in (True, False))
    except Exception as error:  # the library passes on whatever its zip and XML readers raise
        remedy = "Save it again as .xlsx, or as CSV."
        raise refuse(f"this is not a sound Excel workbook ({error})", remedy, file=file) from error
    texts = {}
    for name, rows in values.items():
        for line, (row, formulas) in enumerate(zip(rows, written[name], strict=True), 1):
            if any(cell is None and formula for cell, formula in zip(row, formulas, strict=True)):
                message = f"a formula in the sheet {name!r} has no stored result"
                raise refuse(message, "Open the workbook in a spreadsheet and save it.", file=file, line=line)
        width = max((k + 1 for row in rows for k, cell in enumerate(row) if cell is not None), default=0)
        if width:
            text = io.StringIO()
            cells = ([*map(_cell_text, row), *[""] * width][:width] for row in rows)
            csv.writer(text, lineterminator="\n").writerows(cells)
            texts[name] = text.getvalue()
    return texts


def _cells(openpyxl: Any, data: bytes, results: bool) -> dict[str, list[list[Any]]]:
    """Return the value of each cell, or whether it is a formula."""
    book, found = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results), {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        found[sheet.title] = [
            [
                ("" if c.value is None and c.data_type in ("s", "str") else c.value)
                if results
                else c.data_type == "f"
                for c in row
            ]
            for row in sheet.iter_rows()
        ]
    return found


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else " ".join(str(value).splitlines())
