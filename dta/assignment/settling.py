"""When a run ends, why, and which loading it reports.

Under the excess method a run ends when its mean is known as well as its luck allows (`wander.py`). It has
converged if its gap has also held the target, and else it has settled at a floor. It goes on, and calls for
the front, only if a gap was asked for or drivers could still save a tenth of their time.

Successive averages creep, so that no few loadings show their drift. They must hold the gap and stand still,
and for longer after a relapse, or they end when more iterations would not help.
"""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from dta.assignment.equilibrium import Iteration, Stages
from dta.assignment.gaps import Experienced, detours, experienced_gap, sample, savings
from dta.assignment.problem import AssignmentProblem
from dta.assignment.stranded import find_stranded
from dta.assignment.wander import Wander, luck_of_mean_s, wander_of
from dta.assignment.warmstart import Earlier
from dta.loading.gridlock import gridlock_cycles
from dta.settings.run import Settings
from dta.support.arrays import Array

CONVERGED, FLOOR, UNSTEADY, LIMIT = "converged", "floor", "no steady state", "limit"
NO_BETTER_PATH, INTERRUPTED, GUIDED = "no better path", "interrupted", "best found"
SIMULATED = "simulated"

_WINDOW, _LONGEST_WINDOW = 5, 20  # loadings over which the mean must stand still
_HELD = 3  # loadings for which the gap must hold
# A gap has relapsed when it exceeds both the target and its lowest value by this factor.
_RELAPSE = 3.0
_QUICK_SAMPLE = 3000
_SAMPLE_ERROR = 1.2  # a quick sample that exceeds a limit by this factor spares the whole measurement
_UNSETTLED_GAP = 0.1  # with a higher experienced gap, a mean is no answer
_WIDEST = 0.25  # nor is it with a range of more than this share of itself
# Free loadings after which the front is called if the gap has stalled, and in any case.
_FRONT_FOR_A_TARGET, _FRONT_FOR_AN_ANSWER = (12, 20), (20, 40)
# Under so many vehicles times movements, as in a textbook's example, going on to the target costs nothing.
_TINY = 100_000
_FIRST_SWINGING = 40  # loadings after which a mean that is still unknown may be given up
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


