"""Unpack tables from gzip files and zip archives."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from dta.support.errors import refuse
from dta.support.limits import MAX_UNPACKED_BYTES
from dta.support.memory import memory_limit

Members = dict[str, Callable[[], bytes]]  # by relative name; each is unpacked when it is needed

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)
_HELD_BYTES = 2**27  # of a file that may yet prove too large
_COPIES = 4  # of a table that are in memory while it is read
# zipfile unpacks at once all that it reads of these, so it may read only so many bytes.
_READ_BYTES = {zipfile.ZIP_BZIP2: 64, zipfile.ZIP_LZMA: 4096}


def _unpack(parts: Callable[[], Iterator[bytes]], file: Path, stated_size: int = 0) -> bytes:
    """Measure a large file before keeping it, whatever size it states."""
    limit = min(MAX_UNPACKED_BYTES, memory_limit() / _COPIES)
    size = 0
    held = []
    try:
        for part in parts() if stated_size <= limit else ():
            if (size := size + len(part)) > limit:
                break
            if size <= _HELD_BYTES:
                held.append(part)
        if max(size, stated_size) <= limit:
            return b"".join(held if size <= _HELD_BYTES else parts())
    except _DAMAGE as error:
        remedy = "Pack it again without a password, or unpack it yourself."
        raise refuse(f"the file cannot be unpacked ({error})", remedy, file=file) from error
    raise refuse(f"the file unpacks to more than {limit / 2**30:.2g} GiB", "Give a smaller table.", file=file)


def _gzip_parts(data: bytes) -> Iterator[bytes]:
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        yield from iter(partial(stream.read, 1 << 20), b"")


def _zip_parts(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Iterator[bytes]:
    stream: Any
    with archive.open(info) as stream:
        stream.MIN_READ_SIZE = step = _READ_BYTES.get(info.compress_type, 1 << 20)
        yield from iter(partial(stream.read1, step), b"")


def gunzip(data: bytes, file: Path) -> bytes:
    """Unpack a `.gz` file. One that a browser has unpacked on the way is taken as it is."""
    return _unpack(partial(_gzip_parts, data), file) if data[:2] == b"\x1f\x8b" else data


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
        "/".join(parts): partial(
            _unpack, partial(_zip_parts, archive, info), file.joinpath(*parts), info.file_size
        )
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
