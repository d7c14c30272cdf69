"""The queue of each link, in the order in which its vehicles are due at its end, and its counts."""

import numpy as np

from dta.loading import bits
from dta.loading.bits import pick
from dta.loading.cells import count_at_exit
from dta.loading.records import NEVER, NOBODY, REQUEST_SHIFT, TICKS_PER_STEP, Record
from dta.loading.state import LoadingParameters, State
from dta.loading.today.gaps import slow_down
from dta.loading.vectors import WIDTH, positive, read, zeros
from dta.support.arrays import Whole
from dta.support.jit import inline, subroutine


@inline
def _allow_for_signs(state: State, params: LoadingParameters, index: int, tick: int) -> None:
    """Make a vehicle due later if its driver slows to look out, and sooner if it is spared a stop."""
    vehicle = state.vehicles[index]
    movement = state.movements[vehicle.movement]
    if params.random_gaps and movement.sign >= 0 and state.fixed.signs[movement.sign].most_slowing:
        slow_down(state, params, index, tick // TICKS_PER_STEP)
    if len(state.stop_lines) and not state.fixed.human[index]:  # it does not pass those who stop
        tail = state.links[movement.from_link].tail
        last_due = state.vehicles[tail].due + 0 if tail != NOBODY else 0
        spared = np.int64(state.streams[vehicle.movement].stop_ticks)
        vehicle.due -= min(spared, max(np.int64(vehicle.due) - last_due, 0))


@inline
def join(state: State, params: LoadingParameters, index: int, tick: int, slowing: int) -> Record:
    """Put a vehicle on the link that its next movement leaves, and return that link."""
    vehicle = state.vehicles[index]
    vehicle.movement = state.log[vehicle.log_at]
    vehicle.request = 0
    movement = state.movements[vehicle.movement]
    link = state.links[movement.from_link]
    vehicle.due = tick + movement.free_ticks + slowing
    if len(state.streams):
        _allow_for_signs(state, params, index, tick)
    ahead, behind = link.tail, np.uint32(NOBODY)
    while ahead != NOBODY and state.vehicles[ahead].due > vehicle.due:
        ahead, behind = state.vehicles[ahead].ahead, ahead
    own = np.uint32(index)
    state.vehicles[pick(ahead == NOBODY, own, ahead)].behind = own
    state.vehicles[pick(behind == NOBODY, own, behind)].ahead = own
    vehicle.ahead, vehicle.behind = ahead, behind
    link.head = pick(ahead == NOBODY, own, link.head)
    link.tail = pick(behind == NOBODY, own, link.tail)
    link.count += 1
    link.filled += 1
    link.squares += 2 * movement.count + 1
    movement.count += 1
    state.scratch.front_due[movement.from_link] = min(
        state.scratch.front_due[movement.from_link], vehicle.due + 0
    )
    bits.add(state.scratch.active, movement.from_link)
    return link


@inline
def unlink(state: State, link: Record, index: int) -> None:
    """Take a vehicle out of its queue."""
    own = np.uint32(index)
    ahead = state.vehicles[index].ahead
    behind = state.vehicles[index].behind
    state.vehicles[pick(ahead == NOBODY, own, ahead)].behind = behind
    state.vehicles[pick(behind == NOBODY, own, behind)].ahead = ahead
    link.head = pick(ahead == NOBODY, behind, link.head)
    link.tail = pick(behind == NOBODY, ahead, link.tail)


@inline
def request_tick(asking: Record) -> int:
    """Give the tick at which a vehicle, or its offer, first asked to move."""
    return (asking.request >> REQUEST_SHIFT) - 1


@inline
def make_request(state: State, link: Record, offer: Record, index: int, step: int, order: int) -> None:
    """Fill an offer with a vehicle of a link. Order 0 is that of departure."""
    vehicle = state.vehicles[index]
    there: Whole = max(step * TICKS_PER_STEP, vehicle.due + 0)
    stamp = (there + 1) << REQUEST_SHIFT | (order or np.int64(index))
    vehicle.request = pick(vehicle.request == 0, stamp, vehicle.request)
    offer.request = vehicle.request
    offer.vehicle = index
    offer.movement = vehicle.movement
    offer.due = vehicle.due
    bits.prefetch(state.movements, vehicle.movement)
    link.next_offer = vehicle.behind
    link.unoffered -= 1


@inline
def crossing_tick(movement: Record, time: float, step: int) -> int:
    return min(int(time * TICKS_PER_STEP + 0.5), int((step + 1 + movement.books_ahead) * TICKS_PER_STEP) - 1)


@inline
def leave(state: State, from_link: int, index: int, tick: int) -> None:
    """Let a vehicle cross at a tick, but not before the one ahead in its lanes."""
    link = state.links[from_link]
    vehicle = state.vehicles[index]
    progress = state.scratch.progress[0]
    unlink(state, link, index)
    front = state.vehicles[pick(link.head == NOBODY, np.uint32(index), link.head)]
    state.scratch.front_due[from_link] = pick(link.head == NOBODY, NEVER, front.due + 0)
    link.left += 1
    link.left_at = max(tick, link.left_at)
    tick = tick if link.marked_lanes else link.left_at + 0
    state.longest_wait[from_link] = max(state.longest_wait[from_link], tick - request_tick(vehicle))
    crossing = state.scratch.crossings[np.uint32(progress.crossings)]
    crossing.vehicle = index
    crossing.movement = vehicle.movement
    crossing.tick = tick
    crossing.log_at = vehicle.log_at
    progress.crossings += 1


@inline
def uncount(state: State, movement: Record) -> None:
    """Take a vehicle that made this movement out of the counts."""
    link = state.links[movement.from_link]
    link.count -= 1
    link.filled -= 1
    movement.count -= 1
    link.squares -= 2 * movement.count + 1
    link.left = 0
    count_at_exit(state, link, -1)
    is_idle = link.count == 0
    if len(state.holds):  # a link stays active until its hold has been lifted
        is_idle &= state.holds[movement.from_link].steps == 0
    bits.remove_if(state.scratch.active, movement.from_link, is_idle)


@subroutine
def find_due_links(state: State, step: int) -> None:
    """Find the links whose first vehicle can be at the stop line in this step."""
    progress = state.scratch.progress[0]
    end = zeros() + (step + 1) * TICKS_PER_STEP
    found = 0
    for word in range(progress.first_link >> 6, (progress.end_link + 63) >> 6):
        due = 0
        for bit in range(0, 64, WIDTH):
            due |= positive(end - read(state.scratch.front_due, 64 * word + bit)) << bit
        state.scratch.ready[word] = due
        while due:
            state.scratch.due_links[np.uint32(found)] = 64 * word + bits.lowest_bit(due)
            due &= due - 1
            found += 1
    progress.due_links = found


@inline
def is_due(state: State, index: int, by_step: float) -> bool:
    """Tell whether there is such a vehicle, and it can be at its stop line before this time."""
    return index != NOBODY and state.vehicles[index].due < by_step * TICKS_PER_STEP
