"""Find the bottlenecks that drivers cannot avoid. The adaptive control does not hold vehicles on those.

A link that the free-flow paths leave half empty can fill only with drivers who chose it, so it needs no test.
"""

import numpy as np

from dta.assignment.costs import constant_times
from dta.assignment.routing import group_vehicles, route
from dta.assignment.search import Graph
from dta.layout.vehicles import Vehicles
from dta.loading.loader import Routes
from dta.loading.records import ADAPTIVE, TICKS, Supply, Tuning
from dta.support.arrays import Array, spans

_MOST_VEHICLES = 50_000
_ASKED = 12  # drivers on each link
_BUSY, _PERIOD_S = 0.5, 900.0  # a share of the capacity, in the busiest period
_CLOSED = 1e6  # steps


def captive_links(
    supply: Supply, graph: Graph, vehicles: Vehicles, routes: Routes, step_s: float, threads: int
) -> Array:
    """Mark the busy links whose drivers would lose more on any way round than by the longest hold."""
    links, stride = supply.links, len(routes.start) // _MOST_VEHICLES + 1
    captive = np.zeros(len(links), bool)
    if not len(routes.start) or not (links["control"] == ADAPTIVE).any():
        return captive
    sample = np.arange(0, len(routes.start), stride)
    moves = routes.moves[spans(routes.start[sample], routes.length[sample])]
    driver, link = np.repeat(sample, routes.length[sample]), graph.from_link[moves]
    period_steps = min(_PERIOD_S / step_s, np.ptp(vehicles.depart_tick) / TICKS + 1)
    period = (vehicles.depart_tick[driver] / TICKS / period_steps).astype(np.int64)
    keys, counts = np.unique(period * len(links) + link, return_counts=True)
    peak = np.zeros(len(links))
    np.maximum.at(peak, keys % len(links), counts * stride / period_steps)
    busy = (peak >= _BUSY * links["lane_capacity"] * links["lanes"]) & ~links["is_origin"]

    free = supply.moves["free_ticks"] / TICKS
    times, allowed = constant_times(free), np.zeros(len(routes.start))
    allowed[sample] = np.bincount(driver // stride, free[moves]) + Tuning().hold_s / step_s
    order = np.argsort(link, kind="stable")
    first = np.searchsorted(link[order], np.arange(len(links) + 1))
    for index in np.flatnonzero(busy & (links["control"] == ADAPTIVE)):
        asked = driver[order[np.linspace(first[index], first[index + 1] - 1, _ASKED).astype(int)]]
        own = slice(graph.first_move[index], graph.first_move[index + 1])
        groups = group_vehicles(vehicles.select(asked), np.inf)
        times.steps[:, own] = _CLOSED
        captive[index] = (route(graph, times, groups, threads).steps > allowed[asked[groups.order]]).all()
        times.steps[:, own] = free[own]
    return captive
