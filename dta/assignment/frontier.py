"""Settle the departures one after another, from the first to the last.

In heavy traffic a few changed paths shift the queues of everyone who comes later, so that switches everywhere
at once make as much gap as they remove. But nothing reaches far back in time. Where a lower gap is needed, a
front therefore passes through the departures. Those behind it keep their paths, and those just ahead of it,
whose past now stands still, are all asked. That freezes the mean, so these loadings say nothing of its range.
"""

import numpy as np

from dta.support.arrays import Array

_SHORTEST, _LONGEST, _PER_GAP = 12, 34, 500.0  # iterations of the pass, which takes longer for a higher gap
_ASKED_FOR = 6  # iterations that each departure spends just ahead of the front


class Frontier:
    """It passes once. Places on its way are shares of the traffic: half by vehicles, half by their delay."""

    def __init__(self) -> None:
        self.is_wanted = False
        self._length = 0
        self._made = 0
        self._place = np.zeros(0)

    @property
    def is_passing(self) -> bool:
        return 0 < self._made <= self._length

    @property
    def at_end(self) -> bool:
        return 0 < self._made == self._length

    def advance(self, gaps: list[float], delay: Array) -> None:
        """Move on by one iteration. `gaps` are those so far, and `delay` is by vehicle."""
        if not self.is_wanted:
            return
        if not self._made:
            weight = 1 / len(delay) + delay / max(delay.sum(), 1e-9)
            self._place = np.cumsum(weight) / weight.sum()
            self._length = int(np.clip(_SHORTEST + _PER_GAP * np.mean(gaps[-3:]), _SHORTEST, _LONGEST))
        self._made += 1

    def chances(self, vehicles: Array, ahead: float) -> Array:
        """Give each vehicle's chance of being asked, where `ahead` is that far ahead of the front."""
        width = _ASKED_FOR / self._length
        front = (self._made - _ASKED_FOR / 2) / self._length
        place = self._place[vehicles]
        return np.where(place < front, 0.0, np.where(place < front + width, 1.0, ahead))
