"""What a loading's record says about each link, interval by interval."""

from typing import NamedTuple

import numpy as np

from dta.loading.loader import Journeys, Loading, Routes
from dta.support.arrays import Array
from dta.support.jit import inline, kernel


class LinkTimes(NamedTuple):
    """`steps[interval, link]` is the time on a link for a vehicle that enters it in that interval."""

    steps: Array
    per_step: float  # intervals per step


@inline
def interval_of(times: LinkTimes, step: float) -> np.uint32:
    """Give the row for a time. The last row holds for all later times."""
    return np.uint32(min(int(step * times.per_step + 1e-9), len(times.steps) - 1))


def _intervals(loading: Loading, interval_steps: float) -> int:
    return int((loading.journeys.end_step - 1) / interval_steps + 1e-9) + 1


def free_flow_times(free_steps: Array) -> LinkTimes:
    return LinkTimes(free_steps.astype(np.float32)[None, :], 0.0)


def mean_times(loading: Loading, from_link: Array, free_steps: Array, interval_steps: float) -> LinkTimes:
    """Average the times on each link by the interval of entry.

    A vehicle still on a link counts up to the end. Where nobody entered, the time is that of queueing behind
    those who entered before, so a jammed link never looks empty.
    """
    shape = _intervals(loading, interval_steps), len(free_steps)
    times = LinkTimes(np.empty(shape, np.float32), 1 / interval_steps)
    _average(loading.routes, loading.journeys, from_link, free_steps, times)
    return times


_TALLY = np.dtype([("total", "i8"), ("count", "i4"), ("last_exit", "i4")], align=True)


@kernel
def _average(routes: Routes, journeys: Journeys, from_link: Array, free: Array, times: LinkTimes) -> None:
    tallies = np.zeros(times.steps.shape, _TALLY)
    end = journeys.end_step
    stuck_since = np.full(len(free), end)
    for vehicle in range(len(routes.start)):
        enter, done = journeys.depart_step[vehicle], journeys.done[vehicle]
        path, log = routes.start[vehicle], journeys.log_start[vehicle]
        for k in range(min(done + 1, routes.length[vehicle])):
            link = from_link[routes.moves[np.uint32(path + k)]]
            if k < done:
                leave = journeys.log[np.uint32(log + k)]
            else:
                leave = max(end, enter + free[link])
                stuck_since[link] = min(stuck_since[link], enter)
            tally = tallies[interval_of(times, enter), link]
            tally.total += leave - enter
            tally.count += 1
            tally.last_exit = max(tally.last_exit, leave)
            enter = leave
    clears = np.zeros(len(free))
    for interval in range(len(tallies)):
        middle = (interval + 0.5) / times.per_step
        for link in range(len(free)):
            tally = tallies[interval, link]
            if tally.count:
                times.steps[interval, link] = tally.total / tally.count
                clears[link] = max(clears[link], tally.last_exit)
            else:
                wait = end - stuck_since[link] if stuck_since[link] < middle else clears[link] - middle
                times.steps[interval, link] = max(free[link], wait)


class Flows(NamedTuple):
    """Totals by interval."""

    turns: Array  # [interval, movement]: vehicles that took it
    vehicle_steps: Array  # [interval, link]: time spent on it


def count_flows(loading: Loading, from_link: Array, interval_steps: float) -> Flows:
    """Count the vehicles through each movement and the time that they spend on each link."""
    intervals = _intervals(loading, interval_steps)
    turns = np.zeros((intervals, len(from_link)), np.int32)
    # Each entry adds the rest of its interval and one vehicle to all later ones; each exit takes these off.
    rest, change = np.zeros((2, intervals, len(loading.state.links)))
    ends = np.minimum(np.arange(1, intervals + 1) * interval_steps, loading.journeys.end_step)
    _count(loading.routes, loading.journeys, from_link, 1 / interval_steps, ends, turns, rest, change)
    present = np.cumsum(change, axis=0) - change
    return Flows(turns, rest + present * np.diff(ends, prepend=0)[:, None])


@kernel
def _count(
    routes: Routes,
    journeys: Journeys,
    from_link: Array,
    per_step: float,
    ends: Array,
    turns: Array,
    rest: Array,
    change: Array,
) -> None:
    for vehicle in range(len(routes.start)):
        step, done = journeys.depart_step[vehicle], journeys.done[vehicle]
        interval = int(step * per_step + 1e-9)
        for k in range(min(done + 1, routes.length[vehicle])):
            move = routes.moves[routes.start[vehicle] + k]
            link = from_link[move]
            rest[interval, link] += ends[interval] - step
            change[interval, link] += 1
            if k < done:
                step = journeys.log[journeys.log_start[vehicle] + k]
                interval = int(step * per_step + 1e-9)
                rest[interval, link] -= ends[interval] - step
                change[interval, link] -= 1
                turns[interval, move] += 1
