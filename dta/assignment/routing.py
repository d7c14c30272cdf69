"""Route vehicles, on several threads.

The vehicles that leave one zone in one window of time form a group and share one search. Each search writes
only its own vehicles' entries, so the number of threads changes nothing.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.costs import Times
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
from dta.assignment.tolls import Drivers
from dta.layout.vehicles import Vehicles
from dta.loading.loader import Routes
from dta.loading.records import TICKS_PER_STEP
from dta.support.arrays import Array
from dta.support.fragments import by_reference
from dta.support.jit import kernel
from dta.support.threads import in_parallel

# In searches times movements, threads pay from the first figure on, and the second makes one more piece.
_SHARED_FROM, _PIECE = 100_000, 500_000


class Groups(NamedTuple):
    """Vehicles sorted by window, origin, class, kind of driver, destination and departure."""

    order: Array
    destination: Array  # in that order
    first: Array  # of each group, and the end
    origin: Array
    window: Array
    depart: Array  # the step from which its search starts; NaN to leave it without paths
    per_money: Array  # the mean
    guided: Array
    vclass: Array


def group_vehicles(
    vehicles: Vehicles, window_ticks: float, order: Array | None = None, drivers: Drivers | None = None
) -> Groups:
    """Group all vehicles, or those of `order`, which is part of that of all. Searches start at the mean."""
    zones = int(max(vehicles.origin.max(), vehicles.destination.max())) + 1
    classes = int(vehicles.vclass.max()) + 1

    def keys(chosen: Array | slice) -> tuple[Array, Array]:
        window = (vehicles.depart_tick[chosen] / window_ticks + 1e-9).astype(np.int64)
        key = (window * zones + vehicles.origin[chosen]) * classes + vehicles.vclass[chosen]
        return window, (key << 5) + drivers.kind[chosen] + drivers.guided[chosen] if drivers else key

    if order is None:
        order = np.argsort(keys(slice(None))[1] * zones + vehicles.destination, kind="stable").astype(
            np.int32
        )
    window, key = keys(order)
    first = np.flatnonzero(np.diff(key, prepend=-1, append=-1))
    leaders, sizes = order[first[:-1]], np.diff(first)
    return Groups(
        order=order,
        destination=vehicles.destination[order],
        first=first,
        origin=vehicles.origin[leaders],
        window=window[first[:-1]],
        depart=np.add.reduceat(vehicles.depart_tick[order] / TICKS_PER_STEP, first[:-1]) / sizes,
        per_money=np.add.reduceat(drivers.per_money[order], first[:-1], dtype=float) / sizes
        if drivers
        else 0.0 * sizes,
        guided=drivers.guided[leaders] if drivers else sizes < 0,
        vclass=vehicles.vclass[leaders],
    )


class Shortest(NamedTuple):
    """In the order of the groups: each vehicle's shortest path, of length 0 if it has none, and its cost."""

    routes: Routes
    steps: Array


def route(graph: Graph, times: Times, groups: Groups, threads: int, span: range | None = None) -> Shortest:
    """Find the shortest paths of all groups, or of a span of them."""
    span = range(len(groups.origin)) if span is None else span

    def work(first: int, end: int) -> tuple[Array, Array, Array, Array]:
        return _route(graph, times, make_workspace(graph), groups, span.start + first, span.start + end)

    size = len(span) * len(graph.to_link)
    each = min(size // (threads * _PIECE) + 1, 8)
    pieces = in_parallel(work, len(span), threads if size > _SHARED_FROM else 1, each)
    offset = 0
    for movements, start, *_ in pieces:
        start += offset
        offset += len(movements)
    movements, start, length, steps = map(np.concatenate, zip(*pieces, strict=True))
    return Shortest(Routes(movements, start, length), steps)


@kernel
def _route(
    all_graph: Graph, all_times: Times, all_space: Workspace, groups: Groups, first_group: int, end_group: int
) -> tuple[Array, Array, Array, Array]:
    graph, times, space = by_reference(all_graph), by_reference(all_times), by_reference(all_space)
    base = groups.first[first_group]
    count = groups.first[end_group] - groups.first[first_group]
    starts = np.empty(count, np.int32)
    lengths = np.empty(count, np.int32)
    steps = np.empty(count)
    movements, filled = np.empty(4096, np.int32), 0
    for group in range(first_group, end_group):
        first = groups.first[group]
        end = groups.first[group + 1]
        depart = groups.depart[group]
        new_search(space)
        goals = 0
        for index in range(first, end):
            if index == first or groups.destination[index] != groups.destination[index - 1]:
                add_goal(space, groups.destination[index])
                goals += 1
        if not np.isnan(depart):
            search(
                graph,
                times,
                space,
                groups.origin[group],
                depart,
                goals,
                groups.per_money[group],
                groups.guided[group],
                groups.vclass[group] + 0,
            )
        length = 0
        for index in range(first, end):
            zone = groups.destination[index]
            if index == first or zone != groups.destination[index - 1]:
                length = path_length(graph, space, zone)
                filled += length
                if filled > len(movements):
                    movements = np.concatenate((movements, np.empty(filled, np.int32)))
                write_path(graph, space, zone, movements, filled)
            starts[index - base], lengths[index - base] = filled - length, length
            steps[index - base] = space.goals[zone].cost - depart
    return movements[:filled], starts, lengths, steps
