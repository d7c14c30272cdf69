"""Find the bottlenecks that drivers cannot avoid. The adaptive control does not hold vehicles on those.

A link that the free-flow paths leave half empty can fill only with drivers who chose it, so it needs no test.
"""

import numpy as np

from dta.assignment.costs import constant_times
from dta.assignment.routing import group_vehicles, route
from dta.assignment.search import Graph
from dta.layout.vehicles import Vehicles
from dta.loading.loader import Routes
from dta.loading.records import ADAPTIVE, TICKS_PER_STEP, Supply
from dta.loading.state import Tuning
from dta.support.arrays import Array, spans

_MOST_VEHICLES = 50_000
# So many drivers on each link are asked for their best way round.
_ASKED = 12
# A link is busy if it carries half of its capacity in some quarter of an hour.
_BUSY, _PERIOD_S = 0.5, 900.0
# A link is closed by giving it a time of so many steps.
_CLOSED = 1e6


def captive_links(
    supply: Supply,
    graph: Graph,
    by_class: Array,
    vehicles: Vehicles,
    routes: Routes,
    step_s: float,
    threads: int,
) -> Array:
    """Mark the busy links whose drivers would lose more on any way round than by the longest hold."""
    links, stride = supply.links, len(routes.start) // _MOST_VEHICLES + 1
    captive = np.zeros(len(links), bool)
    if not len(routes.start):
        return captive
    sample = np.arange(0, len(routes.start), stride)
    movements = routes.movements[spans(routes.start[sample], routes.length[sample])]
    driver = np.repeat(sample, routes.length[sample])
    link = graph.from_link[movements]
    period_steps = min(_PERIOD_S / step_s, np.ptp(vehicles.depart_tick) / TICKS_PER_STEP + 1)
    period = (vehicles.depart_tick[driver] / TICKS_PER_STEP / period_steps).astype(np.int64)
    keys, counts = np.unique(period * len(links) + link, return_counts=True)
    peak = np.zeros(len(links))
    np.maximum.at(peak, keys % len(links), counts * stride / period_steps)
    busy = (peak >= _BUSY * links["lane_capacity"] * links["lanes"]) & ~links["is_origin"]

    free = supply.movements["free_ticks"] / TICKS_PER_STEP
    times, allowed = constant_times(free, by_class=by_class), np.zeros(len(routes.start))
    allowed[sample] = np.bincount(driver // stride, free[movements]) + Tuning().hold_s / step_s
    order = np.argsort(link, kind="stable")
    first = np.searchsorted(link[order], np.arange(len(links) + 1))
    for index in np.flatnonzero(busy & (links["control"] == ADAPTIVE)):
        asked = driver[order[np.linspace(first[index], first[index + 1] - 1, _ASKED).astype(int)]]
        own = slice(graph.first_movement[index], graph.first_movement[index + 1])
        groups = group_vehicles(vehicles.select(asked), np.inf)
        times.steps[:, own] = _CLOSED
        captive[index] = (route(graph, times, groups, threads).steps > allowed[asked[groups.order]]).all()
        times.steps[:, own] = free[own]
    return captive
