"""One reading of a network folder: its files, their hashes, and all that is found wrong on the way."""

import contextlib
import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from dta.formats.tables import packed
from dta.formats.tables.packed import is_data, plain_name
from dta.formats.tables.text import decode
from dta.formats.tables.workbooks import Sheet, sheets
from dta.settings.reading import InputSettings
from dta.support.errors import Diagnostic, InputError, printable, refuse
from dta.support.swaps import recover

GIVEN_DEMAND = "<demand>.csv"  # among the given files, it replaces the demand of the network


class Reading:
    """Readers report faults here and carry on, so that the user sees them all at once."""

    def __init__(
        self, folder: Path, options: InputSettings, given: Mapping[str, bytes] | None = None
    ) -> None:
        """`folder` may be a zip archive or a workbook. `given` holds files that are only in memory."""
        recover(folder)
        self.folder, self.options = folder, options
        self.problems: list[Diagnostic] = []
        self.hashes: dict[str, str] = {}
        self.faulty_lines: dict[tuple[str, str], Any] = {}  # by file and column: a cell is reported once
        self.tables: list[Any] = []  # each `Table` that has columns besides those that were asked for
        self.used_columns: set[tuple[str, str]] = set()  # those of them that are accounted for: file, header
        self.converted = False  # the files were written by `write_gmns`
        members = {name: partial(bytes, data) for name, data in (given or {}).items()}
        self._members = {folder / name: unpack for name, unpack in (self._packed(folder) | members).items()}
        if not self._members and not os.path.isdir(folder):
            raise refuse("there is no such network folder", "Check the path.", file=folder)
        self.demand_file = GIVEN_DEMAND if GIVEN_DEMAND in members else options.demand_file

    def _is_file(self, path: Path) -> bool:
        return path in self._members or os.path.isfile(path)

    def entries(self, folder: Path) -> list[Path]:
        """List the files and folders in a folder."""
        inside = [path.relative_to(folder).parts for path in self._members if folder in path.parents]
        try:
            on_disk = list(folder.iterdir())
        except (OSError, ValueError):
            on_disk = []
        return sorted({*on_disk, *(folder / parts[0] for parts in inside)})

    def find(self, *names: str) -> Path | None:
        """Return the first of these files that exists, in any letter case, or else packed."""
        for name in names:
            path = self.folder / os.path.expanduser(name)
            if not self._is_file(path):
                path = self.folder
                for part in Path(name).parts:
                    fitting = [
                        p for p in self.entries(path) if part.lower() in (p.name.lower(), plain_name(p.name))
                    ]
                    path = min(fitting, key=lambda p: len(p.name), default=path / part)
            if self._is_file(path):
                return path
        return None

    def need(self, *names: str) -> Path:
        """Like `find`, for a file that must be there."""
        if path := self.find(*names):
            return path
        raise refuse("the file is missing", "Add it, or check the path.", file=self.folder / names[0])

    def _files(self, folder: Path) -> list[Path]:
        return [p for p in self.entries(folder) if self._is_file(p) and not p.name.startswith((".", "~$"))]

    def matching(self, *patterns: str) -> list[Path]:
        """List the folder's own visible files whose plain name fits one of the patterns."""
        longest_first = sorted(self._files(self.folder), key=lambda path: -len(path.name))
        files = {plain_name(path.name): path for path in longest_first}
        return sorted(path for name, path in files.items() if any(map(Path(name).match, patterns)))

    def _name(self, path: Path) -> str:
        inside = path.is_relative_to(self.folder)
        return printable(path.relative_to(self.folder).as_posix() if inside else path.name)

    def unread_files(self) -> list[Path]:
        """List the data files that have not been opened and that no note is about."""
        below = [p for p in self.entries(self.folder) if p.name.lower() in ("network", "demand")]
        files = [path for folder in (self.folder, *below) for path in self._files(folder)]
        noted = {problem.file for problem in self.problems}
        return [
            p for p in files if is_data(p.name) and self._name(p) not in self.hashes and str(p) not in noted
        ]

    def data(self, path: Path) -> bytes:
        """Read a file, record its hash, and unpack it."""
        try:
            data = self._members[path]() if path in self._members else path.read_bytes()
        except OSError as error:
            raise refuse(
                f"cannot read the file ({error.strerror})", "Check its rights.", file=path
            ) from error
        self.hashes[self._name(path)] = hashlib.sha256(data).hexdigest()
        return packed.gunzip(data, path) if path.suffix.lower() == ".gz" else data

    def text(self, path: Path) -> str:
        """Read and decode a file. A workbook gives the sheet of its own name, else its first visible one."""
        if path.suffix.lower() == ".xlsx":
            found = sheets(self.data(path), path)
            name = min(found, key=lambda n: (found[n].hidden, n.lower() != path.stem.lower()), default="")
            if len(found) > 1:
                remedy = f"To read another, make it visible and name it {path.stem!r}."
                self.assume(f"only the sheet {name!r} is read", remedy, path)
            return self._sheet_text(found[name], path) if found else ""
        text, note = decode(self.data(path), str(path), self.options.encoding)
        if note:
            self.problems.append(note)
        return text

    def _sheet_text(self, sheet: Sheet, path: Path) -> str:
        if sheet.hidden:
            self.warn("a hidden sheet is read", "Delete it if it is out of date.", path)
        if sheet.stray_row:
            self.warn(f"cells far outside the table are left out, from row {sheet.stray_row:,}", None, path)
        return sheet.text

    def _packed(self, file: Path) -> packed.Members:
        """List the files of a zip archive, or the sheets of a workbook as files."""
        if not is_packed_network(file):
            return {}
        if file.suffix.lower() == ".zip":
            return packed.zip_members(file)

        def content(name: str, sheet: Sheet) -> bytes:
            return self._sheet_text(sheet, file / name).encode()

        found = {
            f"{n.strip().removesuffix('.csv')}.csv": s for n, s in sheets(file.read_bytes(), file).items()
        }
        return {name: partial(content, name, sheet) for name, sheet in found.items()}

    def warn(self, message: str, remedy: str | None = None, file: object = None) -> None:
        """Record something odd that does not stop the run."""
        self.problems.append(Diagnostic(message, str(file or self.folder), None, None, remedy, "warning"))

    def assume(self, message: str, remedy: str, file: object = None) -> None:
        """Record a guess; the remedy names the setting that overrides it."""
        self.problems.append(Diagnostic(message, str(file or self.folder), None, None, remedy, "assumption"))

    @contextlib.contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an `InputError` raised in the block, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def failure(self) -> InputError:
        """Build the error that holds every finding so far, errors last."""
        problems = dict.fromkeys(self.problems)
        return InputError(*sorted(problems, key=lambda p: (p.severity == "error", p.file or "", p.line or 0)))

    @property
    def failed(self) -> bool:
        """Whether an error has been recorded."""
        return any(problem.severity == "error" for problem in self.problems)

    def stop_on_errors(self) -> None:
        """End the reading if an error has been recorded."""
        if self.failed:
            raise self.failure()


