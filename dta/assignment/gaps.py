"""How far a loading is from user equilibrium."""

from typing import NamedTuple

import numpy as np

from dta.assignment.problem import Prepared
from dta.assignment.routing import Groups, path_time, route
from dta.assignment.search import (
    Graph,
    Workspace,
    add_goal,
    make_workspace,
    new_search,
    reverse_graph,
    search,
)
from dta.assignment.times import ALWAYS_OPEN, Times, constant_times
from dta.layout.vehicles import Vehicles
from dta.loading.loader import Loading, Routes
from dta.loading.records import FINISHED, TICKS
from dta.support.arrays import Array
from dta.support.jit import lean_kernel
from dta.support.threads import in_parallel

# The experienced gap takes a search per vehicle. Past this many vehicles times links it uses a sample.
_SEARCH_BUDGET = 500_000_000
_SMALLEST_SAMPLE = 20_000
NO_GAIN = 1e-3  # steps; the times are kept in single precision
_MEMO = 1024  # recently priced paths, since the vehicles of a group share few


def relative_gap(problem: Prepared, times: Times, groups: Groups, routes: Routes) -> tuple[float, Routes]:
    """Give (cost of the used paths - cost of the shortest) / cost of the used, on the interval means.

    Also give the shortest paths, in the order of the groups.
    """
    used = np.empty(len(groups.order))
    # What a vehicle waited for a closure is in the means; it may not have met it at its group's time.
    still_open = times._replace(closures=ALWAYS_OPEN)
    _price_groups(still_open, groups, routes, np.full(_MEMO, -1), np.empty(_MEMO), used)
    shortest = route(problem.graph, times, groups, problem.threads)
    excess = used - shortest.steps
    return float(excess[excess > NO_GAIN].sum() / used.sum()) if used.any() else 0.0, shortest.routes


@lean_kernel
def _price_groups(times: Times, groups: Groups, used: Routes, keys: Array, memo: Array, out: Array) -> None:
    for group in range(len(groups.origin)):
        for index in range(groups.first[group], groups.first[group + 1]):
            start, length = used.start[groups.order[index]], used.length[groups.order[index]]
            key, slot = group << 32 | start, start % _MEMO
            if keys[slot] != key:
                keys[slot], memo[slot] = (
                    key,
                    path_time(times, used.moves, start, length, groups.depart[group]),
                )
            out[index] = memo[slot]


class Experienced(NamedTuple):
    gap: float | None
    trips: int  # on which it was measured


def experienced_gap(
    problem: Prepared, loading: Loading, times: Times, most: int | None = None
) -> Experienced:
    """Give the share of their real trip times that vehicles would save on the best path for their departure.

    Both paths are priced on the fine `times`. A vehicle in a gridlock would save all of its delay.
    """
    chosen, count = np.arange(len(problem.free_path)), len(problem.free_path)
    most = most or max(_SEARCH_BUDGET // len(problem.layout.supply.links), _SMALLEST_SAMPLE)
    if count > most:
        chosen = np.sort(np.random.default_rng([problem.settings.seed, 1]).choice(count, most, replace=False))
    saved, real = savings(problem, loading.routes, times, chosen), loading.travel_ticks[chosen] / TICKS
    if loading.status != FINISHED:
        saved = np.minimum(saved, real)
    if loading.status != FINISHED and loading.present_waits.max() >= (problem.rules.patience - 1) * TICKS:
        stuck = (loading.journeys.done < loading.routes.length)[chosen]
        saved[stuck] = np.maximum(saved, real - problem.free_ticks[chosen] / TICKS)[stuck]
    return Experienced(min(float(saved.sum() / real.sum()), 1.0) if real.any() else 0.0, len(chosen))


def savings(problem: Prepared, routes: Routes, times: Times, chosen: Array) -> Array:
    """Give the steps that each of the chosen vehicles would save on its best path."""
    graph, order = problem.graph, np.argsort(problem.vehicles.destination[chosen], kind="stable")
    sample, own, saved = (
        problem.vehicles.select(chosen[order]),
        routes.select(chosen[order]),
        np.empty(len(order)),
    )
    backward, moves = reverse_graph(graph)
    least = constant_times(times.steps.min(axis=0)[moves])

    def work(first: int, end: int) -> None:
        spaces = make_workspace(graph), make_workspace(backward)
        _savings(graph, backward, times, least, *spaces, sample, own, first, end, saved)

    in_parallel(work, len(order), problem.threads)
    return np.where(saved > NO_GAIN, saved, 0.0)[np.argsort(order)]


@lean_kernel
def _savings(
    graph: Graph,
    backward: Graph,
    times: Times,
    least: Times,
    space: Workspace,
    back_space: Workspace,
    vehicles: Vehicles,
    own: Routes,
    first: int,
    end: int,
    saved: Array,
) -> None:
    """Run A* for vehicles sorted by destination, guided by the least time to it."""
    for vehicle in range(first, end):
        goal = vehicles.destination[vehicle]
        if vehicle == first or goal != vehicles.destination[vehicle - 1]:
            new_search(back_space)
            search(backward, least, back_space, goal, 0.0, 0)
            for link in range(space.links):
                label = back_space.labels[link]
                space.labels[link].to_go = label.time if label.search == back_space.searches[0] else np.inf
        depart = vehicles.depart_tick[vehicle] / TICKS
        new_search(space)
        add_goal(space, goal)
        search(graph, times, space, vehicles.origin[vehicle], depart, 1)
        used = path_time(times, own.moves, own.start[vehicle], own.length[vehicle], depart)
        saved[vehicle] = used - (space.goals[goal].time - depart)
