"""Array operations that numpy lacks."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Whole: TypeAlias = Any  # an integer of whichever width and sign a kernel needs

_CACHE_LINE = 128  # bytes; processors fetch lines of 64 in pairs


def places(length: Array) -> Array:
    """Count from zero within each of several runs: lengths 2 and 3 give 0, 1, 0, 1, 2."""
    return np.arange(length.sum(), dtype=np.int32) - np.repeat(
        np.cumsum(length, dtype=np.int32) - length, length
    )


def spans(start: Array, length: Array) -> Array:
    """Give runs of numbers end to end: starts 4 and 9 with lengths 2 and 3 give 4, 5, 9, 10, 11."""
    return np.repeat(start, length) + places(length)


def offsets(length: Array) -> Array:
    """Give where each of several runs starts when they are laid end to end, and where the last one ends."""
    return np.append(0, np.cumsum(length, dtype=np.int64))


def aligned_zeros(count: int, dtype: Any) -> Array:
    """Give a row of zeros in cache lines of its own, from the start of one."""
    size = count * np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype)


def aligned(array: Array) -> Array:
    """Copy a row into such lines."""
    copy = aligned_zeros(len(array), array.dtype)
    copy.view(np.uint8)[:] = array.view(np.uint8)
    return copy
