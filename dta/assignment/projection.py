"""Move vehicles by their own excess cost, on link times that answer to the moves.

Between two loadings, a link's time in an interval is estimated from its last measured time t0 and volume v0:

    t(v) = t0 + slope (v - v0) + crowding ((v / C)^4 - (v0 / C)^4)

where C is its capacity and the slope grows with its measured delay. Vehicles are taken in random order, and
one moves only if its new path is still the shorter after the moves before it. So all leave a detour that is
no longer needed, while a bottleneck gets only as many as it can take. The estimate only chooses moves: gaps
and results always come from a loading.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.gaps import excess_time
from dta.assignment.linktimes import LinkTimes, count_flows, interval_of
from dta.assignment.problem import Prepared
from dta.assignment.routing import Choice, Groups, path_time, route
from dta.assignment.search import Graph
from dta.loading.loader import Loading, Routes
from dta.support.arrays import Array
from dta.support.jit import inline, lean_kernel

_ROUNDS = 6  # of routing and moving between two loadings
_ASKED = 0.7  # share of the vehicles with a better path that a round looks at
_DELAY_POWER = 4.0  # 1 % more volume is taken to add this many per cent of delay
_CROWDING_S = 90.0
_STIFFENING = 0.1  # both terms grow by this share per iteration, so the steps shrink
_FEWEST = 10.0  # smaller volumes say too little about a slope


class _Estimate(NamedTuple):
    measured: LinkTimes
    times: LinkTimes
    measured_volume: Array
    volume: Array
    slope: Array
    crowding: float
    capacity: Array  # by link, per interval
    free_steps: Array


def project(
    problem: Prepared,
    groups: Groups,
    path: Array,
    loading: Loading,
    measured: LinkTimes,
    routed: tuple[Choice, Routes],
    iteration: int,
    random: np.random.Generator,
) -> Array:
    """Give every vehicle's next path. `routed` is the routing on the `measured` times."""
    estimate = _estimate(problem, loading, measured, 1 + _STIFFENING * iteration)
    graph, pool, path = problem.graph, problem.pool, path.copy()
    if (share := len(loading.routes.start) / len(path)) < 1:
        _scale_up(estimate, 1 / share)
    depart = np.empty(len(path))
    depart[groups.order] = np.repeat(groups.depart, np.diff(groups.first))
    for round_number in range(_ROUNDS):
        used = pool.routes(path)
        if round_number or share < 1:
            routed = route(graph, estimate.times, groups, used, problem.threads)
        choice, shortest = routed
        asked = np.flatnonzero((excess_time(choice) > 0) & (random.random(len(path)) < _ASKED))
        random.shuffle(asked)
        moving = asked[: _sweep(graph, estimate, used, shortest, depart, asked)]
        path[moving] = pool.add(shortest.select(moving))
    return path


def _estimate(problem: Prepared, loading: Loading, measured: LinkTimes, stiffness: float) -> _Estimate:
    links, free_steps, from_link = (
        problem.layout.supply.links,
        problem.layout.free_steps,
        problem.graph.from_link,
    )
    interval_steps = problem.interval_steps
    turns = count_flows(loading, from_link, interval_steps).turns
    volume = np.array([np.bincount(from_link, row, len(links)) for row in turns])
    delay = measured.steps - free_steps
    # Behind a standing queue, one more vehicle adds about one headway.
    slope = np.minimum(_DELAY_POWER * delay, np.maximum(interval_steps, delay)) / np.maximum(volume, _FEWEST)
    return _Estimate(
        measured=measured,
        times=LinkTimes(measured.steps.copy(), measured.per_step),
        measured_volume=volume,
        volume=volume.copy(),
        slope=stiffness * slope,
        crowding=stiffness * _CROWDING_S / problem.settings.step_s,
        capacity=links["lane_capacity"] * links["lanes"] * interval_steps,
        free_steps=free_steps,
    )


@inline
def _set_volume(estimate: _Estimate, interval: int, link: int, volume: float) -> None:
    before, capacity = estimate.measured_volume[interval, link], estimate.capacity[link]
    time = estimate.measured.steps[interval, link] + estimate.slope[interval, link] * (volume - before)
    time += estimate.crowding * ((max(volume, 0.0) / capacity) ** 4 - (before / capacity) ** 4)
    estimate.volume[interval, link] = volume
    estimate.times.steps[interval, link] = min(max(time, estimate.free_steps[link]), 1e9)


@lean_kernel
def _scale_up(estimate: _Estimate, factor: float) -> None:
    """Expect the vehicles that were not loaded yet."""
    for interval in range(len(estimate.volume)):
        for link in range(len(estimate.capacity)):
            _set_volume(estimate, interval, link, factor * estimate.volume[interval, link])


@inline
def _shift(
    graph: Graph, estimate: _Estimate, routes: Routes, vehicle: int, time: float, change: float
) -> None:
    for index in range(routes.start[vehicle], routes.start[vehicle] + routes.length[vehicle]):
        link, interval = graph.from_link[routes.moves[index]], int(interval_of(estimate.measured, time))
        _set_volume(estimate, interval, link, estimate.volume[interval, link] + change)
        time += estimate.measured.steps[interval, link]


@lean_kernel
def _sweep(graph: Graph, estimate: _Estimate, used: Routes, new: Routes, depart: Array, asked: Array) -> int:
    """Move the vehicles that gain, put them at the front of `asked`, and count them."""
    moved, times = 0, estimate.times
    for index in range(len(asked)):
        vehicle = asked[index]
        start = depart[vehicle]
        if path_time(graph, times, new, vehicle, start) < path_time(graph, times, used, vehicle, start):
            _shift(graph, estimate, used, vehicle, start, -1.0)
            _shift(graph, estimate, new, vehicle, start, 1.0)
            asked[moved] = vehicle
            moved += 1
    return moved
