"""Put a result folder in place whole, and never over something else."""

import contextlib
import json
import os
import secrets
import shutil
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from dta.support.errors import printable, refuse

SUMMARY = "summary.json"


def _is_result(folder: Path) -> bool:
    try:
        return {"format_version", "policy"} <= json.loads((folder / SUMMARY).read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        return False


def path_to_write(folder: object) -> Path:
    """Resolve a folder that is to hold parquet files."""
    if not isinstance(folder, str | os.PathLike):
        raise refuse(f"the folder to write is of type {type(folder).__name__}", "Give a text or a path.")
    target = Path(folder).expanduser().resolve()
    if printable(str(target)) != str(target):
        message = "the path is not valid UTF-8, which parquet files need"
        raise refuse(message, "Choose another folder.", file=target)
    return target


def check_target(
    folder: str | Path, overwrite: bool, kind: str = "a result", is_own: Callable[[Path], bool] = _is_result
) -> Path:
    """Make sure that a result, or another `kind` of folder, can be written here, before it is computed."""
    target, other = path_to_write(folder), "Choose another folder."
    if target.exists():
        if not target.is_dir():
            raise refuse("this is a file, not a folder", other, file=folder)
        if Path.cwd().is_relative_to(target) or os.path.ismount(target):
            raise refuse(
                "the current folder or a mount point cannot be replaced", "Name one inside.", file=folder
            )
        if any(target.iterdir()):
            if not is_own(target):
                raise refuse(f"this folder holds files that are not {kind}", other, file=folder)
            if not overwrite:
                remedy = f"Pass --overwrite to replace it. Or: {other.lower()}"
                raise refuse(f"{kind} is already here", remedy, file=folder)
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