def _has_stalled(gaps: Array) -> bool:
    third = max(len(gaps) // 3, 1)
    return len(gaps) > 1 and bool(gaps[-third:].mean() > _STALLED * gaps[-2 * third : -third].mean())


@dataclass
class Outcome:
    """Follows the iterations. It reports the last whole loading among those with the most arrivals."""

    stages: Stages
    earlier: Earlier | None = None  # of a warm start
    rows: list[Row] = field(default_factory=list)
    best: Iteration | None = None
    reason: str = LIMIT
    has_choice: bool = True  # some vehicle could gain on another path
    experienced: Experienced = Experienced(None, 0)
    locks: Counter[tuple[int, ...]] = field(default_factory=Counter)  # loadings, by the ring of links
    equilibrium: Iteration | None = None  # from which guidance started
    equilibrium_reason: str | None = None
    _luck_s: float = 0.0  # of the last free loading
    _repeats: bool = False  # the first loading is the one that the warm start reported
    _earlier_range_s: tuple[float, float] | None = None  # of a warm start whose ending still holds

    @property
    def problem(self) -> AssignmentProblem:
        return self.stages.problem

    @property
    def reported(self) -> Iteration:
        assert self.best is not None  # the last iteration always loads the whole demand
        return self.best

    @property
    def stranded(self) -> Array:
        """By vehicle of the reported loading."""
        return find_stranded(self.problem, self.reported.loading)

    def _whole(self, column: str) -> Array:
        """Give a column of the whole loadings. A warm start that repeats its result has its history."""
        rows = [*self.earlier.history[:-1], *self.rows] if self.earlier and self._repeats else self.rows
        return np.array([row.get(column, 0) for row in rows if row["loaded"] == len(self.problem.free_path)])

    def _free(self, column: str) -> Array:
        """Give a column of the loadings before the front, or of the last if a warm start has no other."""
        values = self._whole(column)
        is_free = ~self._whole("frozen").astype(bool)
        return values[is_free] if is_free.any() else values[-1:]

    def _all_made(self, loadings: int) -> bool:
        """Tell whether all who can arrive did so in each of the last loadings."""
        made = self._whole("arrived") + self._whole("stranded")
        return bool(made[-loadings:].min() == len(self.problem.free_path))

    @property
    def relapses(self) -> int:
        """Count the times that the gap leapt up again after it had come near the target."""
        gaps, target = self._whole("gap"), self.problem.settings.gap
        lowest = np.minimum.accumulate(gaps)
        high = (gaps > _RELAPSE * np.maximum(lowest, target)) & (lowest < max(_RELAPSE * target, 0.03))
        return int(np.count_nonzero(high[1:] & ~high[:-1]))

    @property
    def wander(self) -> Wander:
        return wander_of(self._free("mean_travel_time_s"), self._luck_s)

    @property
    def range_s(self) -> tuple[float, float]:
        """How far the mean wanders while drivers are free to choose. Guidance and one day have no range."""
        mean_s = self.reported.mean_travel_time_s
        if self.equilibrium is not None or not self.has_choice or self.reason == SIMULATED:
            return mean_s, mean_s
        if self._earlier_range_s:
            return self._earlier_range_s
        wander, means_s = self.wander, self._free("mean_travel_time_s")
        if self.reason == UNSTEADY:
            held_s = means_s[-_LONGEST_WINDOW:].tolist()
        else:
            free_flow_s = self.problem.seconds(self.problem.free_ticks[~self.stranded])
            least_s = free_flow_s.mean() if len(free_flow_s) else 0.0
            held_s = [max(wander.low_s, least_s), wander.high_s]
        return float(min([*held_s, mean_s])), float(max([*held_s, mean_s]))

    def _note(self, iteration: Iteration, stranded: Array) -> None:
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
                "frozen": iteration.frozen,
                "stranded": int(stranded.sum()),
            }
        )

    def add(self, iteration: Iteration) -> bool:
        """Take in an iteration, and tell whether the run is over."""
        loading = iteration.loading
        stranded = find_stranded(self.problem, loading)
        self._note(iteration, stranded)
        if not iteration.is_whole:
            return False
        if not iteration.frozen:
            self._luck_s = luck_of_mean_s(self.problem, loading.travel_ticks, ~stranded)
        if not self.best or loading.arrived >= self.best.loading.arrived:
            self.best, self.experienced = iteration, Experienced(None, 0)
            if iteration.gap == 0 and self._whole_gap() == 0:
                everyone = np.arange(len(iteration.path))
                self.has_choice = bool(savings(self.problem, loading.routes, iteration.times, everyone).any())
        self.reason = self._why_stop(iteration)
        if self.reason in (CONVERGED, FLOOR) and self.reported.loading.arrived < iteration.loaded:
            self.reason = NO_BETTER_PATH
        return self.reason != LIMIT

    def add_only(self, iteration: Iteration) -> None:
        """Take in a loading on given routes, which is all that there will be."""
        self._note(iteration, find_stranded(self.problem, iteration.loading))
        self.best, self.reason = iteration, SIMULATED
        self.finish()

    def _why_stop(self, iteration: Iteration) -> str:
        """Give the reason to end the run here, or LIMIT to go on."""
        if not self.has_choice:
            return CONVERGED
        if len(self.rows) == 1 and (reason := self._earlier_reason()):
            return reason
        if not self.problem.settings.gap:
            return LIMIT
        if self.problem.settings.method == "msa":
            return CONVERGED if self._stands_still() and self._meets_target() else self._why_averages_stop()
        return self._why_front_stops(iteration) if self.stages.wants_front else self._why_free_drivers_stop()

    def _earlier_reason(self) -> str | None:
        """Give the ending of a warm start, if the first loading shows that nothing has changed."""
        if self.earlier is None or not self.earlier.history:
            return None
        last, ending, settings = self.earlier.history[-1], self.earlier.ending, self.problem.settings
        self._repeats = last["mean_travel_time_s"] == self.reported.mean_travel_time_s and bool(
            np.isclose(last["gap"], self._whole_gap(), 1e-6, 0)
        )
        if not self._repeats or not ending or ending.gap != settings.gap:
            return None
        gave_up = ending.reason in (FLOOR, UNSTEADY, NO_BETTER_PATH) and ending.method == settings.method
        if ending.reason != CONVERGED and not gave_up:
            return None
        self._earlier_range_s = ending.range_s
        return ending.reason

    def _why_free_drivers_stop(self) -> str:
        target, wander, gaps = self.problem.settings.gap, self.wander, self._whole("gap")
        is_narrow = wander.high_s - wander.low_s <= _WIDEST * self.reported.mean_travel_time_s
        if not (wander.is_known and is_narrow and self._all_made(wander.loadings)):
            gives_up = len(gaps) >= _FIRST_SWINGING and _has_stalled(gaps)
            return UNSTEADY if gives_up or len(gaps) >= _LAST_UNSTEADY - 1 else LIMIT
        if self._meets_target():
            return CONVERGED
        is_tiny = len(self.problem.free_path) * len(self.problem.routing.to_link) < _TINY
        is_asked_for = target != Settings.gap or is_tiny
        if not is_asked_for and self._experienced_under(_UNSETTLED_GAP):
            has_just_come_under = gaps[-1] <= target < gaps[-_HELD:].max()
            return LIMIT if has_just_come_under else FLOOR
        earliest, latest = _FRONT_FOR_A_TARGET if is_asked_for else _FRONT_FOR_AN_ANSWER
        self.stages.wants_front = len(gaps) >= latest or (len(gaps) >= earliest and _has_stalled(gaps))
        return LIMIT

    def _why_front_stops(self, iteration: Iteration) -> str:
        if self._all_made(_HELD) and self._meets_target():
            return CONVERGED
        if not iteration.settled:
            return LIMIT
        return FLOOR if self._all_made(_HELD) and self.measure() <= _UNSETTLED_GAP else UNSTEADY

    def _why_averages_stop(self) -> str:
        gaps, means = self._whole("gap"), self._whole("mean_travel_time_s")
        count, third = len(gaps), max(len(gaps) // 3, 1)
        stalled = count >= _FIRST_FLOOR and _has_stalled(gaps)
        is_still = self._all_made(_WINDOW) and np.ptp(means[-third:]) <= _STILL * means[-third:].min()
        if stalled and is_still and self.measure() <= _UNSETTLED_GAP:
            return FLOOR
        if count < _FIRST_UNSTEADY:
            return LIMIT
        # A long queue swings for hundreds of iterations, but ever less.
        swing, before = (np.ptp(means[-k * third :][:third]) / max(means[-1], 1e-9) for k in (1, 2))
        is_high = gaps[-third:].mean() > _HIGH_GAP and swing > _SWINGING
        if count >= _LAST_UNSTEADY:
            return UNSTEADY if is_high or swing > max(_SWINGING, before) else LIMIT
        return UNSTEADY if is_high and stalled else LIMIT

    def _stands_still(self) -> bool:
        window = min(_WINDOW * (1 + self.relapses), _LONGEST_WINDOW)
        means = self._whole("mean_travel_time_s")
        allowed_s = _allowance(self.problem.settings.gap, 2) * means[-window:].min()
        if len(means) < window or not self._all_made(window) or np.ptp(means[-window:]) > allowed_s:
            return False
        # Small steps hide a drift from a few loadings, so look back over the last third of the run as well.
        back = min(len(means) // 3, _LONGEST_WINDOW)
        return bool(abs(means[-_HELD:].mean() - means[-_HELD - back :][:_HELD].mean()) <= allowed_s)

    def _meets_target(self) -> bool:
        target = self.problem.settings.gap

        def limit() -> float:
            """Means over a long interval show a gap where a queue grows, even if nobody can gain."""
            held = self._whole("gap")[-_HELD:].max() <= target
            return _allowance(target, 3) if held else min(target, self.reported.gap / 3)

        if self._sampled_gap() > _SAMPLE_ERROR * limit():
            return False
        self._whole_gap()
        return self.measure() < limit()

    def _experienced_under(self, limit: float) -> bool:
        return self._sampled_gap() <= _SAMPLE_ERROR * limit and self.measure() <= limit

    def _sampled_gap(self) -> float:
        return self._experienced(_QUICK_SAMPLE).gap or 0.0

    def _experienced(self, most: int | None) -> Experienced:
        best, made = self.reported, np.flatnonzero(~self.stranded)
        return experienced_gap(self.problem, best.loading, best.times, most, made)

    def begin_guidance(self) -> None:
        self.measure()
        self.equilibrium = self.reported
        self.equilibrium_reason = self.reason
        self.reason = GUIDED

    def add_guided(self, iteration: Iteration) -> bool:
        """Take in a loading under guidance, and tell whether the search is over."""
        self._note(iteration, find_stranded(self.problem, iteration.loading))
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
            self.experienced = self._experienced(None)
        return self.experienced.gap or 0.0

    def finish(self) -> None:
        self._whole_gap()
        self.measure()
