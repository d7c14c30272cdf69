"""The traffic of each turn: a movement from a road, over the whole road and through its junction.

A vehicle counts in the interval in which it entered the road. Its delay is its time there beyond free flow,
so a trip's delays and its wait at the origin add up to its time beyond the free flow of its own path. Where
an approach is cut in two, the delay and the queue on both parts belong to the turn at its stop line.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.assignment.equilibrium import Iteration
from dta.assignment.flows import Intervals
from dta.assignment.problem import AssignmentProblem
from dta.layout.roads import NONE
from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP
from dta.results.capacity import Capacities
from dta.results.passes import passes_of
from dta.support.arrays import Array, offsets

_QUEUED_S = 1.0  # a vehicle that loses no more has not stood in a queue
# So many bits of an event's key hold its tick and, in the last place, whether a vehicle joins or leaves.
_TICK_BITS = 33
# The Highway Capacity Manual's longest delays of levels A to E.
_AT_LIGHTS_S, _ELSEWHERE_S = (10, 20, 35, 55, 80), (10, 15, 25, 35, 50)


class TurnCounts(NamedTuple):
    """The tables are `[interval, place in movements]`. The last two fields are by vehicle."""

    movements: Array  # those that are on some path
    entered: Array
    left: Array
    delay_ticks: Array  # of those that entered, added up
    queue: Array  # the longest that one of them joined
    free_ticks: Array  # of its own path, as far as it got
    origin_ticks: Array


def count_turns(problem: AssignmentProblem, loading: Loading, intervals: Intervals) -> TurnCounts:
    """Go through the record of a loading in order of departure, a chunk at a time."""
    routes, depart = loading.routes, loading.journeys.depart_tick
    free = problem.layout.cut.free_ticks.astype(np.int64)
    used = np.zeros(len(problem.routing.to_link), bool)
    used[routes.movements[: (routes.start + routes.length).max()]] = True
    movements, column = np.flatnonzero(used), np.cumsum(used) - 1
    shape = (len(intervals.ends), len(movements))
    from_road = problem.layout.streets.from_road != NONE
    feeds = np.isin(np.arange(len(used)), loading.supply.feeders)
    entered, left, queue = np.zeros((3, shape[0] * shape[1]), np.int32)
    delay_ticks = np.zeros(len(queue), np.int64)
    own_free, at_origin = np.zeros((2, len(depart)), np.int64)
    standing = np.zeros(len(movements), np.int64)
    events = np.zeros(0, np.int64)

    def cell(tick: Array, place: Array) -> Array:
        return intervals.at(tick) * shape[1] + place

    for passes in passes_of(loading):
        own, first, movement, enter, leave, done, slowed = passes
        by_class = problem.fleet.own_ticks(passes.of_vehicle(loading.journeys.vclass), movement)
        place, due, slowed = column[movement], enter + free[movement] + by_class, slowed - by_class
        due = np.where(done, due, np.minimum(due, leave))
        delay, at = leave - due, cell(enter, place)
        own_free[own] = np.add.reduceat(due - enter, first)
        at_origin[own] = delay[first]
        delay = _carried_to_stop_lines(delay, feeds[movement] & done)
        waited = delay - _carried_to_stop_lines(slowed, feeds[movement] & done)
        due = leave - waited
        np.add.at(entered, at, np.int32(1))
        np.add.at(left, cell(leave, place), done.astype(np.int32))
        np.add.at(delay_ticks, at, delay)

        queued = from_road[movement] & (waited > _QUEUED_S / problem.settings.step * TICKS_PER_STEP)
        key = place[queued] << _TICK_BITS
        events = np.concatenate([events, key | due[queued] << 1 | 1, key | leave[queued] << 1])
        # No later vehicle can add to what happened before it departs.
        until = depart[own.stop] if own.stop < len(depart) else np.inf
        past = (events & (1 << _TICK_BITS) - 1) >> 1 < until
        place, tick, length = _queues_joined(np.sort(events[past]), standing)
        np.maximum.at(queue, cell(tick - free[movements[place]], place), length.astype(np.int32))
        events = events[~past]
    by_interval = (
        entered.reshape(shape),
        left.reshape(shape),
        delay_ticks.reshape(shape),
        queue.reshape(shape),
    )
    return TurnCounts(movements, *by_interval, own_free, at_origin)


def _carried_to_stop_lines(delay: Array, goes_on: Array) -> Array:
    """Add the delay of each pass that `goes_on` within its approach to that of the next."""
    ends = np.flatnonzero(~goes_on)
    carried = np.zeros_like(delay)
    carried[ends] = np.diff(np.cumsum(delay)[ends], prepend=0)
    return carried


def _queues_joined(events: Array, standing: Array) -> tuple[Array, Array, Array]:
    """Give the turn, tick and length of each queue as a vehicle joins it, and bring `standing` up to date."""
    place, change = events >> _TICK_BITS, 2 * (events & 1) - 1
    net = np.bincount(place, change, len(standing)).astype(np.int64)
    length = np.cumsum(change) + (standing - offsets(net)[:-1])[place]
    standing += net
    joins = change > 0
    return place[joins], (events[joins] & (1 << _TICK_BITS) - 1) >> 1, length[joins]


def level_of_service(delay_s: Array, saturation: Array, has_lights: Array) -> Array:
    """Give the letters A to F. Above its capacity a turn has F, whatever its delay."""
    level = np.where(has_lights, *(np.searchsorted(ends, delay_s) for ends in (_AT_LIGHTS_S, _ELSEWHERE_S)))
    return np.array(list("ABCDEF"), object)[np.where(saturation > 1, len(_AT_LIGHTS_S), level)]


def turns(
    problem: AssignmentProblem,
    best: Iteration,
    counts: TurnCounts,
    intervals: Intervals,
    lanes: Array,
    rules: pd.DataFrame,
    standing: pd.DataFrame,
) -> pd.DataFrame:
    """Give a row for every turn in each interval with traffic. `lanes` is `[interval, row of the links]`.

    At the head of a `standing` queue, what passes replaces the estimate of the capacity. The demand there is
    what comes, and at least what passes, since those who wait want to pass too.
    """
    streets = problem.layout.streets
    steps = intervals.ticks / TICKS_PER_STEP
    limits = Capacities(problem, best)
    capacity = np.zeros(counts.entered.shape, np.float32)
    flow = np.zeros(len(streets.from_link))
    for k in np.flatnonzero(counts.entered.any(axis=1)).tolist():
        flow[counts.movements] = counts.entered[k] / steps
        span = intervals.starts[k] / TICKS_PER_STEP, intervals.ends[k] / TICKS_PER_STEP
        capacity[k] = limits.at(flow, lanes[k], *span)[counts.movements] * steps
    demand = counts.entered.copy()
    heads = standing["interval"].to_numpy(), np.searchsorted(counts.movements, standing["movement"])
    capacity[heads] = standing["capacity"]
    demand[heads] = np.maximum(standing["demand"], counts.left[heads])
    from_road = streets.from_road != NONE
    place, interval = np.nonzero((counts.entered * from_road[counts.movements]).T)
    movement = counts.movements[place]
    volume = counts.entered[interval, place].astype(np.int64)
    could_pass = np.maximum(capacity[interval, place].astype(float), counts.left[interval, place])
    saturation = np.round(demand[interval, place] / np.where(could_pass > 0, could_pass, np.nan), 4)
    delay_s = problem.seconds(counts.delay_ticks[interval, place] / volume)
    lit = np.isin(streets.link_node, [node for timing in best.timings for node in timing.nodes])
    level = level_of_service(delay_s, np.nan_to_num(saturation, nan=np.inf), lit[streets.from_link[movement]])
    names = rules[["turn_id", "node_id", "from_link_id", "to_link_id"]].take(
        (np.cumsum(from_road) - 1)[movement]
    )
    return names.reset_index(drop=True).assign(
        start_s=problem.seconds(intervals.starts[interval]),
        end_s=problem.seconds(intervals.ends[interval]),
        volume=volume,
        delay_s=delay_s,
        capacity_vph=np.round(could_pass * 3600 / (steps * problem.settings.step), 1),
        saturation=saturation,
        longest_queue=counts.queue[interval, place],
        level_of_service=pd.array(level, dtype="string[pyarrow]"),
    )
