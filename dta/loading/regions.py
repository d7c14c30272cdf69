"""The clocks of conflict regions. A vehicle moves each clock on by the time for which it holds the region."""

import numpy as np

from dta.loading.bits import lowest_bit, pick
from dta.loading.records import BLOCK, Record
from dta.loading.state import State
from dta.support.jit import inline


@inline
def regions_free_at(state: State, first_region: int, regions: int) -> float:
    """Give the time at which the last of these regions of a node comes free."""
    todo = np.int64(regions)
    first = np.uint32(first_region)
    latest = 0.0
    while True:
        for k in range(BLOCK):
            latest = max(latest, pick(todo >> k & 1 == 1, state.regions[np.uint32(first + k)], 0.0))
        todo, first = todo >> BLOCK, np.uint32(first + BLOCK)
        if not todo:
            return latest


@inline
def hold_regions(state: State, link: Record, regions: int, arrive: float, time: float) -> None:
    todo, first = np.int64(regions), link.first_region
    while todo:
        for k in range(BLOCK):
            clock = state.regions[np.uint32(first + k)]
            state.regions[np.uint32(first + k)] = pick(todo >> k & 1 == 1, max(clock, arrive) + time, clock)
        todo, first = todo >> BLOCK, np.uint32(first + BLOCK)


@inline
def keep_regions(state: State, first_region: int, regions: int, until: float) -> None:
    """Mark regions as in use until a time, beside whoever else is in them."""
    todo = np.int64(regions)
    while todo:
        index = np.uint32(first_region + lowest_bit(todo))
        state.regions[index] = max(state.regions[index], until)
        todo &= todo - 1
