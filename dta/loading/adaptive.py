"""The adaptive intersection control. A node reads only the links that meet at it.

Priority
    (wait + 30 s (fullness of the link - 1/4 fullness of the exit)) / share of supply used.
    Fullness is vehicles over storage, so it is bounded, and an origin's unlimited queue has none.
Gate
    A vehicle does not enter a link that is over 3/4 full and fuller than its own. The room that stays free
    lets a ring of queues keep turning. On a road the gate opens after a minute's wait.
Hold
    When a link's entrance is at capacity and its queue blocks vehicles that want other links, the link keeps
    each vehicle a little longer, up to the density of a queue that flows at capacity. The delay is then on
    the link that causes it, where route choice can see it and avoid it. A link that its drivers cannot
    avoid is marked before the run, and never holds.
"""

import numpy as np

from dta.loading.bits import lowest_bit
from dta.loading.cells import has_room, is_backed_up
from dta.loading.pressure import supply_share
from dta.loading.records import TICKS_PER_STEP, Record
from dta.loading.state import LoadingParameters, State
from dta.support.jit import inline


@inline
def adaptive_priority(state: State, params: LoadingParameters, movement: Record, waited: float) -> float:
    """Rank a request by its wait and by pressure relative to storage."""
    tuning, link = params.tuning, state.links[movement.from_link]
    urgency = tuning.wait_weight * waited * params.step_s + tuning.fullness_s * link.filled / link.storage
    if movement.to_link >= 0:
        ahead = state.links[np.uint32(movement.to_link)]
        urgency -= tuning.exit_fullness_s * ahead.count / ahead.storage
    return urgency / supply_share(state, movement, params.charge_narrower) if tuning.per_supply else urgency


@inline
def held_back(
    state: State,
    params: LoadingParameters,
    link: Record,
    movement: Record,
    offer: Record,
    waited: float,
    step: int,
) -> bool:
    """Tell whether the hold or the gate keeps a vehicle at the stop line."""
    tuning = params.tuning
    if link.mixed and state.fixed.human[offer.vehicle]:  # who follows the lights and signs alone
        return False
    hold = state.holds[movement.from_link].steps
    if hold > 0 and step + 0.5 < offer.due / TICKS_PER_STEP + hold:
        return True
    if movement.to_link < 0:
        return False
    ahead = state.links[np.uint32(movement.to_link)]
    fullness = (ahead.filled + ahead.entered) / ahead.storage
    if fullness <= tuning.gate_fullness or fullness <= link.filled / link.storage:
        return False
    return link.is_origin or waited * params.step_s < tuning.gate_wait_s


@inline
def note_refusal(state: State, params: LoadingParameters, offer: Record, step: int) -> None:
    """Mark the exit of a refused vehicle if its capacity is what holds up a queue with others in it."""
    movement = state.movements[offer.movement]
    link, ahead = state.links[movement.from_link], state.links[np.uint32(movement.to_link)]
    queued = (
        link.count > movement.count
        and (step + 1) * TICKS_PER_STEP - offer.due >= params.near_steps * TICKS_PER_STEP
    )
    at_capacity = ahead.free_steps * ahead.entrance_capacity
    saturated = ahead.count >= params.tuning.saturation * at_capacity  # not just a burst in this step
    if (
        queued
        and saturated
        and not state.holds[np.uint32(movement.to_link)].captive
        and not has_room(state, ahead)
        and not is_backed_up(state, ahead)
    ):
        state.holds[np.uint32(movement.to_link)].blocks = True


@inline
def update_holds(state: State, params: LoadingParameters) -> None:
    """Lengthen the hold of each link that blocked others in this step, and shorten the rest."""
    tuning = params.tuning
    for word in range(len(state.scratch.active)):
        todo = state.scratch.active[word]
        while todo:
            index = np.uint32(64 * word + lowest_bit(todo))
            link, hold = state.links[index], state.holds[index]
            todo &= todo - 1
            if hold.blocks or hold.steps > 0:
                # The steps that a vehicle spends in a cell of a queue that still flows at capacity.
                in_queue = link.lane_storage / link.lane_capacity - 1 / link.wave_ratio
                room = (link.last_cell - link.first_cell + 1) * in_queue - link.free_steps
                steps = hold.steps + (tuning.hold_rise if hold.blocks else -tuning.hold_fall)
                hold.steps = max(min(steps, room, tuning.hold_s / params.step_s), 0.0) if link.count else 0.0
                hold.blocks = False
