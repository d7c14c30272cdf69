"""Write a set of files into a folder: each one whole, and none over another unasked."""

import secrets
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from dta.support.errors import refuse

Writer = Callable[[Path], object]


def check_free(files: Iterable[Path], overwrite: bool) -> None:
    """Make sure that every one of `files` may be written."""
    for file in files:
        if not (parent := next(path for path in file.absolute().parents if path.exists())).is_dir():
            raise refuse("this is a file, not a folder", "Choose another place with --out.", file=parent)
        if file.is_dir():
            raise refuse("this is a folder, not a file", "Choose another place with --out.", file=file)
        if file.exists() and not overwrite:
            remedy = "Pass --overwrite to replace it, or choose another place with --out."
            raise refuse("this file already exists", remedy, file=file)


def write_files(writers: Mapping[Path, Writer]) -> list[Path]:
    """Let each writer fill a hidden draft, and rename the drafts once all are complete."""
    token = secrets.token_hex(4)
    drafts = {file: file.with_name(f".{file.name}.{token}.partial") for file in writers}
    try:
        for file, write in writers.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            write(drafts[file])
        for file, draft in drafts.items():
            draft.replace(file)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return list(writers)
