"""A queue for an exit keeps to the exit's side of the road, also on the links before the last.

On the last link the marked lanes see to that. Once the queue has filled those lanes, the drivers who will
join it wait at the end of the link before, in the lanes on the same side, and the others pass them.
When that link is full in all its lanes they give up, and take any place.
"""

import numpy as np

from dta.loading.cells import entrance_is_full
from dta.loading.records import Record
from dta.loading.state import State
from dta.support.arrays import Whole
from dta.support.jit import inline, subroutine

_QUEUED = 0.3  # of the jam density; flowing traffic is never so dense
_NO_LIMIT = 2**30


@inline
def queue_of(state: State, link: int, log_at: int) -> int:
    """Give the row of the exit for which a vehicle on a link is bound, or -1. Its path is at `log_at`."""
    road = state.motorways[link]
    for first in range(road.first_exit + 0, road.end_exit + 0):
        row = first
        place = log_at
        while row >= 0 and state.log[place] == state.exit_queues[row].movement:
            row = state.exit_queues[row].next + 0
            place += 1
        if row < 0:
            return first
    return -1


@inline
def _queue_of_vehicle(state: State, vehicle: Record) -> int:
    return queue_of(state, state.movements[vehicle.movement].from_link + 0, vehicle.log_at + 0)


@inline
def _row_behind_queue(state: State, vehicle: Record) -> int:
    """Give a vehicle's row if there is a queue for its exit on the next link, which it must join. Else -1."""
    row = _queue_of_vehicle(state, vehicle)
    if row < 0:
        return -1
    own = state.exit_queues[row]
    if own.next < 0 or not state.exit_queues[own.next].is_queued:
        return -1
    return -1 if entrance_is_full(state, state.links[own.link]) else row


@inline
def lanes_to_exit(state: State, vehicle: Record, usual: Whole) -> Whole:
    """Give the marked lanes that a vehicle keeps to, where those of its movement are the usual ones."""
    row = _row_behind_queue(state, vehicle)
    return usual if row < 0 else np.int64(state.exit_queues[row].lanes)


@inline
def waits_for_exit(state: State, vehicle: Record) -> bool:
    """Tell whether a vehicle's lanes on the next link are full."""
    row = _row_behind_queue(state, vehicle)
    return row >= 0 and state.exit_queues[state.exit_queues[row].next].places <= 0


@inline
def note_leaving(state: State, vehicle: Record) -> None:
    row = _queue_of_vehicle(state, vehicle)
    if row >= 0:
        own = state.exit_queues[row]
        own.left += 1
        if own.next >= 0:
            state.exit_queues[own.next].places -= 1


@subroutine
def update_exit_queues(state: State) -> None:
    """End a step for the rows of this thread's links."""
    progress = state.scratch.progress[0]
    first = state.motorways[progress.first_link].first_exit
    for row in range(first, state.motorways[progress.end_link - 1].end_exit):
        queue = state.exit_queues[row]
        queue.count -= queue.left
        queue.opening = (queue.opening * queue.fading + queue.left) * (queue.count > 0)
        queue.left = 0
        queue.is_queued = queue.count > _QUEUED * queue.room
        queue.places = (
            int(np.ceil(queue.room - queue.count - queue.opening)) if queue.is_queued else _NO_LIMIT
        )
