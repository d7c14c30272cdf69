"""Compile with numba, into a disk cache that cannot go stale.

numba checks only the file that defines a cached function, not the files of its callees. Here the cache
folder is named after a digest of all the kernel sources, so an edit or an upgrade starts a new one.
"""

import atexit
import contextlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import caching
from numba.core.runtime import rtsys

from dta.support.cache import cache_folder
from dta.support.fragments import FragmentCompiler, KernelCompiler, without_literals
from dta.support.rehearsing import rehearse_elsewhere
from dta.support.version import source_digest, source_files

F = TypeVar("F", bound=Callable[..., Any])

# The packages whose kernels a run needs, and the folders whose code those may call.
_SOURCES = {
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


_SPARE_CACHE = "_DTA_SPARE_CACHE"  # in the environment, so that worker processes share it
_announcers: list["_Announcer"] = []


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
    digest = source_digest("support/jit.py", "support/fragments.py", *_SOURCES.get(package, (package,)))
    checked = "-checked" * (os.environ.get("NUMBA_BOUNDSCHECK", "0") != "0")
    return _writable_folder(f"{package}-{digest}-{numba.__version__}{checked}")


class _Announcer:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._said, self._rehearsed = say, False, False

    def note_missing(self, package: str) -> None:
        if not self._said:
            self._said = True
            self._say("Compiling the kernels. This happens once; later runs load them from the cache.")
        if package in _SOURCES and not self._rehearsed:
            self._rehearsed = True
            _fill_cache()


class _Cache(caching.FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load a kernel without first setting up the whole compiler, which takes longer than a small run."""
        cache: Any = self
        rtsys.initialize(target_context)
        with cache._guard_against_spurious_io_errors():
            if (found := cache._load_overload(sig, target_context)) is None and _announcers:
                _announcers[0].note_missing(cache._py_func.__module__.split(".")[1])
                found = cache._load_overload(sig, target_context)
            return found


def _cached(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(pipeline_class=KernelCompiler, **options)(function)
    config: Any = numba.config
    if not config.DISABLE_JIT and (folder := _kernel_folder(function.__module__.split(".")[1])):
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            compiled._cache = _Cache(function)
        finally:
            config.CACHE_DIR = before
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached and releases the GIL."""
    return _cached(function)


def lean_kernel(function: F) -> F:
    """Compile a `kernel` that allocates nothing, and so needs no reference counts."""
    return _cached(function, _nrt=False)


def _fragment(function: F, **options: Any) -> F:
    options |= {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(F, without_literals(numba.njit(pipeline_class=FragmentCompiler, **options)(function)))


def inline(function: F) -> F:
    """Compile a part of a kernel that allocates nothing. It is inlined into its callers."""
    return _fragment(function, forceinline=True)


def subroutine(function: F) -> F:
    """Compile a large part of a kernel, which stays a function. One huge function is slow to compile."""
    return _fragment(function)


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Declare a primitive that emits its own LLVM code."""
    return extending.intrinsic(function)


def _fill_cache() -> None:
    """Put all kernels of a run that are not yet there into the cache."""
    files = {file for parts in _SOURCES.values() for file in source_files(*parts)}
    declared = re.compile(rb"^@(inline|subroutine|kernel|lean_kernel)\b", re.MULTILINE)
    rehearse_elsewhere(sum(len(declared.findall(file.read_bytes())) for file in files))


@contextlib.contextmanager
def announce_compiling(
    say: Callable[[str], None] = lambda text: print(text, file=sys.stderr),
) -> Iterator[None]:
    """If a kernel is missing inside this block, tell the user, and compile all that a run may need."""
    _announcers.append(announcer := _Announcer(say))
    try:
        yield
    finally:
        _announcers.remove(announcer)
