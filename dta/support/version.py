"""The version of the package, and a digest of the code that produces results."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.1.0"

_PACKAGE = Path(__file__).parents[1]


def source_files(*parts: str) -> list[Path]:
    """List the named files of the package, and those in the named folders."""
    paths = [_PACKAGE / part for part in parts]
    return [file for path in paths for file in (sorted(path.rglob("*.py")) if path.is_dir() else [path])]


@cache
def source_digest(*parts: str) -> str:
    """Hash the named files and folders of the package, so that any edit or upgrade shows."""
    digest = hashlib.sha256()
    for file in source_files(*parts):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def engine_digest() -> str:
    """Identify all the code between the input files and the figures of a run."""
    return source_digest(
        *("support", "rules", "settings", "network", "formats", "loading", "layout", "assignment"),
        *("results", "scenario.py", "engine.py"),
    )
