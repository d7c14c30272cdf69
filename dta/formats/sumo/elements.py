"""Stream the elements of an XML file, each with its line, and refuse XML built to exhaust a reader."""

import gzip
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from dta.settings.reading import LATEST_S
from dta.support.errors import InputError, refuse

_CHUNK_BYTES = 1 << 20
_LONGEST_TAG_BYTES = 1 << 24
_MOST_PACKED = 200  # real files unpack to some 10 to 50 times their size
_DEEPEST = 16
_MOST_INSIDE = 1_000_000  # elements in one child of the root
_CLOCK_S = (1, 60, 3600, 86_400)


@dataclass(slots=True)
class Element:
    """Its readers raise an `InputError` that names the file, the line and the attribute."""

    tag: str
    attributes: dict[str, str]
    file: Path
    line: int
    children: list["Element"] = field(default_factory=list)

    def __contains__(self, name: str) -> bool:
        return name in self.attributes

    def fault(self, name: str | None, message: str, remedy: str = "Correct it.") -> InputError:
        return refuse(message, remedy, file=self.file, line=self.line, field=name)

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default)

    def text(self, name: str) -> str:
        """Return an attribute that must be there."""
        if not (value := self.get(name).strip()):
            raise self.fault(name, f"the {self.tag} has no {name}", "Add it.")
        return value

    def number(self, name: str, default: float | None = None, low: float = 0, high: float = 1e9) -> float:
        if default is not None and name not in self:
            return default
        return self.within(name, as_number(self.text(name)), low, high)

    def seconds(self, name: str, default: float | None = None, low: float = 0) -> float:
        """Read seconds, or `7:30:00`, or `1:07:30:00` with days."""
        if default is not None and name not in self:
            return default
        parts = self.text(name).split(":")[::-1]
        seconds = sum(as_number(part) * unit for part, unit in zip(parts, _CLOCK_S, strict=False))
        return self.within(name, seconds if len(parts) in (1, 3, 4) else math.nan, low, LATEST_S)

    def within(self, name: str, value: float, low: float, high: float) -> float:
        if not low <= value <= high:
            raise self.fault(name, f"{self.get(name)[:60]!r} is not a number from {low:,g} to {high:,.0f}")
        return value

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]


def as_number(text: str) -> float:
    """Give NaN for what is no number."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def chunks(file: Path) -> Iterator[bytes]:
    """Read a file piece by piece, unpacked."""
    try:
        if not file.is_file():
            raise refuse("there is no such file", "Check the path.", file=file)
        with file.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            size = 0
            while chunk := stream.read(_CHUNK_BYTES):
                size += len(chunk)
                if size > _MOST_PACKED * raw.tell() + 2 * _CHUNK_BYTES:
                    message = f"the file unpacks to over {_MOST_PACKED} times its size"
                    raise refuse(message, "If it is sound, unpack it yourself.", file=file)
                yield chunk
    except (OSError, EOFError, zlib.error) as error:
        raise refuse(f"the file cannot be read ({error})", "Check that it is whole.", file=file) from error


class _Builder:
    def __init__(self, file: Path) -> None:
        self.file, self.parser = file, expat.ParserCreate()
        self.open: list[Element] = []
        self.done: list[Element] = []
        self.inside = self.last_byte = 0
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.StartDoctypeDeclHandler = self._doctype

    def fault(self, message: str) -> InputError:
        return refuse(
            message, "Give the file as SUMO writes it.", file=self.file, line=self.parser.CurrentLineNumber
        )

    def _doctype(self, name: str, system: str | None, public: str | None, defines: bool) -> None:
        if defines or system:
            raise self.fault("the file has a document type, whose entities are not read")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, self.file, self.parser.CurrentLineNumber)
        self.last_byte = self.parser.CurrentByteIndex
        if not self.open:
            self.done.append(element)
        elif len(self.open) > 1:
            self.open[-1].children.append(element)
            self.inside += 1
            if len(self.open) > _DEEPEST or self.inside > _MOST_INSIDE:
                raise self.fault("too many elements lie inside one another")
        self.open.append(element)

    def _end(self, tag: str) -> None:
        element = self.open.pop()
        if len(self.open) == 1:
            self.done.append(element)
            self.inside = 0


def read_elements(file: Path) -> Iterator[Element]:
    """Yield the root without its children, and then each of them whole."""
    builder, size = _Builder(file), 0
    try:
        for chunk in chunks(file):
            builder.parser.Parse(chunk, False)
            if (size := size + len(chunk)) - builder.last_byte > _LONGEST_TAG_BYTES:
                raise builder.fault(f"there is no new element for {_LONGEST_TAG_BYTES >> 20} MiB")
            yield from builder.done
            builder.done.clear()
        builder.parser.Parse(b"", True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:  # the last two are about encodings
        raise builder.fault(f"this is not sound XML ({error})") from error
    yield from builder.done
