"""Move vehicles to better paths, in the order in which they leave.

A vehicle that is asked compares its path with a shortest one, and with those of the vehicles that make the
same trip just before and after it, all at its own departure time. It moves only if it gains on the measured
times, and also on those that answer to the moves before it.

The shortest path is searched afresh, on the fine times, for as many groups as a budget allows. The others
take the one that the gap was measured against.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dta.assignment.gaps import NO_GAIN
from dta.assignment.problem import Prepared
from dta.assignment.response import Response, shift
from dta.assignment.routing import group_vehicles, path_time, route
from dta.assignment.times import Times
from dta.loading.loader import Routes
from dta.loading.records import TICKS
from dta.support.arrays import Array
from dta.support.jit import inline, lean_kernel

_WINDOWS_S = (60.0, 120.0, 300.0, 900.0)
_SEARCH_BUDGET = 4_000_000  # searches times links, which the shortest window of a group must stay within
_NEIGHBOURS = 6
_SEARCHED, _MEASURED = -1, -2  # in place of a path's number


class _Trips(NamedTuple):
    """The vehicles sorted by origin, destination and departure."""

    order: Array
    place: Array  # of each vehicle in that order
    pair: Array  # of zones, in that order
    depart_tick: Array  # by vehicle


class _Offered(NamedTuple):
    """The vehicles of one window, and the paths that they do not know yet."""

    vehicles: Array
    turn: Array  # their places, by departure
    found: Routes  # by place; empty where the group was not searched
    shortest: Routes  # by vehicle


class Switcher:
    """Holds the orders of the vehicles that every iteration needs.

    It makes searches up to a `budget` of searches times links, but for at least a `share` of the groups.
    """

    def __init__(self, problem: Prepared, random: np.random.Generator, budget: int, share: float) -> None:
        self.problem, self.random, vehicles = problem, random, problem.vehicles
        self._searches, self._share = budget / len(problem.layout.supply.links), share
        origins = np.count_nonzero(np.bincount(vehicles.origin))
        for window_s in _WINDOWS_S:
            self.window_ticks = window_s / problem.settings.step * TICKS
            searches = min(
                origins * (np.ptp(vehicles.depart_tick) / self.window_ticks + 1), len(vehicles.origin)
            )
            if searches * len(problem.layout.supply.links) <= _SEARCH_BUDGET:
                break
        self.order = group_vehicles(vehicles, self.window_ticks).order
        pair = vehicles.origin.astype(np.int64) << 32 | vehicles.destination
        order, place = np.argsort(pair, kind="stable"), np.empty(len(pair), np.int64)
        place[order] = np.arange(len(pair))
        self._trips = _Trips(order, place, pair[order], vehicles.depart_tick)

    def switch(
        self, path: Array, asked: Array, times: Times, response: Response, shortest: Routes, least_gain: float
    ) -> Array:
        """Give every vehicle's next path. `asked` is part of `order`, and `least_gain` a share of a trip."""
        problem, pool, path = self.problem, self.problem.pool, path.copy()
        if not len(asked):
            return path
        groups = group_vehicles(problem.vehicles, self.window_ticks, asked)
        lots = self.random.random((2, len(groups.origin)))
        leader = asked[groups.first[:-1] + (lots[0] * np.diff(groups.first)).astype(int)]
        searched = lots[1] < max(self._searches / len(groups.origin), self._share)
        groups = groups._replace(
            depart=np.where(searched, problem.vehicles.depart_tick[leader] / TICKS, np.nan)
        )
        bounds = np.flatnonzero(np.diff(groups.window, prepend=-1, append=-1))
        for first, end in pairwise(bounds if response.added.size else bounds[[0, -1]]):
            found = route(problem.graph, times, groups, problem.threads, range(first, end)).routes
            vehicles = asked[groups.first[first] : groups.first[end]]
            offered = _Offered(vehicles, np.argsort(vehicles), found, shortest)
            _switch(times, response, least_gain, self._trips, offered, pool.moves, pool.starts, path)
            for kind, routes in ((_SEARCHED, found), (_MEASURED, shortest.select(vehicles))):
                if (moving := np.flatnonzero(path[vehicles] == kind)).size:
                    path[vehicles[moving]] = pool.add(routes.select(moving))
        return path


@inline
def _best_known(
    times: Times, trips: _Trips, moves: Array, starts: Array, path: Array, vehicle: int
) -> tuple[int, float]:
    """Give the best of a vehicle's path and its neighbours', and a time just below that path's."""
    depart, best, place = trips.depart_tick[vehicle] / TICKS, path[vehicle] + 0, trips.place[vehicle]
    least = path_time(times, moves, starts[best], starts[best + 1] - starts[best], depart) - NO_GAIN
    tried = 1 << (best & 63)
    for other in range(max(place - _NEIGHBOURS, 0), min(place + _NEIGHBOURS + 1, len(path))):
        number = path[trips.order[other]]
        if trips.pair[other] == trips.pair[place] and number >= 0 and not tried >> (number & 63) & 1:
            tried |= 1 << (number & 63)
            time = path_time(times, moves, starts[number], starts[number + 1] - starts[number], depart)
            if time < least:
                best, least = number + 0, time - NO_GAIN
    return best, least


@lean_kernel
def _switch(
    times: Times,
    response: Response,
    least_gain: float,
    trips: _Trips,
    offered: _Offered,
    moves: Array,
    starts: Array,
    path: Array,
) -> None:
    """`moves` and `starts` are the pool's."""
    for index in offered.turn:
        vehicle = offered.vehicles[index]
        depart, own = trips.depart_tick[vehicle] / TICKS, path[vehicle]
        best, least = _best_known(times, trips, moves, starts, path, vehicle)
        new, start, length = moves, starts[best], starts[best + 1] - starts[best]
        kind, routes, at = _SEARCHED, offered.found, index + 0
        if not routes.length[at]:
            kind, routes, at = _MEASURED, offered.shortest, vehicle + 0
        if path_time(times, routes.moves, routes.start[at], routes.length[at], depart) < least:
            best, new, start, length = kind, routes.moves, routes.start[at], routes.length[at]
        if best != own and len(response.added):
            before = path_time(response.measured, moves, starts[own], starts[own + 1] - starts[own], depart)
            if path_time(response.measured, new, start, length, depart) >= before * (1 - least_gain):
                continue
            shift(times, response, moves, starts[own], starts[own + 1] - starts[own], depart, -1.0)
            shift(times, response, new, start, length, depart, 1.0)
        path[vehicle] = best
