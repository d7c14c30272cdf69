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

from dta.loading.cells import exit_lanes, is_backed_up
from dta.loading.records import TICKS, Record, Rules, State
from dta.loading.today.signals import green_share, next_pass
from dta.support.jit import inline

_AFTER_GREEN = 2  # vehicles
_AFTER_GREEN_S = 2.0  # for which they can still go


@inline
def gives_way(state: State, move: Record, step: int) -> bool:
    """Tell whether a move has to look for gaps in this step."""
    return move.sign >= 0 and green_share(state, state.signs[move.sign].signal, step) > 0


@inline
def own_headway(link: Record, sign: Record) -> float:
    return max(sign.follow_up, 1.0 / link.lane_capacity)


@inline
def _recent_flow(rules: Rules, stream: Record, time: float) -> float:
    return stream.flow * np.exp(min(stream.passed_at - time, 0.0) / rules.flow_steps)


@inline
def note_pass(state: State, rules: Rules, move: int, time: float) -> None:
    stream = state.streams[move]
    stream.flow = _recent_flow(rules, stream, time) + 1 / rules.flow_steps
    stream.passed_at = max(stream.passed_at, time)


@inline
def note_queue(state: State, link: Record, offer: Record, step: int) -> None:
    """Note that a vehicle is kept by a red light, or by the vehicles before it."""
    headway = 1.0 / link.lane_capacity
    if link.signal >= 0 and (offer.due / TICKS + headway < step or not green_share(state, link.signal, step)):
        state.streams[offer.move].queues_until = step + 2


@inline
def note_creeping(state: State, rules: Rules, offer: Record, step: int) -> None:
    """Note that the queue in which a vehicle stands goes on beyond the junction."""
    ahead = state.links[state.moves[offer.move].to_link]
    if (
        step - offer.due / TICKS >= rules.near_steps
        and is_backed_up(state, ahead)
        and 2 * ahead.count > ahead.storage
    ):
        let_others_go(state, rules, offer.move, step)


@inline
def let_others_go(state: State, rules: Rules, move: int, step: int) -> None:
    state.streams[move].creeps_until = step + 1 + rules.near_steps


@inline
def gap_found_at(state: State, rules: Rules, link: Record, offer: Record, since: float, step: int) -> float:
    """Give the time at which a vehicle that has been at the front `since` then has its gap."""
    move = state.moves[offer.move]
    sign, flow = state.signs[move.sign], 0.0
    since = max(since, offer.due / TICKS + sign.stop)
    for index in range(sign.first_conflict, sign.end_conflict):
        other = state.conflicts[index]
        stream, green = state.streams[other.move], green_share(state, other.signal, step)
        if other.weight * green > 0 and stream.creeps_until <= step:
            flow += _recent_flow(rules, stream, step) * other.weight
            since = max(since, stream.queues_until)
    wait = 0.0
    if flow > 1e-6:
        service = np.exp(min(flow * sign.critical_gap, 20.0)) * -np.expm1(-flow * sign.follow_up) / flow
        wait = max(service - own_headway(link, sign), 0.0)
    if link.marked_lanes:
        return next_pass(state, state.lanes[offer.lane], since) + wait
    if exit_lanes(state, link) == 1:
        return next_pass(state, link, since) + wait
    return next_pass(state, move, since) + wait / sign.lanes


@inline
def wait_in_junction(state: State, offer: Record, step: int) -> None:
    """Note that a vehicle has green, and waits for a gap."""
    stream = state.streams[offer.move]
    stream.waited_at, stream.may_follow = step, _AFTER_GREEN


@inline
def leaves_after_green(state: State, rules: Rules, offer: Record, step: int) -> bool:
    """Tell whether a vehicle at a red light is one of those that waited in the junction."""
    stream = state.streams[offer.move]
    return (
        stream.may_follow > 0
        and (step - 1 - stream.waited_at) * rules.step_s <= _AFTER_GREEN_S
        and offer.due < (stream.waited_at + 1) * TICKS
    )
