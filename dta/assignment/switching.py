"""Move vehicles to better paths, in the order in which they leave.

A vehicle that is asked compares its path with the shortest of its group's search, and with those of the
vehicles that make the same trip just before and after it, all at its own departure time.

Under `excess` the times answer to each move. One more vehicle on a link adds

    slope = delay part + crowding part

to the time of those who enter with it, and where a queue stands, to that of those who follow. So all leave a
detour that is no longer needed, while a bottleneck gets only as many as it can take. The estimate only
chooses moves: gaps and results always come from a loading.
"""

import os
from typing import NamedTuple

import numpy as np

from dta.assignment.gaps import NO_GAIN
from dta.assignment.problem import Prepared
from dta.assignment.routing import group_vehicles, path_time, route
from dta.assignment.times import Measured, Times, knot_of, time_at
from dta.loading.loader import Routes
from dta.loading.records import TICKS
from dta.support.arrays import Array
from dta.support.jit import inline, lean_kernel

_WINDOWS_S = (60.0, 120.0, 300.0, 900.0)
_SEARCH_BUDGET = 4_000_000  # searches times links, which the shortest window of a group must stay within
_NEIGHBOURS = 6
_SEARCHED = -1  # in place of a path's number


class Response(NamedTuple):
    """How times answer to moves. The tables are `[link, knot]`."""

    measured: Array  # [move, knot]
    free: Array  # by move
    from_link: Array
    first_move: Array
    volume: Array
    capacity: Array  # by link, per knot
    slope: Array
    lasts: Array  # the share of an added delay that is still there at the next knot
    added: Array
    crowding: float
    least_gain: float  # as a share of the trip


class Switcher:
    """Holds the orders of the vehicles that every iteration needs."""

    def __init__(self, problem: Prepared) -> None:
        self.problem, vehicles = problem, problem.vehicles
        for window_s in _WINDOWS_S:
            self.window_ticks = window_s / problem.settings.step * TICKS
            windows = np.ptp(vehicles.depart_tick) / self.window_ticks + 1
            searches = min(len(np.unique(vehicles.origin)) * windows, len(vehicles.origin))
            if searches * len(problem.layout.supply.links) <= _SEARCH_BUDGET:
                break
        self.order = group_vehicles(vehicles, self.window_ticks).order
        trip = vehicles.origin.astype(np.int64) << 32 | vehicles.destination
        by_trip = np.argsort(trip, kind="stable")
        self.neighbours = Neighbours(by_trip, np.argsort(by_trip), trip[by_trip])

    def switch(
        self, path: Array, asked: Array, times: Times, response: Response, random: np.random.Generator
    ) -> Array:
        """Give every vehicle's next path. `asked` is part of `order`."""
        problem, path = self.problem, path.copy()
        if not len(asked):
            return path
        groups = group_vehicles(problem.vehicles, self.window_ticks, asked)
        leader = groups.first[:-1] + (random.random(len(groups.origin)) * np.diff(groups.first)).astype(int)
        groups = groups._replace(depart=problem.vehicles.depart_tick[asked[leader]] / TICKS)
        bounds = np.flatnonzero(np.diff(groups.window, prepend=-1, append=-1))
        if not response.added.size:
            bounds = bounds[[0, -1]]
        for first, end in zip(bounds, bounds[1:], strict=False):
            found = route(problem.graph, times, groups, problem.threads, range(first, end)).routes
            vehicles, pool = asked[groups.first[first] : groups.first[end]], problem.pool
            known = Routes(pool.moves, pool.starts, pool.starts)
            turn = np.argsort(vehicles)
            _switch(times, response, self.neighbours, problem.vehicles.depart_tick, vehicles, turn, known, found, path)
            moving = np.flatnonzero(path[vehicles] == _SEARCHED)
            path[vehicles[moving]] = pool.add(found.select(moving))
        return path


class Neighbours(NamedTuple):
    """The vehicles sorted by origin, destination and departure."""

    order: Array
    place: Array
    trip: Array


def no_response(problem: Prepared) -> Response:
    """Give times that stay as they were measured."""
    table, graph = np.zeros((0, 0), np.float32), problem.graph
    return Response(table, np.zeros(0), graph.from_link, graph.first_move, table, np.zeros(0), table, table, table, 0.0, 0.0)


P = {k: float(os.environ.get(k, v)) for k, v in dict(POWER=4, CROWD=90, FEW=2, TAU=15, LEAST=0.002, HEAD=1).items()}


