"""A short way through reservations.py for the commonest intersection, with the same result.

A plain node serves in the order of requests. It has no lights, signs or marked lanes, and no turn with a
limit of its own, no motorway's entrance that can narrow, and all vehicles are alike.
"""

import numpy as np

from dta.loading.bits import pick
from dta.loading.cells import cell_count, has_room
from dta.loading.headways import stop_line_headway, stop_line_lanes
from dta.loading.pressure import region_time
from dta.loading.queues import crossing_tick, is_due, leave, make_request
from dta.loading.records import (
    BLOCK,
    CLOCK_TOLERANCE,
    FCFS,
    STEPPED_UP,
    TICKS_PER_STEP,
    UNCONTROLLED,
    Record,
    Supply,
)
from dta.loading.regions import hold_regions, regions_free_at
from dta.loading.state import LoadingParameters, State
from dta.support.arrays import Array
from dta.support.jit import inline

_NO_REQUEST = 2**63 - 1


def plain_links(supply: Supply, params: LoadingParameters) -> Array:
    """Tell for each link whether it ends at a plain node."""
    links = supply.links
    if params.any_human or params.stuck_steps or params.keeps_lit_rings:
        return np.zeros(len(links), bool)
    special = (links["control"] != FCFS) & (links["control"] != UNCONTROLLED)
    special |= (links["signal"] >= 0) | (links["marked_lanes"] > 0) | (links["at_ring"] > 0)
    special[supply.movements["from_link"][supply.movements["limited"]]] = True
    if len(roads := supply.motorways):
        special |= roads["end_exit"] > roads["first_exit"]
        can_narrow = np.flatnonzero((roads["weave"] >= 0) | roads["can_break_down"])
        special[supply.movements["from_link"][np.isin(supply.movements["to_link"], can_narrow)]] = True
    return np.bincount(links["node"], special)[links["node"]] == 0


@inline
def _step_up(state: State, link: Record, offer: Record, step: int, order: int) -> bool:
    index = link.next_offer
    if not (link.unoffered and is_due(state, index, step + 1)):
        return False
    make_request(state, link, offer, index, step, order)
    return True


@inline
def _first_request(state: State, count: int) -> Record:
    best = 0
    earliest = _NO_REQUEST
    block = 0
    while block < count:
        for k in range(BLOCK):
            request = state.scratch.offers[np.uint32(block + k)].request
            best = pick(request < earliest, block + k, best)
            earliest = min(request, earliest)
        block += BLOCK
    return state.scratch.offers[np.uint32(best)]


@inline
def _reserve(state: State, params: LoadingParameters, link: Record, offer: Record, step: int) -> bool:
    """Let a vehicle cross if its stop line, its regions and its exit have budget left."""
    movement = state.movements[offer.movement]
    arrive = max(offer.due * (1 / TICKS_PER_STEP), step)
    end = step + 1 - CLOCK_TOLERANCE
    time = at_line = max(link.busy_until, arrive)
    if at_line >= end:
        return False
    if movement.to_link >= 0:
        ahead = state.links[np.uint32(movement.to_link)]
        free_at = regions_free_at(state, link.first_region, movement.regions)
        if not (has_room(state, ahead) & (free_at < end + movement.books_ahead)):
            return False
        hold_regions(
            state, link, movement.regions, arrive, region_time(state, movement, params.charge_narrower)
        )
        time = max(time, free_at)
        ahead.entered += 1
    link.busy_until = at_line + stop_line_headway(link)
    leave(
        state,
        movement.from_link,
        offer.vehicle,
        crossing_tick(movement, step if params.whole_steps else time, step),
    )
    return True


@inline
def serve_plain_node(state: State, params: LoadingParameters, first: int, end: int, step: int) -> None:
    """Serve the links `due_links[first:end]`."""
    count = 0
    for position in range(first, end):
        link = state.links[state.scratch.due_links[np.uint32(position)]]
        link.next_offer = link.head
        link.unoffered = cell_count(state, link.last_cell) - link.left
        lanes_end = count + stop_line_lanes(link)
        while count < lanes_end and _step_up(state, link, state.scratch.offers[np.uint32(count)], step, 0):
            count += 1
    for k in range(BLOCK):
        state.scratch.offers[np.uint32(count + k)].request = _NO_REQUEST
    open_lanes, granted = count, 0
    while open_lanes:
        offer = _first_request(state, count)
        link = state.links[state.movements[offer.movement].from_link]
        if _reserve(state, params, link, offer, step):
            granted += 1
            if _step_up(state, link, offer, step, STEPPED_UP | granted):
                continue
        offer.request = _NO_REQUEST
        open_lanes -= 1
