"""What a command may replace in a folder: only files that it wrote, and that are unchanged since.

Each kind of output keeps the digests of its files in a hidden record in the folder.
"""

import contextlib
import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import NamedTuple

from dta.support.errors import Diagnostic, InputError, refuse
from dta.support.swaps import HIDDEN, digest, names_in, recover, swapping

Writer = Callable[[Path], object]

_FORMAT_VERSION = 1
_ELSEWHERE = "Choose another place to write to."


class _Record(NamedTuple):
    files: dict[str, str]
    earlier: bool  # the folder may also hold files of this kind from a release that kept no record


@dataclass(frozen=True)
class Output:
    """One kind of output in one folder. Making it recovers the folder from a command that was killed.

    Without a record, the files of `trusted` count as written by dta. `earlier` tells whether the folder is
    the work of a release that kept none: files in the way may then be the user's or not, and are set aside.
    With `insists`, any file is set aside that would otherwise stop the command.
    """

    folder: Path
    kind: str
    overwrite: bool = True
    earlier: Callable[[Path], bool] = lambda _: False
    trusted: Collection[str] = ()
    insists: bool = False
    old_record: str | None = None  # the name that an earlier release gave the record

    def __post_init__(self) -> None:
        recover(self.folder)

    @property
    def _record_name(self) -> str:
        return f".dta-{self.kind}.json"

    def _record(self) -> _Record:
        for name in filter(None, (self._record_name, self.old_record)):
            try:
                stored = json.loads((self.folder / name).read_bytes())
                version, files = int(stored["format_version"]), dict(stored["files"])
            except (OSError, ValueError, KeyError, TypeError):
                continue
            if version > _FORMAT_VERSION:
                raise refuse("a newer version of dta wrote this folder", "Upgrade dta.", file=self.folder)
            inside = {
                n: d for n, d in files.items() if not PurePath(n).anchor and ".." not in PurePath(n).parts
            }
            return _Record(inside, bool(stored.get("earlier")))
        files = {name: found for name in self.trusted if (found := digest(self.folder / name))}
        return _Record(files, self.earlier(self.folder))

    def edited(self) -> list[str]:
        """List the files that were written here, and now hold something else."""
        own = self.own()
        return [
            name for name in self._record().files if name not in own and os.path.lexists(self.folder / name)
        ]

    def own(self, names: Iterable[str] | None = None) -> dict[str, str]:
        """Give the digests of the files, of all or of these, that are still as they were written."""
        files = self._record().files
        known = files if names is None else [name for name in names if name in files]
        return {
            name: files[name] for name in known if files[name] and digest(self.folder / name) == files[name]
        }

    def check(self, names: Collection[str]) -> None:
        """Make sure that these files may be written, and name each one that would be lost."""
        record = self._record()
        own = self.own(names)
        lost = []
        for name in names:
            file = self.folder / name
            if not (parent := next(path for path in file.absolute().parents if path.exists())).is_dir():
                raise refuse("this is a file, not a folder", _ELSEWHERE, file=parent)
            if file.is_dir():
                raise refuse("this is a folder, not a file", _ELSEWHERE, file=file)
            if os.path.lexists(file) and name not in own and not self.insists:
                if name in record.files:
                    lost.append((file, "this file has been edited since dta wrote it, and would be replaced"))
                elif not record.earlier:
                    lost.append((file, "this file already exists, and is not one that this command wrote"))
        if lost:
            remedy = "Not even --overwrite replaces it. Move, rename or delete it, or write somewhere else."
            raise InputError(*(Diagnostic(message, str(file), remedy=remedy) for file, message in lost))
        for name in () if self.overwrite else names:
            if os.path.lexists(file := self.folder / name):
                remedy = "Pass --overwrite to replace it, or choose another place with --out."
                raise refuse("this file already exists", remedy, file=file)

    @contextlib.contextmanager
    def drafting(self, *, adding: bool = False, spent: Mapping[str, str] | None = None) -> Iterator[Path]:
        """Give a folder to fill, whose files then replace the earlier ones of this kind, all or none.

        With `adding`, earlier files of other names stay. `spent` has the digests of more files to remove.
        """

        def outgoing(draft: Path) -> dict[str, str]:
            names, record = names_in(draft), self._record()
            self.check(names)
            old = self.own(names if adding else None) | dict(spent or {})
            files = (record.files if adding else {}) | {name: digest(draft / name) for name in names}
            stored = {"format_version": _FORMAT_VERSION, "files": files, "earlier": adding and record.earlier}
            (draft / self._record_name).write_text(json.dumps(stored, sort_keys=True), encoding="utf-8")
            records = filter(None, (self._record_name, self.old_record))
            return old | {name: found for name in records if (found := digest(self.folder / name))}

        with swapping(self.folder, outgoing) as draft:
            yield draft

    def write(
        self,
        contents: Mapping[str, Writer | bytes],
        *,
        adding: bool = False,
        spent: Mapping[str, str] | None = None,
    ) -> list[Path]:
        """Like `drafting`, given each file's bytes or a function that writes it."""
        recover(self.folder)
        self.check(contents)
        if contents:
            with self.drafting(adding=adding, spent=spent) as draft:
                fill(draft, contents)
        return [self.folder / name for name in contents]


def fill(draft: Path, contents: Mapping[str, Writer | bytes]) -> None:
    """Write files into a draft folder."""
    for name, content in contents.items():
        (file := draft / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            file.write_bytes(content)
        else:
            content(file)


def entries(folder: Path) -> set[str]:
    """Name what a folder holds, apart from dta's records and drafts, once it is recovered."""
    recover(folder)
    names = os.listdir(folder) if folder.is_dir() else []
    return {name for name in names if not name.startswith(".dta-") and not HIDDEN.fullmatch(name)}
