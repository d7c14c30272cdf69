"""Put a result folder in place whole, and never over something else."""

import contextlib
import json
import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path

from dta.support.errors import refuse

SUMMARY = "summary.json"


def _is_result(folder: Path) -> bool:
    try:
        return {"format_version", "policy"} <= json.loads((folder / SUMMARY).read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        return False


def check_target(folder: str | Path, overwrite: bool) -> Path:
    """Make sure that a result can be written here, before the time is spent on computing it."""
    target = Path(folder).expanduser().resolve()
    other = "Choose another folder."
    if target.exists():
        if not target.is_dir():
            raise refuse("this is a file, not a folder", other, file=folder)
        if Path.cwd().is_relative_to(target) or target.is_mount():
            raise refuse(
                "the current folder or a mount point cannot be replaced", "Name one inside.", file=folder
            )
        if any(target.iterdir()):
            if not _is_result(target):
                raise refuse("this folder holds files that are not a result", other, file=folder)
            if not overwrite:
                raise refuse(
                    "a result is already here",
                    f"Pass --overwrite to replace it. Or: {other.lower()}",
                    file=folder,
                )
    parent = next(path for path in target.parents if path.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
        raise refuse(f"no folder can be made in {parent}", other, file=folder)
    return target


@contextlib.contextmanager
def replacing(target: Path, own_files: Collection[str]) -> Iterator[Path]:
    """Give a hidden folder to fill, then rename it to `target`. What else the user kept there stays."""
    token = secrets.token_hex(4)
    draft, old = (target.with_name(f".{target.name[:100]}.{token}.{kind}") for kind in ("partial", "old"))
    draft.mkdir(parents=True)
    try:
        yield draft
        for file in draft.iterdir():
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
        if target.exists():
            shutil.copytree(
                target,
                draft,
                symlinks=True,
                ignore=lambda folder, _: own_files if Path(folder) == target else (),
                dirs_exist_ok=True,
            )
            target.rename(old)
        draft.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)
