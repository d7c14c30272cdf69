"""Which files of the package a module's code can come from."""

import hashlib
import re
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

from dta.support.version import IMPORTED_AT, PACKAGE

# The linter forbids relative imports, so every import of the package's own code names it.
_IMPORT = re.compile(rb"^[ \t]*(?:from (dta[\w.]*) import (\([^)]*\)|.*)|import (dta[\w.]*))", re.MULTILINE)


class Source(NamedTuple):
    text: bytes
    digest: bytes
    imports: frozenset[str]  # modules, and names that may be modules
    is_newer: bool  # it was edited after this process began to import the package


@cache
def _is_package(module: str) -> bool:
    return Path(PACKAGE.parent, *module.split(".")).is_dir()


@cache
def _read(module: str) -> Source | None:
    parent = module.rpartition(".")[0]
    if parent and not _is_package(parent):
        return None
    path = Path(PACKAGE.parent, *module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        try:
            text, edited_at = file.read_bytes().replace(b"\r\n", b"\n"), file.stat().st_mtime
        except OSError:
            continue
        imports = set()
        for origin, names, whole in _IMPORT.findall(text):
            imports.add(origin or whole)
            imports.update(origin + b"." + name for name in re.findall(rb"\b[a-z_]\w*", names))
        names = frozenset(name.decode() for name in imports)
        return Source(text, hashlib.sha256(text).digest(), names, IMPORTED_AT < edited_at <= time.time())
    return None


def sources_of(module: str) -> list[Source]:
    """Give a module's source, and that of all in the package that it imports, directly or not."""
    found, todo = {}, [module]
    while todo:
        name = todo.pop()
        if name not in found and (source := _read(name)):
            found[name] = source
            todo += source.imports
    return [found[name] for name in sorted(found)]
