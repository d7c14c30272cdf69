"""Send every vehicle that would meet a closure round it at once, under either method."""

import numpy as np

from dta.assignment.costs import NO_SPANS, Times
from dta.assignment.gaps import price_paths
from dta.assignment.problem import AssignmentProblem
from dta.assignment.routing import group_vehicles, route
from dta.loading.records import TICKS_PER_STEP
from dta.support.arrays import Array


def avoid_closures(problem: AssignmentProblem, path: Array, times: Times) -> Array:
    """Give the paths, with the shortest for its own departure in place of each that is closed on the way."""
    if not len(times.closures.first):
        return path
    trips = (
        problem.pool.routes(path),
        problem.vehicles.depart_tick / TICKS_PER_STEP,
        np.zeros(len(path), np.float32),
        problem.vehicles.vclass,
    )
    held = np.flatnonzero(
        price_paths(times, *trips) != price_paths(times._replace(closures=NO_SPANS), *trips)
    )
    if not held.size:
        return path
    groups = group_vehicles(problem.vehicles.select(held), 1.0, drivers=problem.drivers.select(held))
    path = path.copy()
    path[held[groups.order]] = problem.pool.add(route(problem.routing, times, groups, problem.threads).routes)
    return path
