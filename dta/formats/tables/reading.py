"""One reading of a network folder: its files, their hashes, and all that is found wrong on the way."""

import contextlib
import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dta.formats.tables.text import decode
from dta.settings.reading import InputSettings
from dta.support.errors import InputError, Problem, refuse


class Reading:
    """Readers report faults here and carry on, so that the user sees them all at once."""

    def __init__(self, folder: Path, options: InputSettings) -> None:
        if not folder.is_dir():
            raise refuse("there is no such network folder", "Check the path.", file=folder)
        self.folder, self.options = folder, options
        self.problems: list[Problem] = []
        self.hashes: dict[str, str] = {}
        self.faulty_lines: dict[
            tuple[str, str], Any
        ] = {}  # by file and column, so each cell is reported once

    def find(self, *names: str) -> Path | None:
        """Return the first of these files that exists, in any letter case."""
        for name in names:
            path = self.folder / os.path.expanduser(name)
            if not os.path.isfile(path):
                path = self.folder
                for part in Path(name).parts:
                    path = next((p for p in _entries(path) if p.name.lower() == part.lower()), path / part)
            if os.path.isfile(path):
                return path
        return None

    def need(self, *names: str) -> Path:
        """Like `find`, for a file that must be there."""
        if path := self.find(*names):
            return path
        raise refuse("the file is missing", "Add it, or check the path.", file=self.folder / names[0])

    def matching(self, *patterns: str) -> list[Path]:
        """List the folder's own visible files whose lower-case name fits one of the patterns."""
        files = [p for p in _entries(self.folder) if p.is_file() and not p.name.startswith((".", "~$"))]
        return [p for p in files if any(Path(p.name.lower()).match(pattern) for pattern in patterns)]

    def data(self, path: Path) -> bytes:
        """Read a file and record its hash."""
        try:
            data = path.read_bytes()
        except OSError as error:
            raise refuse(
                f"cannot read the file ({error.strerror})", "Check its rights.", file=path
            ) from error
        inside = path.is_relative_to(self.folder)
        name = path.relative_to(self.folder).as_posix() if inside else path.name
        self.hashes[name] = hashlib.sha256(data).hexdigest()
        return data

    def text(self, path: Path) -> str:
        """Read and decode a file."""
        text, note = decode(self.data(path), str(path), self.options.encoding)
        if note:
            self.problems.append(note)
        return text

    def warn(self, message: str, remedy: str | None = None, file: object = None) -> None:
        """Record something odd that does not stop the run."""
        self.problems.append(Problem(message, str(file or self.folder), None, None, remedy, "warning"))

    def assume(self, message: str, remedy: str, file: object = None) -> None:
        """Record a guess; the remedy names the setting that overrides it."""
        self.problems.append(Problem(message, str(file or self.folder), None, None, remedy, "assumption"))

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


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except (OSError, ValueError):
        return []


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
    below = [p for p in _entries(reading.folder) if holds_network(p)]
    remedy = (
        f"Did you mean the folder {some(below)}?"
        if below
        else "It needs node.csv and link.csv (GMNS), network/links.txt (AVDTA) or *_net.tntp (TNTP)."
    )
    raise refuse("the folder holds no network", remedy, file=reading.folder)
