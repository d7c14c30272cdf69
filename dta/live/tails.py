"""Find new ends for the paths of vehicles under way, and put the vehicles on them.

One search backward from a destination gives the best way there from every link.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.costs import Times, constant_times
from dta.assignment.search import Graph, Workspace, make_workspace, new_search, reverse_graph, search
from dta.layout.vehicles import Vehicles
from dta.loading.cells import count_at_exit
from dta.loading.loader import Loading, Routes
from dta.loading.motorways.exits import queue_of
from dta.loading.queues import join, uncount, unlink
from dta.loading.records import NEVER, NOBODY
from dta.loading.state import LoadingParameters, State
from dta.support.arrays import Array, offsets
from dta.support.fragments import by_reference
from dta.support.jit import inline, kernel, lean_kernel

SHUT = 1e7  # steps; the cost of a movement that cannot be taken


class Wish(NamedTuple):
    """When a driver takes another way: only round a closure, or else for a clear gain."""

    only_at_closures: bool
    notice: float  # steps: a driver acts on a closure if the last turning before it comes within so many
    least_gain: float  # steps
    least_share: float  # of the rest of the trip


class Tails(NamedTuple):
    vehicles: Array
    kept: Array  # movements of the old path
    ends: Routes


class _Trips(NamedTuple):
    """The drivers who look, sorted by destination."""

    origin: Array
    destination: Array
    paths: Array
    start: Array
    length: Array
    done: Array


def find_tails(
    graph: Graph, costs: Array, loading: Loading, vehicles: Vehicles, looking: Array, wish: Wish
) -> Tails:
    """`costs` are the steps of each movement, as these drivers see them."""
    looking = looking[np.argsort(vehicles.destination[looking], kind="stable")]
    backward, forward_of = reverse_graph(graph)
    ends = vehicles.origin[looking], vehicles.destination[looking]
    trips = _Trips(*ends, *loading.routes.select(looking), loading.journeys.done[looking])
    times = constant_times(costs[forward_of])
    kept, length, movements = _find(
        graph, backward, forward_of, times, make_workspace(backward), costs, trips, wish
    )
    changes = length > 0
    start = offsets(length)[:-1].astype(np.int32)
    return Tails(looking[changes], kept[changes], Routes(movements, start[changes], length[changes]))


@inline
def _to_go(space: Workspace, link: int) -> float:
    label = space.labels[link]
    return label.cost if label.search == space.searches[0] else np.inf


@inline
def _turning(graph: Graph, space: Workspace, trips: _Trips, trip: int, place: int) -> int:
    """Give the link from which a driver could replace the movement at a place in the path."""
    best = graph.from_link[trips.paths[trips.start[trip] + place]] + 0
    if place == 0:  # in the queue at the origin, any first road will do
        for index in range(graph.first_start[trips.origin[trip]], graph.first_start[trips.origin[trip] + 1]):
            if _to_go(space, graph.starts[index] + 0) < _to_go(space, best):
                best = graph.starts[index] + 0
    return best


@inline
def _cost_of(costs: Array, trips: _Trips, trip: int, first: int, end: int) -> float:
    total = 0.0
    for place in range(first, end):
        total += costs[trips.paths[trips.start[trip] + place]]
    return total


@inline
def _place_to_leave(
    graph: Graph, space: Workspace, costs: Array, trips: _Trips, trip: int, wish: Wish
) -> int:
    """Give the place in its path from which a driver takes another way now, or -1."""
    done, length = trips.done[trip] + 0, trips.length[trip] + 0
    if not wish.only_at_closures:
        own = _cost_of(costs, trips, trip, done, length)
        best = _to_go(space, _turning(graph, space, trips, trip, done))
        return done if best < SHUT and own - best > max(wish.least_gain, wish.least_share * best) else -1
    place = done
    while place < length and costs[trips.paths[trips.start[trip] + place]] < SHUT:
        place += 1
    if place == length:
        return -1
    while place >= done and _to_go(space, _turning(graph, space, trips, trip, place)) >= SHUT:
        place -= 1
    return place if place >= done and _cost_of(costs, trips, trip, done + 1, place) <= wish.notice else -1


@kernel
def _find(
    all_graph: Graph,
    all_backward: Graph,
    forward_of: Array,
    all_times: Times,
    all_space: Workspace,
    costs: Array,
    trips: _Trips,
    wish: Wish,
) -> tuple[Array, Array, Array]:
    graph, space = by_reference(all_graph), by_reference(all_space)
    backward, times = by_reference(all_backward), by_reference(all_times)
    kept = np.empty(len(trips.done), np.int32)
    length = np.empty(len(trips.done), np.int32)
    movements = np.empty(4096, np.int32)
    filled = 0
    for trip in range(len(kept)):
        if trip == 0 or trips.destination[trip] != trips.destination[trip - 1]:
            new_search(space)
            search(backward, times, space, trips.destination[trip], 0.0, 0, 0.0, False, 0)
        place = _place_to_leave(graph, space, costs, trips, trip, wish)
        kept[trip] = place
        length[trip] = 0
        link = _turning(graph, space, trips, trip, place) if place >= 0 else -1
        while link >= 0:
            if filled == len(movements):
                movements = np.concatenate((movements, movements))
            movements[filled] = forward_of[space.labels[link].movement]
            link = graph.to_link[movements[filled]] + 0
            length[trip] += 1
            filled += 1
    return kept, length, movements[:filled]


def take_tails(loading: Loading, tails: Tails) -> None:
    if len(tails.vehicles):
        loading.replace_ends(*tails)
        under_way = tails.vehicles[tails.vehicles < loading.departed]
        _requeue(loading.state, loading.params, np.sort(under_way), loading.log_start)


@inline
def _change_movement(state: State, params: LoadingParameters, index: int, first_place: int) -> None:
    """Put a vehicle where it would be had it wanted its new movement since it entered the link."""
    vehicle = state.vehicles[index]
    old = state.movements[vehicle.movement]
    link = state.links[old.from_link]
    unlink(state, link, index)
    uncount(state, old)
    state.scratch.front_due[old.from_link] = (
        NEVER if link.head == NOBODY else state.vehicles[link.head].due + 0
    )
    entered = (
        state.log[vehicle.log_at - 1] if vehicle.log_at > first_place else state.fixed.depart_tick[index]
    )
    slowing = state.slowed[vehicle.log_at] + 0 if len(state.slowed) else 0
    count_at_exit(state, join(state, params, index, entered + 0, slowing), 1)


@inline
def _recount_exit_queues(state: State) -> None:
    for row in range(len(state.exit_queues)):
        queue = state.exit_queues[row]
        queue.count = 0
        index = state.links[queue.link].head
        while index != NOBODY:
            queue.count += queue_of(state, queue.link + 0, state.vehicles[index].log_at + 0) == row
            index = state.vehicles[index].behind


@lean_kernel
def _requeue(all_state: State, all_params: LoadingParameters, vehicles: Array, log_start: Array) -> None:
    state, params = by_reference(all_state), by_reference(all_params)
    for index in vehicles:
        if state.log[state.vehicles[index].log_at] != state.vehicles[index].movement:
            _change_movement(state, params, index + 0, log_start[index] + 0)
    _recount_exit_queues(state)
