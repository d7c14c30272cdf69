"""The folder of a result, or of another output that has a folder to itself."""

import json
import os
from collections.abc import Callable
from pathlib import Path

from dta.support.errors import printable, refuse
from dta.support.outputs import Output, entries

SUMMARY, PAGE = "summary.json", "report.html"
_SIGNATURE = b'<meta name="generator" content="dta report'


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


def is_report(file: Path) -> bool:
    """Whether a file began as a page that dta wrote."""
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return _SIGNATURE in stream.read(500)


def check_target(folder: str | Path, overwrite: bool) -> Path:
    """Make sure that a result can be written here, before it is computed."""
    target = check_own_folder(folder, overwrite, "a result", _is_result)
    earlier = Output(target, "result")
    earlier.check(earlier.edited())
    return target


def check_own_folder(folder: str | Path, overwrite: bool, kind: str, is_own: Callable[[Path], bool]) -> Path:
    """Accept a folder that is new or empty, or with `overwrite` one that holds an output of this `kind`."""
    target, other = path_to_write(folder), "Choose another folder."
    used = entries(target)
    if target.exists():
        if not target.is_dir():
            raise refuse("this is a file, not a folder", other, file=folder)
        if Path.cwd().is_relative_to(target):
            raise refuse("the current folder cannot be replaced", "Name one inside.", file=folder)
        if used and not is_own(target):
            raise refuse(f"this folder holds files that are not {kind}", other, file=folder)
        if used and not overwrite:
            remedy = f"Pass --overwrite to replace it. Or: {other.lower()}"
            raise refuse(f"{kind} is already here", remedy, file=folder)
    home = next(path for path in (target, *target.parents) if path.exists())
    if not home.is_dir() or not os.access(home, os.W_OK | os.X_OK):
        raise refuse(f"no folder can be made in {home}", other, file=folder)
    return target
