"""A disk cache of compiled kernels that cannot go stale, and that processes can fill at the same time.

numba checks only the file that defines a cached function, not the files of its callees. Here the cache
folder is named after a digest of all the kernel sources, so an edit or an upgrade starts a new one.
"""

import atexit
import contextlib
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import caching
from numba.core.environment import Environment
from numba.core.runtime import rtsys

from dta.support.cache import cache_folder
from dta.support.version import source_digest

# The packages whose kernels a run needs, and the folders whose code those may call.
RUN_SOURCES = {
    "loading": ("loading",),
    "assignment": (
        "assignment",
        "loading/bits.py",
        "loading/records.py",
        "loading/loader.py",
        "layout/vehicles.py",
    ),
    "results": ("results/detail.py", "loading/records.py", "loading/loader.py"),
    "layout": ("layout/rounding.py",),
}
_COMPILER = ("support/jit.py", "support/fragments.py", "support/kernelcache.py")
_SPARE_CACHE = "_DTA_SPARE_CACHE"  # in the environment, so that worker processes share it


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _writable_folder(name: str) -> Path | None:
    """Give a folder of the cache. Where that is read-only, give a copy that lasts as long as the process."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "kernels" / name
    if _is_writable(folder):
        return folder
    with contextlib.suppress(OSError):
        if not os.path.isdir(os.environ.get(_SPARE_CACHE, "")):
            os.environ[_SPARE_CACHE] = tempfile.mkdtemp(prefix="dta-kernels-")
            atexit.register(shutil.rmtree, os.environ[_SPARE_CACHE], ignore_errors=True)
        copy = Path(os.environ[_SPARE_CACHE]) / name
        if not copy.exists():
            for file in folder.glob("*/*"):
                (copy / file.parent.name).mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy / file.parent.name / file.name)
        return copy if _is_writable(copy) else None
    return None


def _kernel_folder(package: str) -> Path | None:
    digest = source_digest(*_COMPILER, *RUN_SOURCES.get(package, (package,)))
    checked = "-checked" if os.environ.get("NUMBA_BOUNDSCHECK", "0") != "0" else ""
    return _writable_folder(f"{package}-{digest}-{numba.__version__}{checked}")


class _Files(caching.IndexDataCacheFile):
    """One file for each signature, named after it.

    numba numbers its files, and writes their index first. Two processes can then take the same number, or
    read a file that is not yet replaced, and run code that was compiled for other types.
    """

    def _name(self, key: Any) -> str:
        return str(self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:16], 16)))

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), data)

    def load(self, key: Any) -> Any:
        with contextlib.suppress(OSError):
            return self._load_data(self._name(key))


class _LeafFiles(_Files):
    """For a kernel that no other calls, and that needs no Python objects inside.

    It loads quicker without the code for linking it into another, and without the modules of its parts.
    """

    def save(self, key: Any, data: Any) -> None:
        (name, kind, (machine_code, for_linking)), *rest = data
        whole, names = binding.parse_bitcode(for_linking), ir.Module()
        for symbol in (*whole.functions, *whole.global_variables):
            if not symbol.is_declaration:
                ir.GlobalVariable(names, ir.IntType(8), symbol.name).initializer = ir.IntType(8)(0)
        library = name, kind, (machine_code, binding.parse_assembly(str(names)).as_bitcode())
        if isinstance(rest[-1], tuple) and all(isinstance(each, Environment) for each in rest[-1]):
            rest[-1] = ()
        super().save(key, (library, *rest))


class _Cache(caching.FunctionCache):
    def __init__(self, function: Any, files: type[_Files], fill: Callable[[], bool]) -> None:
        super().__init__(function)
        self._cache_file = files(self._cache_path, self._impl.filename_base, None)
        self._fill = fill

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load a kernel without first setting up the whole compiler, which takes longer than a small run."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            found = self._load_overload(sig, target_context)
            return self._load_overload(sig, target_context) if found is None and self._fill() else found


def keep_on_disk(kernel: Any, fill: Callable[[str], bool]) -> None:
    """Cache a kernel. If it is missing, `fill(package)` tells whether to look again before compiling it."""
    package = kernel.py_func.__module__.split(".")[1]
    config: Any = numba.config
    if folder := _kernel_folder(package):
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            files = _LeafFiles if package in RUN_SOURCES else _Files
            kernel._cache = _Cache(kernel.py_func, files, lambda: fill(package))
        finally:
            config.CACHE_DIR = before
