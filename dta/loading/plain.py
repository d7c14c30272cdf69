"""A short way through reservations.py for the commonest intersection, with the same result.

A plain node serves in the order of requests. It has no lights, signs or marked lanes, and no turn with a
limit of its own, and all vehicles are alike.
"""

import numpy as np

from dta.loading.bits import pick
from dta.loading.cells import cell_count, has_room
from dta.loading.pressure import region_time
from dta.loading.queues import crossing_tick, is_due, leave, make_request
from dta.loading.records import BLOCK, FCFS, STEPPED_UP, TICKS, UNCONTROLLED, Record, Rules, State
from dta.loading.regions import hold_regions, regions_free_at
from dta.loading.today.signals import TICK
from dta.support.arrays import Array
from dta.support.jit import inline

_NO_REQUEST = 2**63 - 1


def plain_links(state: State, rules: Rules) -> Array:
    """Tell for each link whether it ends at a plain node."""
    links = state.links
    if rules.any_human or rules.stuck_steps or rules.keeps_lit_rings or len(state.streams):
        return np.zeros(len(links), bool)
    special = (links["control"] != FCFS) & (links["control"] != UNCONTROLLED)
    special |= (links["signal"] >= 0) | (links["marked_lanes"] > 0)
    special[state.moves["from_link"][state.moves["limited"]]] = True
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
    best, earliest, block = 0, _NO_REQUEST, 0
    while block < count:
        for k in range(BLOCK):
            request = state.offers[np.uint32(block + k)].request
            best, earliest = pick(request < earliest, block + k, best), min(request, earliest)
        block += BLOCK
    return state.offers[np.uint32(best)]


@inline
def _reserve(state: State, rules: Rules, link: Record, offer: Record, step: int) -> bool:
    """Let a vehicle cross if its stop line, its regions and its exit have budget left."""
    move, arrive, end = state.moves[offer.move], max(offer.due * (1 / TICKS), step), step + 1 - TICK
    time = at_line = max(link.busy_until, arrive)
    if at_line >= end:
        return False
    if move.to_link >= 0:
        ahead = state.links[np.uint32(move.to_link)]
        free_at = regions_free_at(state, link.first_region, move.regions)
        if not (has_room(state, ahead) & (free_at < end + move.books_ahead)):
            return False
        hold_regions(state, link, move.regions, arrive, region_time(state, move, rules.charge_narrower))
        time = max(time, free_at)
        ahead.entered += 1
    link.busy_until = at_line + 1.0 / link.lane_capacity / (link.exit_lanes + link.pockets)
    leave(
        state, move.from_link, offer.vehicle, crossing_tick(move, step if rules.whole_steps else time, step)
    )
    return True


@inline
def serve_plain_node(state: State, rules: Rules, first: int, end: int, step: int) -> None:
    """Serve the links `due_links[first:end]`."""
    count = 0
    for position in range(first, end):
        link = state.links[state.due_links[np.uint32(position)]]
        link.next_offer, link.unoffered = link.head, cell_count(state, link.last_cell) - link.left
        lanes_end = count + link.exit_lanes + link.pockets
        while count < lanes_end and _step_up(state, link, state.offers[np.uint32(count)], step, 0):
            count += 1
    for k in range(BLOCK):
        state.offers[np.uint32(count + k)].request = _NO_REQUEST
    open_lanes, granted = count, 0
    while open_lanes:
        offer = _first_request(state, count)
        link = state.links[state.moves[offer.move].from_link]
        if _reserve(state, rules, link, offer, step):
            granted += 1
            if _step_up(state, link, offer, step, STEPPED_UP | granted):
                continue
        offer.request = _NO_REQUEST
        open_lanes -= 1
