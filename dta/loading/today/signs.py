"""Giving way. A stream that gives way to a flow v has the capacity

    c = v exp(-v tc) / (1 - exp(-v tf))

for the critical gap tc and the follow-up time tf. The vehicle at its front waits for the part of 1 / c that
is not its own headway. v is the flow of the last minutes, so the result does not depend on how evenly the
vehicles of the main road happen to be spaced.
"""

import numpy as np

from dta.loading.queues import is_due
from dta.loading.records import Record, Rules, State
from dta.loading.today.signals import green_time, next_pass
from dta.support.jit import inline


@inline
def own_headway(link: Record, sign: Record) -> float:
    return max(sign.follow_up, 1.0 / link.lane_capacity)


@inline
def gap_wait(state: State, link: Record, sign: Record, step: int) -> float:
    """Give the mean wait for a gap in the flows that have the right of way, and green if they need it."""
    flow = 0.0
    for index in range(sign.first_conflict, sign.end_conflict):
        other = state.conflicts[index]
        green = green_time(state, other.signal, step + 1) - green_time(state, other.signal, step)
        flow += state.moves[other.move].flow * other.weight * other.per_green * green
    if flow < 1e-6:
        return 0.0
    service = np.exp(min(flow * sign.critical_gap, 20.0)) * -np.expm1(-flow * sign.follow_up) / flow
    return max(service - own_headway(link, sign), 0.0)


@inline
def gap_found_at(state: State, link: Record, move: Record, offer: Record, since: float, step: int) -> float:
    """Give the time at which a vehicle that has been at the front `since` then has its gap."""
    sign = state.signs[move.sign]
    wait = gap_wait(state, link, sign, step)
    if link.marked_lanes:
        return next_pass(state, state.lanes[offer.lane], since) + wait
    if state.cells[link.last_cell].lanes == 1:
        return next_pass(state, link, since) + wait
    return next_pass(state, move, since) + wait / sign.lanes


@inline
def ring_is_busy(state: State, move: Record, step: int) -> bool:
    """Tell whether a vehicle on the ring waits for the same exit, or this one would take its last place."""
    sign, ahead = state.signs[move.sign], state.links[move.to_link]
    if ahead.count + ahead.entered > 0 and ahead.count + ahead.entered + 2 > ahead.storage:
        return True
    for index in range(sign.first_conflict, sign.end_conflict):
        other = state.conflicts[index].move
        front = state.links[state.moves[other].from_link].head
        if is_due(state, front, step) and state.vehicles[front].move == other:
            return True
    return False


@inline
def forget_flows(state: State, rules: Rules, step: int) -> None:
    """Let the flows of earlier minutes fade, in small steps."""
    every = int(rules.near_steps)
    if step % every == 0:
        kept = (2 * rules.flow_steps - every) / (2 * rules.flow_steps + every)
        first, last = state.links[state.progress[0].first_link], state.links[state.progress[0].end_link - 1]
        for index in range(first.first_move, last.end_move):
            flow = state.moves[index].flow * kept
            state.moves[index].flow = flow if flow > 1e-9 else 0.0
