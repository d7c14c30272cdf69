"""Share work among threads. Kernels release the interpreter's lock, so they run side by side."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

T = TypeVar("T")


def core_count() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _helpers(count: int, process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, and gets its own."""
    return ThreadPoolExecutor(count, "dta")


def share(jobs: Sequence[Callable[[], Any]], threads: int) -> list[Any]:
    """Do the jobs, and give their results in order.

    The caller starts at once, and helpers join in as they come free. So one that is slow to wake, or busy
    with an outer job, costs nothing.
    """
    results: list[Any] = [None] * len(jobs)
    todo = deque(enumerate(jobs))

    def work() -> None:
        while True:
            try:
                place, job = todo.popleft()
            except IndexError:
                return
            results[place] = job()

    helpers = [_helpers(threads - 1, os.getpid()).submit(work) for _ in range(min(threads, len(jobs)) - 1)]
    try:
        work()
    finally:
        todo.clear()
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return results


def in_parallel(work: Callable[[int, int], T], count: int, threads: int, each: int = 4) -> list[T]:
    """Call `work(first, end)` on slices of `range(count)`, `each` to a thread. Give the results in order."""
    pieces = max(min(count, each * threads), 1) if threads > 1 else 1
    bounds = pairwise(count * k // pieces for k in range(pieces + 1))
    return share([partial(work, first, end) for first, end in bounds], threads)
