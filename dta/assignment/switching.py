"""Move vehicles to better paths, in the order in which they leave.

A vehicle that is asked compares its path with a shortest one, and with those of the vehicles that make the
same trip just before and after it, all at its own departure time. It moves only if it gains on the measured
times, and also on those that answer to the moves before it.

The shortest path is searched afresh for as many groups as a budget allows. The others may have a spare one.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dta.assignment.costs import NO_GAIN, Priced, Times, price
from dta.assignment.problem import Prepared
from dta.assignment.response import Response, shift
from dta.assignment.routing import Groups, group_vehicles, route
from dta.loading.loader import Routes
from dta.loading.records import TICKS
from dta.support.arrays import Array
from dta.support.fragments import by_reference
from dta.support.jit import inline, lean_kernel

_WINDOWS_S = (60.0, 120.0, 300.0, 900.0)
SEARCH_BUDGET = 4_000_000  # searches times links, which the shortest window of a group must stay within
_NEIGHBOURS = 6
_SEARCHED, _SPARE = -1, -2  # in place of a path's number
_OVER_THE_CAP = 1000.0  # the weight of a guided driver's loss beyond `max_detour`


class _Trips(NamedTuple):
    """The vehicles sorted by origin, destination and departure, and then what is known of each."""

    order: Array
    pair: Array  # of zones, in that order
    place: Array  # of each vehicle in that order
    depart_tick: Array
    per_money: Array
    guided: Array


class _Offered(NamedTuple):
    """The vehicles of one window, and by their places the paths that they do not know yet."""

    vehicles: Array
    turn: Array  # their places, by departure
    least_gain: Array  # a share of the trip
    found: Routes  # empty where the group was not searched
    spare: Routes  # may be empty too
    max_detour: float  # with a limit, `spare` is each driver's own best path


class Switcher:
    """Holds the orders of the vehicles that every iteration needs."""

    def __init__(self, problem: Prepared, random: np.random.Generator, guiding: bool = False) -> None:
        self.problem, self.random, vehicles = problem, random, problem.vehicles
        drivers = problem.drivers._replace(guided=problem.drivers.guided & guiding)
        self._drivers, origins = drivers, np.count_nonzero(np.bincount(vehicles.origin))
        self._max_detour = problem.settings.max_detour if guiding else None
        for window_s in _WINDOWS_S:
            self.window_ticks = window_s / problem.settings.step * TICKS
            searches = min(
                origins * (np.ptp(vehicles.depart_tick) / self.window_ticks + 1), len(vehicles.origin)
            )
            if searches * len(problem.layout.supply.links) <= SEARCH_BUDGET:
                break
        self.groups = group_vehicles(vehicles, self.window_ticks, drivers=drivers)
        pair = vehicles.origin.astype(np.int64) << 32 | vehicles.destination
        order, place = np.argsort(pair, kind="stable").astype(np.int32), np.empty(len(pair), np.int32)
        place[order] = np.arange(len(pair))
        self._trips = _Trips(
            order, pair[order], place, vehicles.depart_tick, drivers.per_money, drivers.guided
        )

    def grouped(self, asked: Array, searches: float) -> Groups:
        """Group some of `groups.order`. About so many groups get a search, from one of their departures."""
        groups = group_vehicles(self.problem.vehicles, self.window_ticks, asked, self._drivers)
        lots = self.random.random((2, len(groups.origin)))
        leader = asked[groups.first[:-1] + (lots[0] * np.diff(groups.first)).astype(int)]
        depart = self.problem.vehicles.depart_tick[leader] / TICKS
        return groups._replace(depart=np.where(lots[1] < searches / len(groups.origin), depart, np.nan))

    def switch(
        self,
        path: Array,
        groups: Groups,
        times: Times,
        response: Response,
        least_gain: Array,
        spare: Routes | None = None,
    ) -> Array:
        """Give every vehicle's next path. `least_gain` is in the groups' order, and `spare` by vehicle."""
        problem, pool, path = self.problem, self.problem.pool, path.copy()
        bounds = np.flatnonzero(np.diff(groups.window, prepend=-1, append=-1))
        for first, end in pairwise(bounds if times.added.size else bounds[[0, -1]]):
            found = route(problem.routing, times, groups, problem.threads, range(first, end)).routes
            own = slice(groups.first[first], groups.first[end])
            vehicles = groups.order[own]
            if self._max_detour is not None:
                selfish = groups._replace(guided=np.zeros_like(groups.guided))
                other = route(problem.routing, times, selfish, problem.threads, range(first, end)).routes
            else:
                other = (
                    spare.select(vehicles) if spare else found._replace(length=np.zeros_like(found.length))
                )
            cap = np.inf if self._max_detour is None else self._max_detour
            offered = _Offered(vehicles, np.argsort(vehicles), least_gain[own], found, other, cap)
            _switch(times, response, self._trips, offered, pool.moves, pool.starts, path)
            for kind, routes in ((_SEARCHED, found), (_SPARE, other)):
                if (moving := np.flatnonzero(path[vehicles] == kind)).size:
                    path[vehicles[moving]] = pool.add(routes.select(moving))
        return path


@inline
def _others(priced: Priced, guided: bool, most_own: float) -> float:
    """Give what a vehicle counts beyond its own cost."""
    return priced.external + _OVER_THE_CAP * max(priced.own - most_own, 0.0) if guided else 0.0


@inline
def _choose(
    times: Times, trips: _Trips, offered: _Offered, index: int, moves: Array, starts: Array, path: Array
) -> tuple[int, float]:
    """Give a vehicle's best path, and the share of its trip that this gains on the measured times."""
    vehicle = offered.vehicles[index]
    depart, per_money, guided = (
        trips.depart_tick[vehicle] / TICKS,
        trips.per_money[vehicle],
        trips.guided[vehicle],
    )
    best, place, found, spare = path[vehicle] + 0, trips.place[vehicle], offered.found, offered.spare
    now = price(times, moves, starts[best], starts[best + 1] - starts[best], depart, per_money)
    most_own, capped = np.inf, guided and offered.max_detour < np.inf
    if capped and spare.length[index]:
        own = price(times, spare.moves, spare.start[index], spare.length[index], depart, per_money).own
        most_own = (1 + offered.max_detour) * min(own, now.own)
    before = now.measured + _others(now, guided, most_own)
    least, measured, tried = now.own + _others(now, guided, most_own) - NO_GAIN, before, 1 << (best & 63)
    last = min(place + _NEIGHBOURS + 1, len(path))
    for other in range(max(place - _NEIGHBOURS, 0), last + 2):
        if other < last:
            if trips.pair[other] != trips.pair[place]:
                continue
            number = path[trips.order[other]]
            if number < 0 or tried >> (number & 63) & 1:
                continue
            tried |= 1 << (number & 63)
            new, start, length = moves, starts[number], starts[number + 1] - starts[number]
        elif other == last:
            number, new, start, length = _SEARCHED, found.moves, found.start[index], found.length[index]
        else:
            number, new, start = _SPARE, spare.moves, spare.start[index]
            length = spare.length[index] if capped or not found.length[index] else 0
        if length and not (number < 0 and _same(new, start, length, moves, starts, path[vehicle])):
            priced = price(times, new, start, length, depart, per_money)
            others = _others(priced, guided, most_own)
            if priced.own + others < least:
                best, least, measured = number + 0, priced.own + others - NO_GAIN, priced.measured + others
    return best, (before - measured) / max(now.measured, NO_GAIN)


