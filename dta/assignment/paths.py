"""A store that holds each distinct path once."""

import numpy as np

from dta.loading.loader import Routes
from dta.support.arrays import Array
from dta.support.errors import refuse
from dta.support.jit import lean_kernel
from dta.support.limits import MAX_TRAVERSALS


class PathPool:
    """Paths as runs of movements, end to end. A path keeps its number for good."""

    def __init__(self) -> None:
        self.count = 0
        self.movements = np.zeros(0, np.int32)
        self.starts = np.zeros(1, np.int32)
        self._hashes = np.zeros(0, np.int64)
        self._table = np.zeros(0, np.int32)

    def add(self, paths: Routes) -> Array:
        """Give the number of each path, storing those that are new."""
        self.movements = _with_room(
            self.movements, _checked(int(self.starts[self.count]) + paths.length.sum())
        )
        most = self.count + len(paths.start)
        self.starts = _with_room(self.starts, most + 1)
        self._hashes = _with_room(self._hashes, most)
        indexed = self.count
        if len(self._table) < 2 * most:
            self._table = np.full(4 << most.bit_length(), -1, np.int32)
            indexed = 0
        numbers = np.empty(len(paths.start), np.int32)
        self.count = _add(
            paths, self.movements, self.starts, self._hashes, self._table, indexed, self.count, numbers
        )
        return numbers

    def routes(self, numbers: Array) -> Routes:
        """Give the paths with these numbers."""
        start = self.starts[numbers]
        length = self.starts[numbers + 1] - start
        _checked(length.sum())
        return Routes(self.movements, start, length)


def _checked(traversals: int) -> int:
    if traversals > MAX_TRAVERSALS:
        raise refuse(
            f"the paths hold {traversals:,} links in all, and the limit is {MAX_TRAVERSALS:,}",
            "Lower demand_scale.",
        )
    return traversals


def _with_room(array: Array, size: int) -> Array:
    if size <= len(array):
        return array
    grown = np.zeros(max(size, len(array) * 3 // 2), array.dtype)
    grown[: len(array)] = array
    return grown


@lean_kernel
def _add(
    paths: Routes,
    movements: Array,
    starts: Array,
    hashes: Array,
    table: Array,
    indexed: int,
    count: int,
    out: Array,
) -> int:
    mask = len(table) - 1
    for number in range(indexed, count):
        slot = hashes[number] & mask
        while table[slot] >= 0:
            slot = (slot + 1) & mask
        table[slot] = number
    for index in range(len(out)):
        start = paths.start[index]
        length = paths.length[index]
        end = starts[count]
        digest = 0
        for k in range(length):
            movements[end + k] = paths.movements[start + k]
            digest = (digest * 1_000_003 + movements[end + k] + 1) & 0xFF_FFFF_FFFF
        digest ^= digest >> 19
        slot = digest & mask
        while table[slot] >= 0:
            other = table[slot]
            same = hashes[other] == digest and starts[other + 1] - starts[other] == length
            for k in range(length if same else 0):
                same &= movements[starts[other] + k] == movements[end + k]
            if same:
                break
            slot = (slot + 1) & mask
        if table[slot] < 0:
            table[slot] = count
            hashes[count] = digest
            starts[count + 1] = end + length
            count += 1
        out[index] = table[slot]
    return count
