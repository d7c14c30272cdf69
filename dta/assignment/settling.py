"""When a run ends, why, and which loading it reports.

One good loading proves nothing: a run converges when the gap has held, the mean has stood still and the
experienced gap agrees, or when nobody can gain. A run that has relapsed must hold still for longer. One that
misses its target ends when more iterations would not help: at a floor of the gap, or with no steady state.
"""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from dta.assignment.equilibrium import Iteration, Stages
from dta.assignment.frontier import UNSETTLED_GAP
from dta.assignment.gaps import Experienced, detours, experienced_gap, sample, savings
from dta.assignment.problem import AssignmentProblem
from dta.loading.gridlock import gridlock_cycles

CONVERGED, FLOOR, UNSTEADY, LIMIT = "converged", "floor", "no steady state", "limit"
NO_BETTER_PATH, INTERRUPTED, GUIDED = "no better path", "interrupted", "best found"

_WINDOW, _LONGEST_WINDOW = 5, 20  # loadings over which the mean must stand still
_HELD = 3  # loadings for which the gap must hold
# A gap has relapsed when it exceeds both the target and its lowest value by this factor.
_RELAPSE = 3.0
_QUICK_SAMPLE = 3000
_STILL = 0.015  # the range of a mean that stands still at a floor
_SWINGING, _HIGH_GAP = 0.03, 0.04
# A run has stalled when the gaps of its last third exceed this share of the third before. 1 / n makes 0.6.
_STALLED = 0.85
_FIRST_FLOOR, _FIRST_UNSTEADY, _LAST_UNSTEADY = 30, 60, 100  # iterations
# Guidance gets 20 loadings or 1.6 times those of the equilibrium, and ends after 12 that gain nothing.
_GUIDED_LEAST, _GUIDED_MOST, _GUIDED_PATIENCE = 20, 1.6, 12
_WORTH_GOING_ON = 0.002
# A detour may exceed its cap by 1 % of the trip, and 0.2 % of the guided vehicles may exceed that.
_NOISE, _FEW = 0.01, 0.002

Row = dict[str, float]


def _allowance(target: float, times: float) -> float:
    """Allow a small target several times itself, but no more than 1 % unless the target is higher."""
    return min(times * target, max(target, 0.01))


