"""Giving way: when a driver has to, and when the gap comes. gaps.py says how long that takes.

At lights there are no gaps until the queue with the right of way has cleared. Two vehicles that wait for one
leave when the green ends.
"""

from dta.loading.cells import is_backed_up
from dta.loading.headways import lane_headway
from dta.loading.records import NOBODY, TICKS_PER_STEP, Record
from dta.loading.state import LoadingParameters, State
from dta.loading.today.gaps import mean_wait, own_headway, own_wait
from dta.loading.today.signals import green_share, next_pass
from dta.support.jit import inline

# So many vehicles wait inside the junction, and leave when the green ends.
_AFTER_GREEN = 2
# They may do so for this long.
_AFTER_GREEN_S = 2.0
# Whoever is held up for longer stands behind a queue, and not before passing traffic.
_MOST_CREDIT_S = 20.0


@inline
def _turns_on_red(state: State, sign: Record, step: int) -> bool:
    return sign.own_green >= 0 and green_share(state, sign.own_green, step) == 0


@inline
def gives_way(state: State, movement: Record, step: int) -> bool:
    """Tell whether a movement has to look for gaps in this step."""
    if movement.sign < 0:
        return False
    sign = state.fixed.signs[movement.sign]
    return green_share(state, sign.signal, step) > 0 or _turns_on_red(state, sign, step)


@inline
def note_queue(state: State, link: Record, offer: Record, step: int) -> None:
    """Note that a vehicle is kept by a red light, or by the vehicles before it."""
    headway = lane_headway(link)
    if link.signal >= 0 and (
        offer.due / TICKS_PER_STEP + headway < step or not green_share(state, link.signal, step)
    ):
        state.streams[offer.movement].queues_until = step + 2


@inline
def note_queue_further_back(state: State, link: Record, step: int) -> None:
    """A queue has not cleared while its next vehicle is only moving up into the last cell."""
    if len(state.fixed.signs) and link.head != NOBODY:
        front = state.vehicles[link.head]
        if front.due / TICKS_PER_STEP + lane_headway(link) < step:
            state.streams[front.movement].queues_until = step + 2


@inline
def note_creeping(state: State, params: LoadingParameters, offer: Record, step: int) -> None:
    """Note that the queue in which a vehicle stands goes on beyond the junction."""
    ahead = state.links[state.movements[offer.movement].to_link]
    has_stood = step - offer.due / TICKS_PER_STEP >= params.near_steps
    if has_stood and is_backed_up(state, ahead) and 2 * ahead.count > ahead.storage:
        let_others_go(state, params, offer.movement, step)


@inline
def let_others_go(state: State, params: LoadingParameters, movement: int, step: int) -> None:
    state.streams[movement].creeps_until = step + 1 + params.near_steps


@inline
def gap_found_at(
    state: State, params: LoadingParameters, link: Record, offer: Record, since: float, step: int
) -> float:
    """Give the time at which a vehicle that has been at the front `since` then has its gap."""
    movement = state.movements[offer.movement]
    sign = state.fixed.signs[movement.sign]
    if _turns_on_red(state, sign, step):
        since = max(since, offer.due / TICKS_PER_STEP + sign.stop)
    wait, _, clear_at = mean_wait(state, params, link, sign, step)
    if params.random_gaps and clear_at:  # the last vehicle of that queue has yet to pass
        clear_at += sign.follow_up
    since = max(since, clear_at)
    stream = state.streams[offer.movement]
    stream.service = wait + own_headway(link, sign)
    wait = own_wait(params, sign, offer, wait, stream.service)
    stream.credit_left = max(stream.credit - wait, 0.0)
    wait = max(wait - stream.credit, 0.0)
    if link.marked_lanes:
        stream.gap_at = next_pass(state, state.lanes[offer.lane], since) + wait
    elif link.exit_lanes == 1:
        stream.gap_at = next_pass(state, link, since) + wait
    else:
        stream.gap_at = next_pass(state, movement, since) + wait / sign.lanes
    return stream.gap_at


@inline
def note_gap_taken(state: State, params: LoadingParameters, link: Record, offer: Record, time: float) -> None:
    """A vehicle with the right of way may pass just when a gap is due. The mean wait allows for that."""
    stream = state.streams[offer.movement]
    if params.random_gaps and link.signal < 0:
        stream.credit = min(stream.credit_left + time - stream.gap_at, _MOST_CREDIT_S / params.step_s)


@inline
def wait_in_junction(state: State, offer: Record, step: int) -> None:
    """Note that a vehicle has green, and waits for a gap."""
    stream = state.streams[offer.movement]
    stream.waited_at, stream.may_follow = step, _AFTER_GREEN


@inline
def leaves_after_green(state: State, params: LoadingParameters, offer: Record, step: int) -> bool:
    """Tell whether a vehicle at a red light is one of those that waited in the junction."""
    stream = state.streams[offer.movement]
    return (
        stream.may_follow > 0
        and (step - 1 - stream.waited_at) * params.step_s <= _AFTER_GREEN_S
        and offer.due < (stream.waited_at + 1) * TICKS_PER_STEP
    )
