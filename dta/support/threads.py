"""Share work among threads. Kernels release the interpreter's lock, so they run side by side."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

T = TypeVar("T")
U = TypeVar("U")


def core_count() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[int, int], T], count: int, threads: int, each: int = 4) -> list[T]:
    """Call `work(first, end)` on slices of `range(count)`, `each` to a thread. Give the results in order."""
    pieces = min(count, each * threads if threads > 1 else 1)
    if pieces <= 1:
        return [work(0, count)]
    with ThreadPoolExecutor(threads) as pool:
        return list(
            pool.map(lambda span: work(*span), pairwise(count * k // pieces for k in range(pieces + 1)))
        )


def side_by_side(one: Callable[[], T], other: Callable[[], U]) -> tuple[T, U]:
    """Make two calls at the same time."""
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(one)
        second = other()
        return first.result(), second
