"""Compile with numba, into a disk cache that cannot go stale.

numba checks only the file that defines a cached function, not the files of its callees. Here the cache
folder is named after a digest of all the kernel sources, so an edit or an upgrade starts a new one.
"""

import contextlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import event

from dta.support.cache import cache_folder
from dta.support.fragments import FragmentCompiler
from dta.support.version import source_digest

F = TypeVar("F", bound=Callable[..., Any])

# The folders whose code a package's kernels may call.
_SOURCES = {
    "loading": ("loading",),
    "assignment": ("assignment", "loading/records.py", "loading/loader.py", "layout/vehicles.py"),
    "results": ("results/detail.py", "loading/records.py", "loading/loader.py"),
    "layout": ("layout/rounding.py",),
}


def _kernel_folder(module: str) -> Path | None:
    package = module.split(".")[1]
    digest = source_digest("support/jit.py", "support/fragments.py", *_SOURCES.get(package, (package,)))
    name = f"{package}-{digest}-{numba.__version__}"
    if os.environ.get("NUMBA_BOUNDSCHECK", "0") != "0":
        name += "-checked"
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "kernels" / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def _cached(function: F, **options: Any) -> F:
    folder = _kernel_folder(function.__module__)
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        compiler = numba.njit(cache=folder is not None, nogil=True, error_model="numpy", **options)
        return cast(F, compiler(function))
    finally:
        config.CACHE_DIR = before


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached and releases the GIL."""
    return _cached(function)


def lean_kernel(function: F) -> F:
    """Compile a `kernel` that allocates nothing, and so needs no reference counts."""
    return _cached(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a part of a kernel that allocates nothing. It is inlined into its callers."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    options |= {"forceinline": True, "error_model": "numpy", "pipeline_class": FragmentCompiler}
    return cast(F, numba.njit(**options)(function))


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Declare a primitive that emits its own LLVM code."""
    return extending.intrinsic(function)


class _Announcer(event.Listener):
    def __init__(self, say: Callable[[str], None]) -> None:
        self.say, self.said = say, False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""  # a function made by exec has none
        if not self.said and module.startswith("dta."):
            self.said = True
            self.say("Compiling the kernels. This happens once; later runs load them from the cache.")

    def on_end(self, ended: Any) -> None:
        pass


@contextlib.contextmanager
def announce_compiling(
    say: Callable[[str], None] = lambda text: print(text, file=sys.stderr),
) -> Iterator[None]:
    """Tell the user, once, if a kernel has to be compiled inside this block."""
    with event.install_listener("numba:compile", _Announcer(say)):
        yield
