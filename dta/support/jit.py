"""Declare kernels and their parts for numba, and tell the user when they are compiled."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba import extending

from dta.support.fragments import FragmentCompiler, KernelCompiler, without_literals
from dta.support.kernelcache import RUN_SOURCES, keep_on_disk
from dta.support.rehearsing import rehearse_elsewhere
from dta.support.version import source_files

F = TypeVar("F", bound=Callable[..., Any])

_announcers: list["_Announcer"] = []


class _Announcer:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._said = False
        self._rehearsed = False

    def note_missing(self, package: str) -> None:
        if not self._said:
            self._said = True
            self._say("Compiling the kernels. This happens once; later runs load them from the cache.")
        if package in RUN_SOURCES and not self._rehearsed:
            self._rehearsed = True
            _fill_cache()


def _note_missing(package: str) -> bool:
    if _announcers:
        _announcers[0].note_missing(package)
    return bool(_announcers)


def _cached(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(pipeline_class=KernelCompiler, **options)(function)
    if extending.is_jitted(compiled):  # not so with NUMBA_DISABLE_JIT
        keep_on_disk(compiled, _note_missing)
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
    files = {file for parts in RUN_SOURCES.values() for file in source_files(*parts)}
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
