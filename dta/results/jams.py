"""Who was still waiting at the end of a loading, and for whom."""

import numpy as np

from dta.loading.loader import Loading
from dta.loading.records import NOBODY, REQUEST_SHIFT, TICKS
from dta.support.arrays import Array


def _present_waits(loading: Loading) -> Array:
    """Give the ticks for which the front vehicle of each link has been asking to move."""
    head = loading.state.links["head"]
    request = np.where(head != NOBODY, loading.state.vehicles["request"].take(head, mode="clip"), 0)
    return np.where(request > 0, loading.journeys.end_tick + 1 - (request >> REQUEST_SHIFT), 0)


def longest_waits(loading: Loading) -> Array:
    """Give the longest wait at each link's stop line, in ticks. One that never ended counts up to the end."""
    return np.maximum(loading.state.longest_wait, _present_waits(loading))


def gridlock_cycles(loading: Loading, patience: int) -> list[list[int]]:
    """Find the rings of links whose front vehicles have each waited `patience` steps for the next link."""
    state = loading.state
    blocked = np.flatnonzero(_present_waits(loading) >= (patience - 1) * TICKS)
    wanted = state.moves["to_link"][state.vehicles["move"][state.links["head"][blocked]]]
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
