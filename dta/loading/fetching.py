"""Ask for memory before it is needed. Nothing here changes a result.

On a large network a vehicle, its turn, its exit and that exit's first cell are each far away in memory, and
each names the next. Following many such chains at once lets the waits overlap.
"""

import numpy as np

from dta.loading.bits import prefetch, prefetch_more
from dta.loading.cells import ENTERED, ROOM, place
from dta.loading.records import NOBODY, TICKS_PER_STEP
from dta.loading.state import State
from dta.support.jit import inline

LINKS_AT_ONCE = 32
MOST_VEHICLES = 16 * LINKS_AT_ONCE
_CACHED_LINKS, _CACHED_VEHICLES = 4096, 8192  # so many stay in the cache, and fetching only costs time


@inline
def needs_fetching(state: State) -> bool:
    """Tell whether `fetch_for_links` pays."""
    progress = state.scratch.progress[0]
    return len(state.links) > _CACHED_LINKS or progress.departed - progress.arrived > _CACHED_VEHICLES


@inline
def fetch_for_links(state: State, first: int, step: int) -> None:
    """Fetch what it takes to serve the next few due links, and the links after those."""
    due_links, listed = state.scratch.progress[0].due_links, 0
    for position in range(first, min(first + LINKS_AT_ONCE, due_links)):
        later = state.scratch.due_links[np.uint32(min(position + LINKS_AT_ONCE, due_links - 1))]
        prefetch(state.links, later)
        prefetch_more(state.links, later)
        link = state.links[state.scratch.due_links[np.uint32(position)]]
        item = state.scratch.fetched[np.uint32(listed)]
        item.vehicle = link.head
        item.followers = min((link.lane_capacity + 1) * link.exit_lanes, 64.0)
        prefetch(state.vehicles, link.head)
        prefetch(state.cells, place(link.last_cell))
        listed += link.head != NOBODY
    taken = 0
    while taken < listed:
        item, follower = state.scratch.fetched[np.uint32(taken)], state.scratch.fetched[np.uint32(listed)]
        vehicle = state.vehicles[item.vehicle]
        item.movement = vehicle.movement
        follower.vehicle = vehicle.behind
        follower.followers = item.followers - 1
        prefetch(state.movements, vehicle.movement)
        prefetch(state.vehicles, min(vehicle.behind + 0, len(state.vehicles)))
        is_due = vehicle.due < (step + 1) * TICKS_PER_STEP
        listed += is_due & (vehicle.behind != NOBODY) & (item.followers > 0) & (listed < MOST_VEHICLES)
        taken += 1
    for taken in range(listed):
        movement = state.movements[state.scratch.fetched[np.uint32(taken)].movement]
        prefetch(state.links, max(movement.to_link, 0))
        prefetch(state.cells, place(movement.exit_cell) + ROOM)


@inline
def fetch_for_crossings(state: State, position: int, last: int) -> None:
    """Fetch what later crossings need. Each stage reads what the one before it has asked for."""
    prefetch(state.log, state.scratch.crossings[np.uint32(min(position + 48, last))].log_at + 1)
    crossing = state.scratch.crossings[np.uint32(min(position + 24, last))]
    prefetch(state.vehicles, crossing.vehicle)
    prefetch(state.movements, crossing.movement)
    crossing = state.scratch.crossings[np.uint32(min(position + 16, last))]
    movement = state.movements[crossing.movement]
    prefetch(state.movements, state.log[np.uint32(crossing.log_at + (movement.to_link >= 0))])
    prefetch(state.links, max(movement.to_link, 0))
    prefetch(state.links, movement.from_link)
    prefetch(state.cells, place(movement.exit_cell) + ENTERED)
    movement = state.movements[state.scratch.crossings[np.uint32(min(position + 8, last))].movement]
    prefetch(
        state.vehicles, min(state.links[np.uint32(max(movement.to_link, 0))].tail + 0, len(state.vehicles))
    )