@inline
def _same(new: Array, start: int, length: int, moves: Array, starts: Array, number: int) -> bool:
    same, k = length == starts[number + 1] - starts[number], 0
    while same and k < length:
        same, k = new[start + k] == moves[starts[number] + k], k + 1
    return same


@lean_kernel
def _switch(
    all_times: Times,
    all_response: Response,
    all_trips: _Trips,
    all_offered: _Offered,
    moves: Array,
    starts: Array,
    path: Array,
) -> None:
    """`moves` and `starts` are the pool's."""
    times, response = by_reference(all_times), by_reference(all_response)
    trips, offered = by_reference(all_trips), by_reference(all_offered)
    for index in offered.turn:
        vehicle = offered.vehicles[index]
        own, (best, gain) = path[vehicle], _choose(times, trips, offered, index, moves, starts, path)
        if best == own or gain <= offered.least_gain[index]:
            continue
        path[vehicle] = best
        if not len(times.added):
            continue
        for change in range(-1, 2, 2):
            number = best if change > 0 else own
            routes = offered.found if number == _SEARCHED else offered.spare
            new, start, length = routes.moves, routes.start[index], routes.length[index]
            if number >= 0:
                new, start, length = moves, starts[number], starts[number + 1] - starts[number]
            shift(times, response, new, start, length, trips.depart_tick[vehicle] / TICKS, change)
