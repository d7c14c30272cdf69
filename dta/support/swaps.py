"""Put a set of files into a folder, so that a kill at any moment leaves the old set or leads to the new one.

The files are drafted in a hidden folder, which its process keeps locked. A new folder then takes one rename.
In a folder that exists, a plan is stored first, the old files go, and the new ones follow: the two are never
mixed. `recover` carries out a plan whose process has died, and removes a draft that has no plan yet.
"""

import contextlib
import hashlib
import itertools
import json
import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO

from dta.support.errors import printable, refuse

_LOCK, _DRAFT, _PLAN = "lock", "new", "plan.json"
_INSIDE = "dta"  # the name in a hidden folder that lies in its target, and not beside it
_STARTING_S = 60  # a hidden folder that was never locked may be this old, and still have a live process
# Earlier releases swapped whole folders, by way of the last two endings.
HIDDEN = re.compile(r"\.(.+)\.[0-9a-f]{8}\.(writing|partial|old)")


def digest(file: Path) -> str | None:
    """Give the SHA-256 of a plain file. A link, a folder or nothing has none."""
    if file.is_symlink() or not file.is_file():
        return None
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def say(place: Path, text: str) -> None:
    """Tell the user what was done to their files."""
    print(printable(f"note: {place}: {text}."), file=sys.stderr)


def lock(stream: IO[bytes], *, wait: bool = False) -> bool:
    """Lock a file, or give False if another has. The system drops the lock however the process ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(stream.fileno(), msvcrt.LK_LOCK if wait else msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except (BlockingIOError, PermissionError):
        return False
    return True


def names_in(folder: Path) -> list[str]:
    """List the files in a folder and below it."""
    return sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())


@contextlib.contextmanager
def swapping(folder: Path, outgoing: Callable[[Path], Mapping[str, str]]) -> Iterator[Path]:
    """Give a draft folder to fill, and then move its files into `folder`.

    `outgoing` sees the full draft, and gives the digest of each file that may be deleted. Any other file
    that is in the way is set aside.
    """
    home, name = (folder, _INSIDE) if folder.exists() else (folder.parent, folder.name[:50])
    work = home / f".{name}.{secrets.token_hex(4)}.writing"
    (draft := work / _DRAFT).mkdir(parents=True)
    try:
        with (work / _LOCK).open("wb", buffering=0) as held:
            with contextlib.suppress(OSError):  # some network drives have no locks
                lock(held, wait=True)
                held.write(b"locked")
            yield draft
            old, names = outgoing(draft), names_in(draft)
            plan = {"folder": "" if home == folder else folder.name, "old": old, "new": names}
            (work / "plan").write_text(json.dumps(plan), encoding="utf-8")
            for file in (work / "plan", *(draft / name for name in names)):
                with file.open("rb+") as stream:
                    os.fsync(stream.fileno())
            if folder.exists():
                (work / "plan").rename(work / _PLAN)
                _carry_out(work)
            else:
                draft.rename(folder)
    finally:
        if not (work / _PLAN).exists():
            shutil.rmtree(work, ignore_errors=True)


def _carry_out(work: Path, *, found: bool = False) -> None:
    """Follow a plan from wherever it was left. One that was `found` reaches nothing outside its folder."""
    plan, draft = json.loads((work / _PLAN).read_bytes()), work / _DRAFT
    folder = work.parent / Path(plan["folder"]).name
    old = dict(plan["old"])
    new = list(plan["new"])
    for base, name in itertools.product((folder, draft), (*old, *new)) if found else ():
        if not (base / name).parent.resolve().is_relative_to(work.parent) or Path(name).name in ("", ".."):
            raise ValueError(f"{name} lies outside the folder")
    # A summary marks its folder as whole, so it is the first to go and the last to come.
    names = sorted({*old, *new}, key=lambda name: (name.endswith(".json"), name))
    names = [name for name in names if name not in new or (draft / name).exists()]
    aside = next(path for n in itertools.count(1) if not os.path.lexists(path := folder / f"replaced-{n}"))
    for name in reversed(names):
        if not os.path.lexists(file := folder / name):
            continue
        if (now := digest(file)) and (now == old.get(name) or now == digest(draft / name)):
            if len(new) > 2 or name not in new:  # a lone file and its record are replaced in one step
                file.unlink()
        elif name in new:
            _move(file, aside / name)
    if aside.exists():
        kept = ", ".join(names_in(aside))
        say(aside, f"what may hold changes of yours is kept here, and not deleted: {kept}")
    for name in names:
        if name in new:
            _move(draft / name, folder / name)
    (work / _PLAN).unlink()


def _move(file: Path, to: Path) -> None:
    to.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(file, to)


def recover(place: str | os.PathLike[str]) -> None:
    """Finish or undo what a killed command was writing to this folder, or to this file's, and say so."""
    try:
        path = Path(place).expanduser().resolve()
        folder = path if path.is_dir() else path.parent
    except (OSError, ValueError, RuntimeError):  # whoever opens it says what is wrong with it
        return
    for work, ending in _hidden(path.parent, path.name[:50], path.name[:100]):
        if ending == "writing":
            _resume(work, path)
        elif ending == "partial":
            _discard(work, path)
        elif not path.exists():
            work.rename(path)
            say(path, "a command was stopped while it replaced this folder; that is undone")
    for work, ending in _hidden(folder, _INSIDE):
        if ending == "writing":
            _resume(work, folder)


def _hidden(folder: Path, *names: str) -> list[tuple[Path, str]]:
    try:
        entries = sorted(name for name in os.listdir(folder) if name.startswith("."))
    except OSError:
        return []
    found = [(folder / m[0], m[2]) for m in map(HIDDEN.fullmatch, entries) if m and m[1] in names]
    return [(work, ending) for work, ending in found if work.is_dir() and not work.is_symlink()]


def _resume(work: Path, folder: Path) -> None:
    try:
        was_locked = (work / _LOCK).exists() and (work / _LOCK).stat().st_size
        if (
            not was_locked
            and not (work / _PLAN).exists()
            and time.time() - work.stat().st_mtime < _STARTING_S
        ):
            return
        with (work / _LOCK).open("ab") as held:
            held.seek(0)
            if not lock(held, wait=(work / _PLAN).exists()):
                return
            if (work / _PLAN).exists():
                _carry_out(work, found=True)
                shutil.rmtree(work / _DRAFT, ignore_errors=True)
                say(folder, "a command was stopped while it put its files here; that is now finished")
        _discard(work, folder)
    except (OSError, ValueError, KeyError, TypeError) as error:
        if os.path.exists(work / _PLAN):
            message = f"a command was stopped while it put its files here, and cannot be finished ({error})"
            remedy = f"Make the folder writable, or delete {work.name} in it and write it again."
            raise refuse(message, remedy, file=folder) from error


def _discard(work: Path, folder: Path) -> None:
    begun = work.suffix == ".partial" or any((work / _DRAFT).glob("*"))
    shutil.rmtree(work, ignore_errors=True)
    if begun and not work.exists():
        say(folder, "a command was stopped before its files were complete; that is undone")
