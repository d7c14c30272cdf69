"""Totals of a loading's record, interval by interval."""

from typing import NamedTuple

import numpy as np

from dta.loading.loader import Journeys, Routes
from dta.support.arrays import Array
from dta.support.jit import lean_kernel


class Intervals(NamedTuple):
    """Intervals of the clock, from that of the first departure on. The last may be cut short."""

    first: int
    ticks: float
    ends: Array

    @staticmethod
    def of(journeys: Journeys, ticks: float) -> "Intervals":
        first, last = (int(tick / ticks + 1e-9) for tick in (journeys.depart_tick[0], journeys.end_tick - 1))
        return Intervals(first, ticks, np.minimum(np.arange(first + 1, last + 2) * ticks, journeys.end_tick))

    @property
    def starts(self) -> Array:
        return (self.first + np.arange(len(self.ends))) * self.ticks

    def at(self, ticks: Array) -> Array:
        """Give the place of each tick's interval, or of the nearest."""
        return ((ticks * (1 / self.ticks) + 1e-9).astype(np.int64) - self.first).clip(0, len(self.ends) - 1)


class Flows(NamedTuple):
    """`[interval, movement]` for the first, and `[interval, link]` for the others."""

    turns: Array  # vehicles that took it
    vehicle_ticks: Array  # time spent on it
    entered: Array
    stays: Array  # the times of those that entered, added up; one that never left counts up to the end
    last_exit: Array  # of those; one that never left is taken to stay as long again


def count_flows(
    routes: Routes, journeys: Journeys, from_link: Array, links: int, intervals: Intervals
) -> Flows:
    """Count the vehicles through each movement and onto each link, and the time that they spend there."""
    count = len(intervals.ends)
    # Each entry adds the rest of its interval and one vehicle to all later ones; each exit takes these off.
    rest, change, entered, stays, last_exit = np.zeros((5, count, links))
    flows = Flows(np.zeros((count, len(from_link)), np.int32), rest, entered, stays, last_exit)
    _count(routes, journeys, from_link, intervals, flows, change)
    rest += (np.cumsum(change, axis=0) - change) * (intervals.ends - intervals.starts)[:, None]
    return flows


@lean_kernel
def _count(
    routes: Routes, journeys: Journeys, from_link: Array, intervals: Intervals, flows: Flows, change: Array
) -> None:
    per_tick, ends = 1 / intervals.ticks, intervals.ends
    for vehicle in range(len(routes.start)):
        tick, done = journeys.depart_tick[vehicle], journeys.done[vehicle]
        interval = int(tick * per_tick + 1e-9) - intervals.first
        for k in range(min(done + 1, routes.length[vehicle])):
            movement = routes.movements[routes.start[vehicle] + k]
            link = from_link[movement]
            leave = journeys.log[journeys.log_start[vehicle] + k] if k < done else journeys.end_tick
            clear = leave if k < done else 2 * np.int64(leave) - tick
            flows.vehicle_ticks[interval, link] += ends[interval] - tick
            change[interval, link] += 1
            flows.entered[interval, link] += 1
            flows.stays[interval, link] += leave - tick
            flows.last_exit[interval, link] = max(flows.last_exit[interval, link], clear)
            if k < done:
                tick, interval = leave, int(leave * per_tick + 1e-9) - intervals.first
                flows.vehicle_ticks[interval, link] -= ends[interval] - tick
                change[interval, link] -= 1
                flows.turns[interval, movement] += 1