def is_packed_network(path: Path) -> bool:
    """Whether this one file may hold a whole network."""
    return path.suffix.lower() in (".zip", ".xlsx") and os.path.isfile(path)


def suffix(path: Path) -> str:
    """Return the ending that tells how to read a file once it is unpacked."""
    return Path(plain_name(path.name)).suffix


def some(words: Sequence[object], most: int = 5) -> str:
    """Join the first few words for a message."""
    return ", ".join(map(str, words[:most])) + (", ..." if len(words) > most else "")


def counted(count: int, noun: str) -> str:
    """Write "1 link" or "1,200 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _formats_in(reading: Reading) -> list[str]:
    signs = {
        "gmns": reading.matching("link.csv", "links.csv", "node.csv", "nodes.csv", "link.parquet"),
        "avdta": reading.find("network/links.txt", "network/nodes.txt", "links.txt"),
        "tntp": reading.matching("*.tntp", "*_net.txt"),
    }
    return [name for name, found in signs.items() if found]


def holds_network(folder: Path) -> bool:
    """Whether the folder has the files of any format."""
    return os.path.isdir(folder) and bool(_formats_in(Reading(folder, InputSettings())))


def detect_format(reading: Reading) -> str:
    """Tell the format from the names of the files."""
    found = _formats_in(reading)
    if len(found) > 1:
        reading.assume(f"the folder holds {' and '.join(found)} files; {found[0]} is read", "Set format.")
    if found:
        return found[0]
    below = [p for p in reading.entries(reading.folder) if holds_network(p)]
    remedy = (
        f"Did you mean the folder {some(below)}?"
        if below
        else "It needs node.csv and link.csv (GMNS), network/links.txt (AVDTA) or *_net.tntp (TNTP)."
    )
    if is_packed_network(reading.folder):
        remedy = (
            f"It needs the tables of one network. If it is one table, name {reading.folder.parent}{os.sep}."
        )
        raise refuse("the file holds no network", remedy, file=reading.folder)
    raise refuse("the folder holds no network", remedy, file=reading.folder)