def respond(problem: Prepared, measured: Measured, stiffness: float, factor: float) -> tuple[Times, Response]:
    """Give times that answer to moves. `factor` is the vehicles to come over those that were loaded."""
    times, graph, links, step_s = measured.times, problem.graph, problem.layout.supply.links, problem.settings.step
    free, knot_steps = problem.layout.cut.free_ticks / TICKS, 1 / times.per_step
    volume, delay = np.zeros((2, len(links), times.steps.shape[1]), np.float32)
    _by_link(graph.from_link, measured.vehicles, times.steps, free, volume, delay)
    response = Response(
        measured=times.steps,
        free=free,
        from_link=graph.from_link,
        first_move=graph.first_move,
        volume=volume,
        capacity=links["lane_capacity"] * links["lanes"] * knot_steps,
        # Behind a standing queue, one more vehicle adds about one headway.
        slope=(stiffness * np.minimum(P["POWER"] * delay, P["HEAD"] * knot_steps) / np.maximum(volume, P["FEW"])).astype(np.float32),
        lasts=(delay / (delay + P["TAU"] / step_s)).astype(np.float32),
        added=np.zeros_like(volume),
        crowding=stiffness * P["CROWD"] / step_s,
        least_gain=P["LEAST"],
    )
    answering = times._replace(steps=times.steps.copy())
    if factor > 1:
        _scale_up(answering, response, factor)
    return answering, response


@lean_kernel
def _by_link(from_link: Array, vehicles: Array, steps: Array, free: Array, volume: Array, delay: Array) -> None:
    for move in range(len(from_link)):
        for knot in range(volume.shape[1]):
            volume[from_link[move], knot] += vehicles[move, knot]
            delay[from_link[move], knot] += vehicles[move, knot] * max(steps[move, knot] - free[move], 0)
    for link in range(len(volume)):
        for knot in range(volume.shape[1]):
            delay[link, knot] /= max(volume[link, knot], 1e-3)


@inline
def _add_vehicles(times: Times, response: Response, link: int, knot: int, change: float) -> None:
    before, capacity = response.volume[link, knot], response.capacity[link]
    after = response.volume[link, knot] = max(before + change, 0.0)
    crowding = response.crowding * (min(after / capacity, 30.0) ** 4 - min(before / capacity, 30.0) ** 4)
    queueing, share = response.slope[link, knot] * change, 1.0
    while share > 0.1 and knot < times.steps.shape[1]:
        response.added[link, knot] += share * queueing + crowding
        for move in range(response.first_move[link], response.first_move[link + 1]):
            times.steps[move, knot] = max(response.measured[move, knot] + response.added[link, knot], response.free[move])
        share, crowding, knot = share * response.lasts[link, knot], 0.0, knot + 1


@lean_kernel
def _scale_up(times: Times, response: Response, factor: float) -> None:
    """Expect the vehicles that were not loaded yet."""
    for link in range(len(response.volume)):
        for knot in range(response.volume.shape[1]):
            _add_vehicles(times, response, link, knot, (factor - 1) * response.volume[link, knot])


@inline
def _shift(times: Times, response: Response, moves: Array, start: int, length: int, time: float, change: float) -> None:
    for index in range(start, start + length):
        move = moves[index]
        knot, share = knot_of(times, time)
        before = response.measured[move, knot]
        time += before + share * (response.measured[move, knot + 1] - before)
        _add_vehicles(times, response, response.from_link[move], np.int64(knot), change * (1 - share))
        _add_vehicles(times, response, response.from_link[move], np.int64(knot) + 1, change * share)


@lean_kernel
def _switch(
    times: Times,
    response: Response,
    neighbours: Neighbours,
    depart_tick: Array,
    vehicles: Array,
    turn: Array,
    known: Routes,
    found: Routes,
    path: Array,
) -> None:
    """`known` holds the pool's moves and the start of each path, and `found` a path for each of `vehicles`."""
    starts = known.start
    for index in turn:
        vehicle = vehicles[index]
        depart, own, place = depart_tick[vehicle] / TICKS, path[vehicle], neighbours.place[vehicle]
        own_length = starts[own + 1] - starts[own]
        least = path_time(times, known.moves, starts[own], own_length, depart) * (1 - response.least_gain) - NO_GAIN
        best, tried = own + 0, 1 << (own & 63)
        for other in range(max(place - _NEIGHBOURS, 0), min(place + _NEIGHBOURS + 1, len(path))):
            number = path[neighbours.order[other]]
            if neighbours.trip[other] == neighbours.trip[place] and number >= 0 and not tried >> (number & 63) & 1:
                tried |= 1 << (number & 63)
                time = path_time(times, known.moves, starts[number], starts[number + 1] - starts[number], depart)
                if time < least:
                    best, least = number + 0, time
        if path_time(times, found.moves, found.start[index], found.length[index], depart) < least - NO_GAIN:
            best = _SEARCHED
        if best != own and len(response.added):
            _shift(times, response, known.moves, starts[own], own_length, depart, -1.0)
            if best == _SEARCHED:
                _shift(times, response, found.moves, found.start[index], found.length[index], depart, 1.0)
            else:
                _shift(times, response, known.moves, starts[best], starts[best + 1] - starts[best], depart, 1.0)
        path[vehicle] = best
