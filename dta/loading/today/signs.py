"""Giving way. A stream that gives way to a flow v has the capacity

    c = v exp(-v tc) / (1 - exp(-v tf))

for the critical gap tc and the follow-up time tf. The vehicle at its front waits for the part of 1 / c that
is not its own headway. v is the flow of the last minutes, so the result does not depend on how evenly the
vehicles of the main road happen to be spaced. A stream that only creeps in a queue does not count: its
drivers take turns with the others.

At lights there are no gaps until the queue with the right of way has cleared. Two vehicles that wait for one
leave when the green ends.
"""

import numpy as np

from dta.loading.cells import is_backed_up
from dta.loading.headways import lane_headway
from dta.loading.records import TICKS_PER_STEP, Record
from dta.loading.state import LoadingParameters, State
from dta.loading.today.signals import green_share, next_pass
from dta.support.jit import inline

# So many vehicles wait inside the junction, and leave when the green ends.
_AFTER_GREEN = 2
# They may do so for this long.
_AFTER_GREEN_S = 2.0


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
def own_headway(link: Record, sign: Record) -> float:
    return max(sign.follow_up, lane_headway(link))


@inline
def _recent_flow(params: LoadingParameters, stream: Record, time: float) -> float:
    return stream.flow * np.exp(min(stream.passed_at - time, 0.0) / params.flow_steps)


@inline
def note_pass(state: State, params: LoadingParameters, movement: int, time: float) -> None:
    stream = state.streams[movement]
    stream.flow = _recent_flow(params, stream, time) + 1 / params.flow_steps
    stream.passed_at = max(stream.passed_at, time)


@inline
def note_queue(state: State, link: Record, offer: Record, step: int) -> None:
    """Note that a vehicle is kept by a red light, or by the vehicles before it."""
    headway = lane_headway(link)
    if link.signal >= 0 and (
        offer.due / TICKS_PER_STEP + headway < step or not green_share(state, link.signal, step)
    ):
        state.streams[offer.movement].queues_until = step + 2


@inline
def note_creeping(state: State, params: LoadingParameters, offer: Record, step: int) -> None:
    """Note that the queue in which a vehicle stands goes on beyond the junction."""
    ahead = state.links[state.movements[offer.movement].to_link]
    if (
        step - offer.due / TICKS_PER_STEP >= params.near_steps
        and is_backed_up(state, ahead)
        and 2 * ahead.count > ahead.storage
    ):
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
    sign, flow = state.fixed.signs[movement.sign], 0.0
    if _turns_on_red(state, sign, step):
        since = max(since, offer.due / TICKS_PER_STEP + sign.stop)
    for index in range(sign.first_conflict, sign.end_conflict):
        other = state.fixed.conflicts[index]
        stream = state.streams[other.movement]
        green = green_share(state, other.signal, step)
        if other.weight * green > 0 and stream.creeps_until <= step:
            flow += _recent_flow(params, stream, step) * other.weight
            since = max(since, stream.queues_until)
    wait = 0.0
    if flow > 1e-6:
        service = np.exp(min(flow * sign.critical_gap, 20.0)) * -np.expm1(-flow * sign.follow_up) / flow
        wait = max(service - own_headway(link, sign), 0.0)
    if link.marked_lanes:
        return next_pass(state, state.lanes[offer.lane], since) + wait
    if link.exit_lanes == 1:
        return next_pass(state, link, since) + wait
    return next_pass(state, movement, since) + wait / sign.lanes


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
