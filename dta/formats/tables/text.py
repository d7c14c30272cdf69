"""Decode a text file however it was saved."""

import codecs
import re

from dta.support.errors import Diagnostic, refuse

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1\x15": "a parquet file",
    b"\x89HDF": "an HDF5 file",
    b"version https://git-lfs": "a Git LFS pointer",
    b"<!DOCTYPE html": "a web page",
}
_SET_ENCODING = 'Set encoding to its code page, such as "cp1250", or save it as UTF-8.'
_RESAVE = "Save it as plain text in UTF-8."


def decode(
    data: bytes, file: str, code_page: str | None = None, remedy: str = _SET_ENCODING
) -> tuple[str, Diagnostic | None]:
    """Return the text with plain line ends, and a note if its encoding had to be guessed."""
    for start, kind in _NOT_TEXT.items():
        if data[:64].lstrip().startswith(start):
            raise refuse(f"this is {kind}, not the text file that its name promises", _RESAVE, file=file)
    note = None
    if marked := _marked_encoding(data):
        text = _strictly(data, marked, file, _RESAVE)
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            text = _strictly(data, code_page or "cp1252", file, remedy)
            if not code_page:
                line = data.count(b"\n", 0, error.start) + 1
                message = "the text is not UTF-8 and is read as Windows-1252"
                note = Diagnostic(message, file, line, None, remedy, "assumption")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if text[:100].lstrip().startswith("```"):  # copied with its Markdown fence
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise refuse("the file holds NUL bytes: it is damaged or is not text", _RESAVE, file=file, line=line)
    return text, note


def _marked_encoding(data: bytes) -> str | None:
    """Go by the byte-order mark, or by the zero bytes that UTF-16 puts beside each Latin letter."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _strictly(data: bytes, encoding: str, file: str, remedy: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise refuse(f"the text cannot be read as {encoding}", remedy, file=file, line=line) from error
