"""Declare kernels and their parts for numba, and tell the user when they are compiled."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba import extending

from dta.support.fragments import FragmentCompiler, KernelCompiler, without_literals
from dta.support.kernelcache import keep_on_disk
from dta.support.rehearsing import rehearse_elsewhere
from dta.support.sources import sources_of

F = TypeVar("F", bound=Callable[..., Any])

# The rehearsal compiles the kernels of these packages. Any other kernel is compiled where it is first called.
_REHEARSED = ("loading", "layout", "assignment", "results")

_announcers: list["_Announcer"] = []


class _Announcer:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._said = False
        self._rehearsed = False

    def note_missing(self, of_a_run: bool) -> None:
        if not self._said:
            self._said = True
            self._say("Compiling the kernels. This happens once; later runs load them from the cache.")
        if of_a_run and not self._rehearsed:
            self._rehearsed = True
            _fill_cache()


def _note_missing(of_a_run: bool) -> bool:
    if _announcers:
        _announcers[0].note_missing(of_a_run)
    return bool(_announcers)


def _cached(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(pipeline_class=KernelCompiler, **options)(function)
    if extending.is_jitted(compiled):  # not so with NUMBA_DISABLE_JIT
        of_a_run = function.__module__.split(".")[1] in _REHEARSED
        keep_on_disk(compiled, of_a_run, lambda: _note_missing(of_a_run))
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached and releases the GIL."""
    return _cached(function)


def lean_kernel(function: F) -> F:
    """Compile a `kernel` that allocates nothing, and so needs no reference counts."""
    return _cached(function, _nrt=False)


def without_dispatch(function: F) -> F:
    """Give a kernel that has been compiled once in a form that does not work out its arguments' types.

    On a small network that takes longer than a step. Call it only with arguments that the kernel has taken.
    """
    return _only_entry_point(function) if len(getattr(function, "overloads", ())) == 1 else function


@cache
def _only_entry_point(function: Any) -> Any:
    return next(iter(function.overloads.values())).entry_point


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
    declared = re.compile(rb"^@(inline|subroutine|kernel|lean_kernel)\b", re.MULTILINE)
    rehearse_elsewhere(sum(len(declared.findall(source.text)) for source in sources_of("dta.engine")))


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
