"""Who was still waiting at the end of a loading, and for whom."""

import numpy as np

from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP
from dta.support.arrays import Array


def longest_waits(loading: Loading) -> Array:
    """Give the longest wait at each link's stop line, in ticks. One that never ended counts up to the end."""
    return np.maximum(loading.state.longest_wait, loading.present_waits)


def gridlock_cycles(loading: Loading, patience: int) -> list[list[int]]:
    """Find the rings of links whose front vehicles have each waited `patience` steps for the next link."""
    state = loading.state
    blocked = np.flatnonzero(loading.present_waits >= (patience - 1) * TICKS_PER_STEP)
    wanted = state.movements["to_link"][state.vehicles["movement"][state.links["head"][blocked]]]
    waits_for = dict(zip(blocked.tolist(), wanted.tolist(), strict=True))
    cycles = []
    for link in blocked.tolist():
        chain = []
        while link in waits_for:
            chain.append(link)
            link = waits_for.pop(link)
        if link in chain:
            cycles.append(chain[chain.index(link) :])
    return cycles
