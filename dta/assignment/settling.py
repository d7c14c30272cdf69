"""When a run has converged, and which loading it reports.

One good loading proves nothing: a run converges when the gap has held, the mean has stood still and the
experienced gap agrees, or when nobody can gain. A run that has relapsed must hold still for longer.
"""

from dataclasses import dataclass, field

import numpy as np

from dta.assignment.equilibrium import Iteration
from dta.assignment.gaps import Experienced, experienced_gap, savings
from dta.assignment.problem import Prepared

_WINDOW, _LONGEST_WINDOW = 5, 20  # loadings over which the mean must stand still
_HELD = 3  # loadings for which the gap must hold
_RELAPSE = 3.0  # times the lowest gap so far and the target
_QUICK_SAMPLE = 3000

Row = dict[str, float]


def _allowance(target: float, times: float) -> float:
    """Allow a small target several times itself, but no more than 1 % unless the target is higher."""
    return min(times * target, max(target, 0.01))


@dataclass
class Outcome:
    """Follows the iterations. It reports the last whole loading among those with the most arrivals."""

    problem: Prepared
    earlier: list[Row] = field(default_factory=list)  # of a warm start, up to the loading that it reported
    rows: list[Row] = field(default_factory=list)
    best: Iteration | None = None
    converged: bool = False
    interrupted: bool = False
    has_choice: bool = True  # some vehicle could gain on another path
    experienced: Experienced = Experienced(None, 0)

    @property
    def reported(self) -> Iteration:
        assert self.best is not None  # the last iteration always loads the whole demand
        return self.best

    def _whole(self, column: str) -> np.ndarray:
        """Give a column of the whole loadings. A warm start that repeats its result has its history."""
        repeats = self.earlier and all(
            self.earlier[-1][n] == self.rows[0][n] for n in ("gap", "mean_travel_time_s")
        )
        rows = self.earlier[:-1] + self.rows if repeats else self.rows
        return np.array([row[column] for row in rows if row["loaded"] == len(self.problem.free_path)])

    @property
    def relapses(self) -> int:
        """Count the times that the gap leapt up again after it had come near the target."""
        gaps, target = self._whole("gap"), self.problem.settings.gap
        lowest = np.minimum.accumulate(gaps)
        high = (gaps > _RELAPSE * np.maximum(lowest, target)) & (lowest < max(_RELAPSE * target, 0.03))
        return int(np.count_nonzero(high[1:] & ~high[:-1]))

    @property
    def window(self) -> int:
        """The number of last loadings that are judged."""
        return min(_WINDOW * (1 + self.relapses), _LONGEST_WINDOW) if self.has_choice else 1

    @property
    def low_s(self) -> float:
        return float(
            self._whole("mean_travel_time_s")[-self.window :].min(initial=self.reported.mean_travel_time_s)
        )

    @property
    def high_s(self) -> float:
        return float(
            self._whole("mean_travel_time_s")[-self.window :].max(initial=self.reported.mean_travel_time_s)
        )

    @property
    def oscillates(self) -> bool:
        """Whether the mean still moves by over 2 %, and the last gaps are no better than those before."""
        gaps = self._whole("gap")[-30:]
        moves = len(gaps) == 30 and self.high_s > 1.02 * self.low_s
        return bool(moves and (self.relapses >= 3 or gaps[15:].mean() > 0.8 * gaps[:15].mean()))

    @property
    def gap_floor(self) -> float | None:
        """Give the gap of the last loadings, if it has stopped falling and the mean stands still."""
        gaps, means = self._whole("gap")[-30:], self._whole("mean_travel_time_s")[-15:]
        if len(gaps) < 30 or means.max() > 1.02 * means.min() or gaps[15:].mean() < 0.8 * gaps[:15].mean():
            return None
        return float(gaps[-_HELD:].max())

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
        target, best, arrived = (
            self.problem.settings.gap,
            self.reported,
            self._whole("arrived")[-self.window :],
        )
        if not target or len(arrived) < self.window or arrived.min() < best.loaded:
            return False
        if self.high_s - self.low_s > _allowance(target, 2) * self.low_s:
            return False
        # Small steps hide a drift from a few loadings, so look back over the last third of the run as well.
        means = self._whole("mean_travel_time_s")
        back = min(len(means) // 3, _LONGEST_WINDOW)
        if (
            abs(means[-_HELD:].mean() - means[-_HELD - back :][:_HELD].mean())
            > _allowance(target, 2) * self.low_s
        ):
            return False
        limit = _allowance(target, 3)
        if self._whole("gap")[-_HELD:].max() > target:
            # Means over a long interval show a gap where a queue grows, even if nobody can gain.
            limit = min(target, best.gap / 3)
        quick = experienced_gap(self.problem, best.loading, best.times, _QUICK_SAMPLE).gap or 0.0
        return quick <= 1.2 * limit and self.measure() < limit

    def measure(self) -> float:
        """Measure the experienced gap of the reported loading, once."""
        if self.experienced.gap is None:
            self.experienced = experienced_gap(self.problem, self.reported.loading, self.reported.times)
        return self.experienced.gap or 0.0
