"""Route all vehicles, on several threads.

The vehicles that leave one zone in one interval form a group and share one search, which starts at their mean
departure time. Each search writes only its own vehicles' entries, so the number of threads changes nothing.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from dta.assignment.linktimes import LinkTimes, interval_of
from dta.assignment.search import (
    Graph,
    Workspace,
    add_goal,
    make_workspace,
    new_search,
    path_length,
    search,
    write_path,
)
from dta.layout.vehicles import Vehicles
from dta.loading.loader import Routes
from dta.support.arrays import Array
from dta.support.jit import inline, kernel

T = TypeVar("T")


def core_count() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[int, int], T], count: int, threads: int) -> list[T]:
    """Call `work(first, end)` on slices of `range(count)`, and give the results in order."""
    pieces = min(count, 4 * threads if threads > 1 else 1)
    if pieces <= 1:
        return [work(0, count)]
    with ThreadPoolExecutor(threads) as pool:
        return list(
            pool.map(lambda span: work(*span), pairwise(count * k // pieces for k in range(pieces + 1)))
        )


class Groups(NamedTuple):
    """Vehicles sorted by origin, interval, destination and departure."""

    order: Array
    place: Array  # of each vehicle in that order
    destination: Array  # in that order
    first: Array  # of each group, and the end
    origin: Array
    depart: Array


def group_vehicles(vehicles: Vehicles, interval_steps: float) -> Groups:
    interval = (vehicles.depart_step / interval_steps + 1e-9).astype(np.int64)
    key = vehicles.origin * (interval.max() + 1) + interval
    order = np.lexsort((vehicles.destination, key)).astype(np.int32)
    first = np.flatnonzero(np.diff(key[order], prepend=-1, append=-1))
    depart = np.add.reduceat(vehicles.depart_step[order].astype(float), first[:-1]) / np.diff(first)
    origin = vehicles.origin[order[first[:-1]]]
    return Groups(order, np.argsort(order), vehicles.destination[order], first, origin, depart)


class Choice(NamedTuple):
    """For each vehicle: the time of its path, the time of the shortest, and where that is written."""

    used: Array
    shortest: Array
    start: Array
    length: Array  # 0 where there is no path


def route(
    graph: Graph, times: LinkTimes, groups: Groups, used: Routes, threads: int
) -> tuple[Choice, Routes]:
    """Find each vehicle's shortest path, and price it and the `used` one on the same link times."""
    # The threads write in the order of the groups: in that of the vehicles they would share cache lines.
    grouped = Choice(*(np.empty(len(groups.order), kind) for kind in (float, float, np.int32, np.int32)))

    def work(first: int, end: int) -> tuple[slice, Array]:
        moves = _route(graph, times, make_workspace(graph), groups, first, end, used, grouped)
        return slice(groups.first[first], groups.first[end]), moves

    offset, pieces = 0, in_parallel(work, len(groups.origin), threads)
    for vehicles, moves in pieces:
        grouped.start[vehicles] += offset
        offset += len(moves)
    choice = Choice(*(column.take(groups.place) for column in grouped))
    return choice, Routes(np.concatenate([moves for _, moves in pieces]), choice.start, choice.length)


@inline
def path_time(graph: Graph, times: LinkTimes, routes: Routes, vehicle: int, depart: float) -> float:
    """Follow a vehicle's path through the link times."""
    time = depart
    for index in range(routes.start[vehicle], routes.start[vehicle] + routes.length[vehicle]):
        time += times.steps[interval_of(times, time), graph.from_link[routes.moves[index]]]
    return time - depart


_MEMO = 1024  # recently priced paths, since the vehicles of a group share few


@kernel
def _route(
    graph: Graph,
    times: LinkTimes,
    space: Workspace,
    groups: Groups,
    first_group: int,
    end_group: int,
    used: Routes,
    choice: Choice,
) -> Array:
    moves, filled = np.empty(4096, np.int32), 0
    memo_key, memo_time = np.full(_MEMO, -1), np.empty(_MEMO)
    for group in range(first_group, end_group):
        first, end, depart = groups.first[group], groups.first[group + 1], groups.depart[group]
        new_search(space)
        goals = 0
        for index in range(first, end):
            if index == first or groups.destination[index] != groups.destination[index - 1]:
                add_goal(space, groups.destination[index])
                goals += 1
        search(graph, times, space, groups.origin[group], depart, goals)
        length = 0
        for index in range(first, end):
            zone, vehicle = groups.destination[index], groups.order[index]
            if index == first or zone != groups.destination[index - 1]:
                length = path_length(graph, space, zone)
                filled += length
                if filled > len(moves):
                    moves = np.concatenate((moves, np.empty(filled, np.int32)))
                write_path(graph, space, zone, moves, filled)
            key, slot = group << 32 | used.start[vehicle], used.start[vehicle] % _MEMO
            if memo_key[slot] != key:
                memo_key[slot], memo_time[slot] = key, path_time(graph, times, used, vehicle, depart)
            choice.used[index] = memo_time[slot]
            choice.shortest[index] = space.goals[zone].time - depart
            choice.start[index], choice.length[index] = filled - length, length
    return moves[:filled]
