"""Judge stability from a finite simulation, and search for the largest stable demand (section 4.2)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dta.queueing.control import check_fields
from dta.support.errors import refuse
from dta.support.fields import choice, number, setting

ARRIVALS = ("steady", "poisson")
_WEEK_S = 7 * 24 * 3600


@dataclass(frozen=True, kw_only=True)
class RecurrenceTest:
    """A run is stable if, in its last window, the queue comes back to what it was after its first."""

    duration_s: float = setting(7200.0, number(1, _WEEK_S), "Length of each simulation.")
    window_s: float = setting(900.0, number(1, _WEEK_S), "Length of the first and the last window.")
    tolerance: float = setting(0.1, number(0, 10), "Share by which the queue may stay above its first value.")
    arrivals: str = setting("steady", choice(*ARRIVALS), "How vehicles arrive.")
    seed: int = setting(1, number(0, 2**63 - 1, whole=True), "Seed of the arrivals.")

    def __post_init__(self) -> None:
        check_fields(self)
        if self.duration_s <= 2 * self.window_s:
            remedy = f"Give more than two windows of {self.window_s:g} s."
            raise refuse("the first and the last window meet", remedy, field="duration_s")

    def passes(self, time_s: np.ndarray, queued: np.ndarray) -> bool:
        """Judge the total queue at each of `time_s`, which runs from 0 to `duration_s`."""
        first = np.interp(self.window_s, time_s, queued)
        last = queued[time_s >= time_s[-1] - self.window_s]
        return bool(last.min() <= (1 + self.tolerance) * first + 1e-9)


def largest_stable(is_stable: Callable[[float], bool], ceiling_vph: float, precision_vph: float) -> float:
    """Bisect below a demand that is known to be too much (Proposition 3.2). NaN if not even 0 is stable."""
    low, high = 0.0, ceiling_vph
    while high - low > precision_vph:
        middle = (low + high) / 2
        low, high = (middle, high) if is_stable(middle) else (low, middle)
    return low if low > 0 or is_stable(0.0) else math.nan
