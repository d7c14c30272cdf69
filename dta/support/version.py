"""The version of the package, and a digest of the code that produces results."""

import hashlib
import time
from functools import cache
from pathlib import Path

__version__ = "0.4.0"

PACKAGE = Path(__file__).parents[1]
IMPORTED_AT = time.time()
_ENGINE = (
    *("support", "rules", "settings", "network", "formats", "loading", "layout", "assignment"),
    *("results", "scenario.py", "engine.py"),
)


@cache
def engine_digest() -> str:
    """Identify all the code between the input files and the figures of a run."""
    digest = hashlib.sha256()
    for path in (PACKAGE / part for part in _ENGINE):
        for file in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
