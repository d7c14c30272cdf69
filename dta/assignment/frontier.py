"""Settle the departures one after another, from the first to the last.

In heavy traffic a few changed paths shift the queues of everyone who comes later, so that switches everywhere
at once make as much gap as they remove. But nothing reaches far back in time. Once the gap stops falling, a
front therefore passes through the departures. Those behind it keep their paths, and those just ahead of it,
whose past now stands still, are all asked.
"""

import numpy as np

from dta.support.arrays import Array

_EARLIEST, _LATEST = 12, 20  # iterations between which the first pass begins
# The gap is still falling while its last three values are under this share of the three before.
_STILL_FALLING = 0.7
_SHORTEST, _LONGEST, _PER_GAP = 12, 34, 500.0  # iterations of a pass, which takes longer for a higher gap
_ASKED_FOR = 6  # iterations that each departure spends just ahead of the front
UNSETTLED_GAP = 0.1  # a pass that ends above this is followed by another


class Frontier:
    """Places on its way are shares of the traffic: half by vehicles, and half by their delay."""

    def __init__(self, target: float) -> None:
        self._target = target
        self._length = 0
        self._made = 0
        self._place = np.zeros(0)
        self.passes = 0  # that are complete

    @property
    def has_begun(self) -> bool:
        return self._length > 0

    @property
    def at_end(self) -> bool:
        return self.has_begun and self._made >= self._length

    def advance(self, gaps: list[float], age: int, delay: Array) -> None:
        """Move on by one iteration. `gaps` are those so far, and `delay` is by vehicle."""
        now = float(np.mean(gaps[-3:])) if gaps else 0.0
        if self.has_begun:
            begins = self._made > self._length + 2 and now > max(UNSETTLED_GAP, self._target)
        else:
            stalled = len(gaps) >= 6 and age >= _EARLIEST and now > _STILL_FALLING * np.mean(gaps[-6:-3])
            begins = now > 0 and (stalled or len(gaps) >= _LATEST)
        if begins:
            weight = 1 / len(delay) + delay / max(delay.sum(), 1e-9)
            self._place = np.cumsum(weight) / weight.sum()
            self._length = int(np.clip(_SHORTEST + _PER_GAP * now, _SHORTEST, _LONGEST))
            self._made = 0
        self._made += self.has_begun
        self.passes += self._made == self._length > 0

    def chances(self, vehicles: Array, ahead: float) -> Array:
        """Give each vehicle's chance of being asked, where `ahead` is that far ahead of the front."""
        width = _ASKED_FOR / self._length
        front = (min(self._made, self._length) - _ASKED_FOR / 2) / self._length
        place = self._place[vehicles]
        return np.where(place < front, 0.0, np.where(place < front + width, 1.0, ahead))
