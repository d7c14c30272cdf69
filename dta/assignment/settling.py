"""When a run has converged, and which loading it reports."""

from dataclasses import dataclass, field

import numpy as np

from dta.assignment.equilibrium import Iteration
from dta.assignment.gaps import Experienced, experienced_gap, savings
from dta.assignment.problem import Prepared

WINDOW = 5  # loadings over which the mean must stand still, and whose range is reported
_HELD = 3  # loadings for which the gap must hold
_STILL = 2.0  # the range of the mean may be this many times the target gap
_EXPERIENCED = 2.75  # and the experienced gap this many times: just under 1 % at the default
_QUICK_SAMPLE = 3000


@dataclass
class Outcome:
    """Follows the iterations. It reports the last whole loading among those with the most arrivals."""

    problem: Prepared
    rows: list[dict[str, float]] = field(default_factory=list)
    best: Iteration | None = None
    converged: bool = False
    interrupted: bool = False
    has_choice: bool = True  # some vehicle could gain on another path
    experienced: Experienced = Experienced(None, 0)

    @property
    def reported(self) -> Iteration:
        assert self.best is not None  # the last iteration always loads the whole demand
        return self.best

    def _whole(self, column: str, last: int) -> list[float]:
        return [row[column] for row in self.rows if row["loaded"] == len(self.problem.free_path)][-last:]

    @property
    def _means(self) -> list[float]:
        last = WINDOW if self.has_choice else 1
        return [*self._whole("mean_travel_time_s", last), self.reported.mean_travel_time_s]

    @property
    def low_s(self) -> float:
        return min(self._means)

    @property
    def high_s(self) -> float:
        return max(self._means)

    @property
    def oscillates(self) -> bool:
        """Whether the mean still moves and the last ten gaps are no better than the ten before."""
        gaps = self._whole("gap", 20)
        moves = self.high_s - self.low_s > _STILL * self.problem.settings.gap * self.low_s
        return bool(len(gaps) == 20 and moves and np.median(gaps[10:]) > 0.8 * np.median(gaps[:10]))

    def add(self, iteration: Iteration) -> bool:
        """Take in an iteration, and tell whether the run is over."""
        loading = iteration.loading
        self.rows.append(
            {
                "iteration": iteration.number,
                "gap": iteration.gap,
                "mean_travel_time_s": iteration.mean_travel_time_s,
                "arrived": loading.arrived,
                "seconds": iteration.seconds,
                "loaded": iteration.loaded,
            }
        )
        if not iteration.is_whole or (self.best and loading.arrived < self.best.loading.arrived):
            return False
        self.best, self.experienced = iteration, Experienced(None, 0)
        if iteration.gap == 0:
            everyone = np.arange(len(iteration.path))
            self.has_choice = bool(savings(self.problem, loading.routes, iteration.times, everyone).any())
        self.converged = loading.arrived == iteration.loaded and (not self.has_choice or self._has_settled())
        return self.converged or not self.has_choice

    def _has_settled(self) -> bool:
        target, best = self.problem.settings.gap, self.reported
        arrived = self._whole("arrived", WINDOW)
        if len(arrived) < WINDOW or min(arrived) < best.loaded or self.high_s - self.low_s > _STILL * target * self.low_s:
            return False
        # Means over a long interval can show a gap where a queue grows and nobody can gain.
        limit = _EXPERIENCED * target if max(self._whole("gap", _HELD)) <= target else target / 4
        quick = experienced_gap(self.problem, best.loading, best.times, _QUICK_SAMPLE).gap or 0.0
        return quick <= 1.2 * limit and self.measure() <= limit

    def measure(self) -> float:
        """Measure the experienced gap of the reported loading, once."""
        if self.experienced.gap is None:
            self.experienced = experienced_gap(self.problem, self.reported.loading, self.reported.times)
        return self.experienced.gap or 0.0
