"""Switch vehicles to better paths, in the order in which they leave.

A vehicle that is asked compares its path with a shortest one, and with those of the vehicles that make the
same trip just before and after it, all at its own departure time. It switches only if it gains on the
measured times, and also on those predicted after the switches before it.

The shortest path is searched afresh for as many groups as a budget allows. The others may have a spare one.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dta.assignment.costs import NO_GAIN, WALK, Priced, Times, begin_walk, price_of, walk_on
from dta.assignment.problem import AssignmentProblem
from dta.assignment.response import Response, shift
from dta.assignment.routing import Groups, group_vehicles, route
from dta.loading.bits import prefetch
from dta.loading.loader import Routes
from dta.loading.records import TICKS_PER_STEP
from dta.support.arrays import Array
from dta.support.fragments import by_reference
from dta.support.jit import inline, lean_kernel

_WINDOWS_S = (60.0, 120.0, 300.0, 900.0)
# Groups get the shortest window for which searches times links stay within this.
_WINDOW_BUDGET = 4_000_000
_NEIGHBOURS = 6
# These stand in place of a path's number until the path is in the pool.
_SEARCHED, _SPARE = -1, -2
# Guidance aims at this share of `max_detour`, as the next loading will differ a little.
_WITHIN_THE_CAP = 0.75
_OVER_THE_CAP = 1000.0  # the weight of a guided driver's loss beyond `max_detour`


class _Offered(NamedTuple):
    """The vehicles of one window in order of departure, and the paths that they do not know yet."""

    place: Array  # among all vehicles, sorted by class, origin, destination and departure
    depart: Array
    vclass: Array
    per_money: Array
    guided: Array
    least_gain: Array  # a share of the trip
    found: Routes  # empty where the group was not searched
    spare: Routes  # may be empty too
    max_detour: float  # with a limit, `spare` is each driver's own best path


class _Known(NamedTuple):
    """By place, each vehicle's pair of zones and its path; and the pool's paths."""

    pair: Array
    path: Array
    movements: Array
    starts: Array


class Switcher:
    """Holds the orders of the vehicles that every iteration needs."""

    def __init__(
        self, problem: AssignmentProblem, random: np.random.Generator, guiding: bool = False
    ) -> None:
        self.problem = problem
        self.random = random
        vehicles = problem.vehicles
        drivers = problem.drivers._replace(guided=problem.drivers.guided & guiding)
        self._drivers = drivers
        origins = np.count_nonzero(np.bincount(vehicles.origin))
        self._max_detour = problem.settings.max_detour if guiding else None
        for window_s in _WINDOWS_S:
            self.window_ticks = window_s / problem.settings.step * TICKS_PER_STEP
            searches = min(
                origins * (np.ptp(vehicles.depart_tick) / self.window_ticks + 1), len(vehicles.origin)
            )
            if searches * len(problem.layout.supply.links) <= _WINDOW_BUDGET:
                break
        self.groups = group_vehicles(vehicles, self.window_ticks, drivers=drivers)
        # Only vehicles of one class try each other's paths.
        zones = len(problem.layout.streets.zone_ids)
        pair = (vehicles.vclass.astype(np.int64) * zones + vehicles.origin) * zones + vehicles.destination
        self._by_pair = np.argsort(pair, kind="stable")
        self._place = np.empty(len(pair), np.int32)
        self._place[self._by_pair] = np.arange(len(pair))
        self._pair = np.cumsum(np.diff(pair[self._by_pair], prepend=-1) != 0, dtype=np.int32)

    def grouped(self, asked: Array, searches: float, urgency: Array | None = None) -> Groups:
        """Group some of `groups.order`. About so many groups get a search, from one of their departures.

        With the `urgency` of each asked vehicle, a group's chance of a search follows that.
        """
        groups = group_vehicles(self.problem.vehicles, self.window_ticks, asked, self._drivers)
        lots = self.random.random((2, len(groups.origin)))
        leader = groups.first[:-1] + (lots[0] * np.diff(groups.first)).astype(int)
        weight = np.ones(len(leader)) if urgency is None or searches >= len(leader) else urgency[leader]
        depart = self.problem.vehicles.depart_tick[asked[leader]] / TICKS_PER_STEP
        return groups._replace(depart=np.where(lots[1] < searches * weight / weight.sum(), depart, np.nan))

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
        problem = self.problem
        pool = self.problem.pool
        path = path[self._by_pair]
        drivers = self._drivers
        bounds = np.flatnonzero(np.diff(groups.window, prepend=-1, append=-1))
        for first, end in pairwise(bounds if times.added.size else bounds[[0, -1]]):
            own = slice(groups.first[first], groups.first[end])
            span = range(first, end)
            turn = np.argsort(groups.order[own])
            vehicles = groups.order[own][turn]
            found = route(problem.routing, times, groups, problem.threads, span).routes.select(turn)
            if self._max_detour is not None:
                selfish = groups._replace(guided=np.zeros_like(groups.guided))
                other = route(problem.routing, times, selfish, problem.threads, span).routes.select(turn)
            else:
                other = (
                    spare.select(vehicles) if spare else found._replace(length=np.zeros_like(found.length))
                )
            place = self._place[vehicles]
            depart = problem.vehicles.depart_tick[vehicles] / TICKS_PER_STEP
            cap = np.inf if self._max_detour is None else _WITHIN_THE_CAP * self._max_detour
            tastes = drivers.per_money[vehicles], drivers.guided[vehicles], least_gain[own][turn]
            known = _Known(self._pair, path, pool.movements, pool.starts)
            offered = _Offered(place, depart, problem.vehicles.vclass[vehicles], *tastes, found, other, cap)
            _switch(times, response, offered, known, np.zeros(2 * _NEIGHBOURS + 3, WALK))
            for kind, routes in ((_SEARCHED, found), (_SPARE, other)):
                if (moving := np.flatnonzero(path[place] == kind)).size:
                    moving = moving[np.argsort(turn[moving])]
                    path[place[moving]] = pool.add(routes.select(moving))
        return path[self._place]


@inline
def _beyond_own(priced: Priced, guided: bool, most_own: float) -> float:
    """Give what a vehicle counts beyond its own cost."""
    return priced.external + _OVER_THE_CAP * max(priced.own - most_own, 0.0) if guided else 0.0


@inline
def _path(offered: _Offered, known: _Known, index: int, number: int) -> tuple[Array, int, int]:
    """Give the movements, the start and the length of a path of the pool, or of one that is offered."""
    if number >= 0:
        return known.movements, known.starts[number] + 0, known.starts[number + 1] - known.starts[number]
    routes = offered.found if number == _SEARCHED else offered.spare
    return routes.movements, routes.start[index] + 0, routes.length[index] + 0


@inline
def _list_others(offered: _Offered, known: _Known, index: int, capped: bool, walks: Array) -> int:
    """List the paths that a vehicle could take in place of its own, and count them."""
    place, count = offered.place[index], 0
    tried = 1 << (known.path[place] & 63)
    for other in range(max(place - _NEIGHBOURS, 0), min(place + _NEIGHBOURS + 1, len(known.path))):
        number = known.path[other]
        if known.pair[other] == known.pair[place] and number >= 0 and not tried >> (number & 63) & 1:
            tried |= 1 << (number & 63)
            walks[count].path, count = number, count + 1
    own, own_start, own_length = _path(offered, known, index, known.path[place] + 0)
    for number in range(_SEARCHED, _SPARE - int(capped or not offered.found.length[index]), -1):
        movements, start, length = _path(offered, known, index, number)
        same, k = length == own_length, 0
        while same and k < length:
            same, k = movements[start + k] == own[own_start + k], k + 1
        walks[count].path, count = number, count + (length > 0 and not same)
    return count


@inline
def _walk_all(times: Times, offered: _Offered, known: _Known, index: int, walks: Array, count: int) -> None:
    """Price paths side by side. A movement needs the time of the one before, so a lone path mostly waits."""
    longest = 0
    for place in range(count):
        begin_walk(walks[place], offered.depart[index], offered.vclass[index] + 0)
        longest = max(longest, _path(offered, known, index, walks[place].path)[2])
    for k in range(longest):
        for place in range(count):
            movements, start, length = _path(offered, known, index, walks[place].path)
            if k < length:
                walk_on(times, walks[place], np.uint32(movements[np.uint32(start + k)]))


@inline
def _choose(times: Times, offered: _Offered, known: _Known, index: int, walks: Array) -> int:
    """Give the path that a vehicle takes."""
    own = known.path[offered.place[index]] + 0
    guided = offered.guided[index]
    capped = guided and offered.max_detour < np.inf
    count = _list_others(offered, known, index, capped, walks)
    if not count:
        return own
    walks[count].path = own
    _walk_all(times, offered, known, index, walks, count + 1)
    depart, per_money = offered.depart[index], offered.per_money[index]
    now, most_own = price_of(walks[count], depart, per_money), np.inf
    if capped and offered.spare.length[index]:  # which is listed last, unless it is the vehicle's own path
        spare = price_of(walks[count - (walks[count - 1].path == _SPARE)], depart, per_money)
        most_own = (1 + offered.max_detour) * min(spare.own, now.own)
    beyond = _beyond_own(now, guided, most_own)
    best = own
    least = now.own + beyond - NO_GAIN
    gain = 0.0
    before = now.measured + beyond
    for place in range(count):
        priced = price_of(walks[place], depart, per_money)
        beyond = _beyond_own(priced, guided, most_own)
        if priced.own + beyond < least:
            best, least = walks[place].path, priced.own + beyond - NO_GAIN
            gain = before - priced.measured - beyond
    return best if gain / max(now.measured, NO_GAIN) > offered.least_gain[index] else own


@inline
def _shift_both(
    times: Times, response: Response, offered: _Offered, known: _Known, index: int, own: int, best: int
) -> None:
    """Take a vehicle off its path and put it on another. Nothing changes before they part."""
    old, old_start, old_length = _path(offered, known, index, own)
    new, new_start, new_length = _path(offered, known, index, best)
    common = 0
    while common < min(old_length, new_length) and old[old_start + common] == new[new_start + common]:
        common += 1
    for change in range(-1, 2, 2):
        movements, start, length = _path(offered, known, index, best if change > 0 else own)
        shift(times, response, movements, start, length, common, offered.depart[index], change)


@lean_kernel
def _switch(
    all_times: Times, all_response: Response, all_offered: _Offered, all_known: _Known, walks: Array
) -> None:
    times, response = by_reference(all_times), by_reference(all_response)
    offered, known = by_reference(all_offered), by_reference(all_known)
    last = len(offered.place) - 1
    for index in range(last + 1):
        prefetch(known.pair, offered.place[min(index + 12, last)])
        prefetch(known.path, offered.place[min(index + 12, last)])
        prefetch(known.starts, known.path[offered.place[min(index + 8, last)]])
        prefetch(known.movements, known.starts[max(known.path[offered.place[min(index + 4, last)]], 0)])
        own = known.path[offered.place[index]] + 0
        best = _choose(times, offered, known, index, walks)
        known.path[offered.place[index]] = best
        if best != own and len(times.added):
            _shift_both(times, response, offered, known, index, own, best)
