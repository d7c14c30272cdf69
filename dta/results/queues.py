"""When each vehicle came to the head of a queue, and when it passed.

A vehicle comes at the time at which it would have passed without the queue: the time of passing, less what
it waited on this link and on those before, as far back as the roads were backed up. Driving slowly is no
wait. So a flow that comes is a count of real vehicles, wherever the queue's tail or head was at the time.

A queue that grows back into another takes over that one's waits, which would look like a rush. So no more are
said to come than would have in the busiest time of that length, had nothing held them up at all.
"""

import numpy as np
import pandas as pd

from dta.assignment.flows import Intervals
from dta.assignment.problem import AssignmentProblem
from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP
from dta.results.bottlenecks import Heads
from dta.results.passes import passes_of
from dta.support.arrays import Array

_LEAST_QUEUE = 3.0  # a place that never delays so many vehicles at once is not looked at
# A queue stands where, for five minutes on end, some vehicle is in a wait of 100 s or more.
_LONG_WAIT_S, _STANDING_S = 100.0, 300.0
_COUNTED_S = 900.0  # it must stand so long, or for half of an interval, before what passes is a capacity


def find_waits(problem: AssignmentProblem, loading: Loading, heads: Heads, stranded: Array) -> pd.DataFrame:
    """Give a row for each pass at a place with a queue, with its `movement` and three ticks.

    They are `unhindered`, `came` and `passed`, which is the end of the loading unless it is `done`.
    `at_head` says that no queue from further on held it then.
    """
    streets, free = problem.layout.streets, problem.layout.cut.free_ticks.astype(np.int64)
    at_line, at_entrance = heads.queue.max(axis=0).reshape(2, -1) >= _LEAST_QUEUE
    watched = at_line[streets.from_link] | (
        at_entrance[np.maximum(streets.to_link, 0)] & (streets.to_link >= 0)
    )
    feeds = np.isin(np.arange(len(free)), loading.supply.feeders)
    # The tail of a queue moves within an interval, so a road counts as full in those beside it too.
    full = heads.backed_up.copy()
    full[1:] |= heads.backed_up[:-1]
    full[:-1] |= heads.backed_up[1:]

    found = []
    for passes in passes_of(loading):
        movement, link = passes.movement, streets.from_link[passes.movement]
        lost = np.maximum(passes.leave - passes.enter - free[movement], 0)
        is_first = np.isin(np.arange(len(lost)), passes.first)
        follows_on = full[heads.intervals.at(passes.enter), link] | np.roll(feeds[movement] | is_first, 1)
        own = watched[movement] & ~passes.of_vehicle(stranded)
        columns = {
            "movement": movement,
            "unhindered": passes.leave - _sums_since(lost, is_first),
            "came": passes.leave - _sums_since(np.maximum(lost - passes.slowed, 0), is_first | ~follows_on),
            "passed": passes.leave,
            "done": passes.done,
            "at_head": ~heads.blocked[heads.intervals.at(passes.leave), link],
        }
        found.append(pd.DataFrame({name: column[own] for name, column in columns.items()}))
    return pd.concat(found, ignore_index=True)


def _sums_since(values: Array, starts: Array) -> Array:
    """Add up values that are not negative, afresh from each of the `starts`."""
    total = np.cumsum(values)
    return total - np.maximum.accumulate(np.where(starts, total - values, 0))


def count_coming(waits: pd.DataFrame, starts: Array, length: float) -> Array:
    """Count the vehicles that came in the `length` of ticks from each of the `starts`."""
    came, unhindered = (np.sort(waits[name].to_numpy()) for name in ("came", "unhindered"))
    most = (np.searchsorted(unhindered, unhindered + length) - np.arange(len(unhindered))).max()
    return np.minimum(np.searchsorted(came, starts + length) - np.searchsorted(came, starts), most)


def standing_queues(problem: AssignmentProblem, waits: pd.DataFrame, intervals: Intervals) -> pd.DataFrame:
    """Give a row for each `movement` and `interval` in which it is the head of a standing queue.

    `capacity` is what passed while the queue stood, and `demand` what came, both for a whole interval.
    """
    second = TICKS_PER_STEP / problem.settings.step
    edges = np.append(intervals.starts, intervals.ends[-1])
    least_time = min(_COUNTED_S * second, intervals.ticks / 2)
    found: list[tuple[object, ...]] = []
    for _, approach in waits.groupby(problem.layout.streets.from_link[waits["movement"]]):
        is_long = approach["at_head"] & (approach["passed"] - approach["came"] >= _LONG_WAIT_S * second)
        begins, ends = _spells(approach[is_long], _STANDING_S * second)
        if not len(begins):
            continue
        so_far = np.repeat(np.append(0, np.cumsum(ends - begins)), 2)[1:-1]
        stood = np.diff(np.interp(edges, np.column_stack([begins, ends]).ravel(), so_far))
        stands = np.flatnonzero(stood >= least_time)
        in_spell = np.searchsorted(begins, approach["passed"]) > np.searchsorted(ends, approach["passed"])
        for movement, queued in approach[in_spell].groupby("movement"):
            if (queued["passed"] - queued["came"]).mean() < _LONG_WAIT_S * second / 2:
                continue  # this turn passes beside the queue
            passed = np.bincount(intervals.at(queued["passed"].to_numpy()), queued["done"], len(stood))
            came = count_coming(approach[approach["movement"] == movement], edges[stands], intervals.ticks)
            capacity = passed[stands] * intervals.ticks / stood[stands]
            found += zip([movement] * len(stands), stands, capacity, came, strict=True)
    types = {"movement": np.int64, "interval": np.int64, "capacity": float, "demand": float}
    return pd.DataFrame(found, columns=list(types)).astype(types)


def _spells(waits: pd.DataFrame, shortest: float) -> tuple[Array, Array]:
    """Join the waits that overlap, and give the first and last ticks of the spells that last long enough."""
    if waits.empty:
        return np.zeros(0), np.zeros(0)
    waits = waits.sort_values("came")
    came, until = waits["came"].to_numpy(), np.maximum.accumulate(waits["passed"].to_numpy())
    is_break = came[1:] > until[:-1]
    begins, ends = came[np.append(True, is_break)], until[np.append(is_break, True)]
    lasts = ends - begins >= shortest
    return begins[lasts], ends[lasts]