@dataclass
class Outcome:
    """Follows the iterations. It reports the last whole loading among those with the most arrivals."""

    stages: Stages
    earlier: list[Row] = field(default_factory=list)  # of a warm start, up to the loading that it reported
    rows: list[Row] = field(default_factory=list)
    best: Iteration | None = None
    reason: str = LIMIT
    has_choice: bool = True  # some vehicle could gain on another path
    experienced: Experienced = Experienced(None, 0)
    locks: Counter[tuple[int, ...]] = field(default_factory=Counter)  # loadings, by the ring of links
    equilibrium: Iteration | None = None  # from which guidance started
    equilibrium_reason: str | None = None

    @property
    def problem(self) -> AssignmentProblem:
        return self.stages.problem

    @property
    def reported(self) -> Iteration:
        assert self.best is not None  # the last iteration always loads the whole demand
        return self.best

    def _whole(self, column: str) -> np.ndarray:
        """Give a column of the whole loadings. A warm start that repeats its result has its history."""
        repeats = (
            self.earlier and self.earlier[-1]["mean_travel_time_s"] == self.rows[0]["mean_travel_time_s"]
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
        if not self.has_choice or self.reason == FLOOR:
            return _WINDOW if self.has_choice else 1
        return (
            _LONGEST_WINDOW
            if self.reason == UNSTEADY
            else min(_WINDOW * (1 + self.relapses), _LONGEST_WINDOW)
        )

    @property
    def range_s(self) -> tuple[float, float]:
        """The lowest and highest mean of the last loadings. The best that guidance found has none."""
        means = self._whole("mean_travel_time_s")[-self.window :] if self.equilibrium is None else np.zeros(0)
        mean_s = self.reported.mean_travel_time_s
        return float(min([*means, mean_s])), float(max([*means, mean_s]))

    def _note(self, iteration: Iteration) -> None:
        loading = iteration.loading
        rings = (
            gridlock_cycles(loading, self.problem.parameters.patience)
            if loading.arrived < iteration.loaded
            else []
        )
        self.locks.update(tuple(np.roll(ring, -np.argmin(ring)).tolist()) for ring in rings)
        self.rows.append(
            {
                "iteration": iteration.number,
                "gap": iteration.gap,
                "mean_travel_time_s": iteration.mean_travel_time_s,
                "arrived": loading.arrived,
                "seconds": iteration.seconds,
                "loaded": iteration.loaded,
                "gap_estimated": iteration.gap_estimated,
                "locked": bool(rings),
                "creep_moves": int(loading.state.creeps.sum()),
                "guided": iteration.guided,
            }
        )

    def add(self, iteration: Iteration) -> bool:
        """Take in an iteration, and tell whether the run is over."""
        self._note(iteration)
        loading = iteration.loading
        if not iteration.is_whole:
            return False
        if not self.best or loading.arrived >= self.best.loading.arrived:
            self.best, self.experienced = iteration, Experienced(None, 0)
            if iteration.gap == 0 and self._whole_gap() == 0:
                everyone = np.arange(len(iteration.path))
                self.has_choice = bool(savings(self.problem, loading.routes, iteration.times, everyone).any())
            if not self.has_choice or (loading.arrived == iteration.loaded and self._has_converged()):
                self.reason = CONVERGED if loading.arrived == iteration.loaded else NO_BETTER_PATH
        if self.reason == LIMIT and self.problem.settings.gap:
            self.reason = self._why_not_go_on(iteration)
        return self.reason != LIMIT

    def _has_converged(self) -> bool:
        target, best = self.problem.settings.gap, self.reported
        arrived = self._whole("arrived")[-self.window :]
        low_s, high_s = self.range_s
        if not target or len(arrived) < self.window or arrived.min() < best.loaded:
            return False
        if high_s - low_s > _allowance(target, 2) * low_s:
            return False
        # Small steps hide a drift from a few loadings, so look back over the last third of the run as well.
        means = self._whole("mean_travel_time_s")
        back = min(len(means) // 3, _LONGEST_WINDOW)
        if abs(means[-_HELD:].mean() - means[-_HELD - back :][:_HELD].mean()) > _allowance(target, 2) * low_s:
            return False

        def limit() -> float:
            """Means over a long interval show a gap where a queue grows, even if nobody can gain."""
            held = self._whole("gap")[-_HELD:].max() <= target
            return _allowance(target, 3) if held else min(target, self.reported.gap / 3)

        if (
            experienced_gap(self.problem, best.loading, best.times, _QUICK_SAMPLE).gap or 0.0
        ) > 1.2 * limit():
            return False
        self._whole_gap()
        return self.measure() < limit()

    def _why_not_go_on(self, iteration: Iteration) -> str:
        """Give the reason to stop short of the target, or LIMIT to go on."""
        gaps, means = self._whole("gap"), self._whole("mean_travel_time_s")
        count, third = len(gaps), max(len(gaps) // 3, 1)
        arrived = self._whole("arrived")[-_WINDOW:].min() == iteration.loaded

        def is_still(loadings: int) -> bool:
            return bool(arrived and np.ptp(means[-loadings:]) <= _STILL * means[-loadings:].min())

        if self.problem.settings.method == "excess":
            if (
                iteration.passes
                and is_still(_WINDOW)
                and iteration.settled
                and self.measure() <= UNSETTLED_GAP
            ):
                return FLOOR
            return (
                UNSTEADY
                if (iteration.passes > 1 and iteration.settled) or count >= _LAST_UNSTEADY - 1
                else LIMIT
            )
        stalled = count >= _FIRST_FLOOR and gaps[-third:].mean() > _STALLED * gaps[-2 * third : -third].mean()
        if stalled and is_still(third) and self.measure() <= UNSETTLED_GAP:
            return FLOOR
        # Under successive averages a long queue swings for hundreds of iterations, but ever less.
        swing, before = (np.ptp(means[-k * third :][:third]) / means[-1] for k in (1, 2))
        is_high = gaps[-third:].mean() > _HIGH_GAP and swing > _SWINGING
        if count >= _LAST_UNSTEADY:
            return UNSTEADY if is_high or swing > max(_SWINGING, before) else LIMIT
        return UNSTEADY if is_high and stalled and count >= _FIRST_UNSTEADY else LIMIT

    def begin_guidance(self) -> None:
        self.measure()
        self.equilibrium = self.reported
        self.equilibrium_reason = self.reason
        self.reason = GUIDED

    def add_guided(self, iteration: Iteration) -> bool:
        """Take in a loading under guidance, and tell whether the search is over."""
        self._note(iteration)
        best = self.reported
        is_better = (iteration.loading.arrived, -iteration.mean_travel_time_s) > (
            best.loading.arrived,
            -best.mean_travel_time_s,
        )
        if is_better and self._is_fair(iteration):
            self.best, self.experienced = iteration, Experienced(None, 0)
        means = [row["mean_travel_time_s"] for row in self.rows if row["guided"]]
        if len(means) >= max(_GUIDED_LEAST, _GUIDED_MOST * (len(self.rows) - len(means))) * (
            1 + 3 * self.problem.is_small
        ):
            return True
        patience = _GUIDED_PATIENCE * (1 + 3 * self.problem.is_small)
        return len(means) > patience and min(means[-patience:]) > (1 - _WORTH_GOING_ON) * min(
            means[:-patience]
        )

    def _is_fair(self, iteration: Iteration) -> bool:
        """Tell whether the unguided are about as settled as in the equilibrium, and detours keep the cap."""
        assert self.equilibrium is not None
        problem, guided = self.problem, self.problem.drivers.guided
        if not guided.all():
            others = experienced_gap(
                problem, iteration.loading, iteration.times, _QUICK_SAMPLE, np.flatnonzero(~guided)
            )
            if (others.gap or 0) > max(2 * self.equilibrium.gap, _allowance(problem.settings.gap, 3)):
                return False
        if (cap := problem.settings.max_detour) is None:
            return True
        chosen = sample(problem, np.flatnonzero(guided), _QUICK_SAMPLE)
        now, before = (
            np.mean(detours(problem, each.loading, each.times, chosen)[1] > cap + _NOISE)
            for each in (iteration, self.equilibrium)
        )
        return bool(now <= before + _FEW)

    def _whole_gap(self) -> float:
        """Replace an estimate of the reported loading's gap by the gap itself."""
        best = self.reported
        if best.gap_estimated:
            gap = self.stages.meter.measure(best.measured, best.loading.routes).value
            self.best = replace(best, gap=gap, gap_estimated=False)
            self.rows[best.number - 1] |= {"gap": gap, "gap_estimated": False}
        return self.reported.gap

    def measure(self) -> float:
        """Measure the experienced gap of the reported loading, once."""
        if self.experienced.gap is None:
            self.experienced = experienced_gap(self.problem, self.reported.loading, self.reported.times)
        return self.experienced.gap or 0.0

    def finish(self) -> None:
        self._whole_gap()
        self.measure()
