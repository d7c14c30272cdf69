"""Send every vehicle that would meet a closure round it at once, under either method."""

import numpy as np

from dta.assignment.problem import Prepared
from dta.assignment.routing import group_vehicles, path_time, route
from dta.assignment.times import ALWAYS_OPEN, Times
from dta.loading.loader import Routes
from dta.loading.records import TICKS
from dta.support.arrays import Array
from dta.support.jit import lean_kernel


def avoid_closures(problem: Prepared, path: Array, times: Times) -> Array:
    """Give the paths, with the shortest for its own departure in place of each that is closed on the way."""
    if not len(times.closures.first):
        return path
    depart, routes = problem.vehicles.depart_tick, problem.pool.routes(path)
    waits, free = np.empty((2, len(path)))
    _price(times, routes, depart, waits)
    _price(times._replace(closures=ALWAYS_OPEN), routes, depart, free)
    if not (held := np.flatnonzero(waits != free)).size:
        return path
    groups, path = group_vehicles(problem.vehicles.select(held), 1.0), path.copy()
    path[held[groups.order]] = problem.pool.add(route(problem.graph, times, groups, problem.threads).routes)
    return path


@lean_kernel
def _price(times: Times, routes: Routes, depart_tick: Array, out: Array) -> None:
    for vehicle in range(len(out)):
        start, length = routes.start[vehicle], routes.length[vehicle]
        out[vehicle] = path_time(times, routes.moves, start, length, depart_tick[vehicle] / TICKS)
