"""Drivers keep a ring clear.

On a short one-way ring, they leave the last place behind a queue free, and let those on it go first. They
take turns with them where it is an exit that holds the ring up, and in any case after half a minute.

A ring of queues that passes lights cannot count on creeping, as its greens may never fall together. So nobody
from outside takes its last places. Those then go round, from green to green.

Both rules look beyond their own node, at notes that are made between two steps.
"""

import numpy as np

from dta.loading.bits import lowest_bit
from dta.loading.cells import present_storage
from dta.loading.queues import is_due, request_tick
from dta.loading.records import ON_RING, TICKS_PER_STEP, Record
from dta.loading.state import LoadingParameters, State
from dta.loading.today.signals import green_share
from dta.support.jit import inline

_TURN_S = 30.0
_HELD_UP_S = 2.0  # a front vehicle that has waited this long is held up by more than its own headway
# A ring is crowded when it is half full. Where gaps come at random, a passing bunch fills it further.
_HALF_FULL, _CROWDED = 0.5, 0.8
_REMEMBERED_S = 10.0
# This share of a ring with lights stays free, and at least what one step could fill.
_KEPT_FREE = 0.2
# A driver looks along so many links of a short ring.
_LONGEST_LOOK = 16


@inline
def note_crowding(state: State, params: LoadingParameters, step: int) -> None:
    """Note, for the coming step, where the front vehicle wants to go on each link that is about half full."""
    for word in range(len(state.scratch.active)):
        todo = state.scratch.active[word]
        while todo:
            index = np.uint32(64 * word + lowest_bit(todo))
            todo &= todo - 1
            link = state.links[index]
            inflow, storage = link.entrance_capacity, present_storage(state, link)
            if link.count and not link.is_origin and 2 * (link.filled + inflow + 1) >= storage:
                jam, front = state.jams[index], state.vehicles[link.head]
                jam.crowded_at = step
                jam.wants = state.movements[front.movement].to_link
                kept = max(np.ceil(inflow), _KEPT_FREE * storage)
                jam.spare = storage - 0.5 + link.pocket_storage - link.filled - kept
                if not front.request:
                    continue
                jam.held_up_at = step
                waited_s = (step - request_tick(front) / TICKS_PER_STEP) * params.step_s
                leaves = not state.jams[max(jam.wants, 0)].on_ring
                if (
                    waited_s >= _HELD_UP_S
                    and leaves
                    and (params.whole_steps or jam.exit_refused_at == step - 1)
                ):
                    jam.exit_blocked_until = step + _REMEMBERED_S / params.step_s


@inline
def closes_lit_ring(state: State, movement: Record, step: int) -> bool:
    """Tell whether a movement comes from outside into a ring of all but full links, with lights on it."""
    index = movement.to_link
    mark = -1
    count = 0
    spare = 0.0
    lit = False
    while index >= 0 and state.jams[index].crowded_at == step:
        if index == movement.from_link or index == mark:
            return False
        count += 1
        mark = index if count & (count - 1) == 0 else mark  # Brent's test for a ring further on
        lit |= state.jams[index].lit
        spare += state.jams[index].spare
        index = state.jams[index].wants
        if index == movement.to_link:
            return lit and spare <= 0
    return False


@inline
def _waits_for_an_exit(state: State, index: int, step: int) -> bool:
    for _ in range(_LONGEST_LOOK):
        jam = state.jams[index]
        if jam.exit_blocked_until > step:
            return True
        if jam.crowded_at != step or jam.wants < 0 or not state.jams[jam.wants].on_ring:
            return False
        index = jam.wants
    return False


@inline
def _ring_is_busy(state: State, params: LoadingParameters, movement: Record, step: int) -> bool:
    """Tell whether a vehicle on the ring waits for the same exit, or this one would fill it behind a queue.

    An entry with the right of way minds such a vehicle only when the ring is crowded on both sides.
    A vehicle that drives on freely is no queue, though it fills a short link for whole steps.
    """
    sign, ahead = state.fixed.signs[movement.sign], state.links[movement.to_link]
    if state.jams[movement.to_link].held_up_at == step and ahead.filled + ahead.entered + 2 > ahead.storage:
        return True
    for index in range(sign.first_conflict, sign.end_conflict):
        other = state.fixed.conflicts[index]
        link = state.links[state.movements[other.movement].from_link]
        crowded = _CROWDED if params.random_gaps and link.signal < 0 else _HALF_FULL
        if (
            other.on_ring
            and (other.weight > 0 or min(link.filled / link.storage, ahead.filled / ahead.storage) >= crowded)
            and is_due(state, link.head, step)
            and state.vehicles[link.head].movement == other.movement
            and green_share(state, other.signal, step) > 0
        ):
            return True
    return False


@inline
def keeps_ring_clear(state: State, params: LoadingParameters, offer: Record, step: int) -> bool:
    """Tell whether a vehicle wants to enter a short ring, and stays out."""
    movement = state.movements[offer.movement]
    return (
        movement.sign >= 0
        and state.fixed.signs[movement.sign].enters_ring
        and (step - request_tick(offer) / TICKS_PER_STEP) * params.step_s < _TURN_S
        and _ring_is_busy(state, params, movement, step)
        and not _waits_for_an_exit(state, movement.to_link, step)
    )


@inline
def goes_first_at_ring(params: LoadingParameters, link: Record, waited: float) -> bool:
    """Tell whether a request at a roundabout comes before those that the control ranks."""
    return link.at_ring == ON_RING or waited * params.step_s >= _TURN_S


@inline
def note_no_room(state: State, movement: Record, step: int) -> None:
    """Note that a vehicle cannot leave a ring, as its exit is full."""
    if not state.jams[movement.to_link].on_ring:
        state.jams[movement.from_link].exit_refused_at = step
