"""The limits of a stop line itself: its headway, its lights and signs, and those of each turn."""

import numpy as np

from dta.loading.headways import lane_headway, stop_line_lanes
from dta.loading.queues import is_due, request_tick
from dta.loading.records import CLOCK_TOLERANCE, NOBODY, TICKS_PER_STEP, Record
from dta.loading.state import LoadingParameters, State
from dta.loading.today.gaps import own_headway
from dta.loading.today.rings import keeps_ring_clear
from dta.loading.today.signals import green_share, next_pass, occupy
from dta.loading.today.signs import (
    gap_found_at,
    gives_way,
    leaves_after_green,
    let_others_go,
    note_gap_taken,
    note_queue,
    wait_in_junction,
)
from dta.support.jit import inline

# How a vehicle passes: with the right of way, in a gap, as the green ends, or early by a reservation.
FREELY, IN_A_GAP, AFTER_GREEN, EARLY = range(4)


@inline
def reach_stop_line(
    state: State, params: LoadingParameters, link: Record, offer: Record, arrive: float, step: int
) -> tuple[float, float, int]:
    """Give when a vehicle is ready to go, when its lane and its turn let it, and in which way."""
    movement = state.movements[offer.movement]
    end = step + 1 - CLOCK_TOLERANCE
    way = FREELY
    if link.marked_lanes:
        time = next_pass(state, state.lanes[offer.lane], arrive)
    else:
        time = next_pass(state, link, arrive)
    if movement.limited:
        time = max(time, next_pass(state, movement, arrive))
    if time >= end and len(state.fixed.signs):
        note_queue(state, link, offer, step)
    if not movement.limited:
        return arrive, time, way
    if movement.sign >= 0:
        since = request_tick(offer) / TICKS_PER_STEP
        signal = movement.signal if movement.signal >= 0 else link.signal
        if time >= end and not green_share(state, signal, step):
            if leaves_after_green(state, params, offer, step):
                time, way = arrive, AFTER_GREEN
        elif gives_way(state, movement, step):
            time = max(time, gap_found_at(state, params, link, offer, since, step))
            way = IN_A_GAP
            time = max(time, next_pass(state, movement, time), next_pass(state, link, time))
            arrive = time
            if time >= end and signal >= 0:
                wait_in_junction(state, offer, step)
        if time < end and keeps_ring_clear(state, params, offer, step):
            let_others_go(state, params, offer.movement, step)
            time = np.inf
    if movement.throat >= 0:
        time = max(time, state.regions[movement.throat])
    return arrive, np.inf if movement.closed else time, way


@inline
def waits_aside(state: State, link: Record, movement: Record, step: int) -> bool:
    """Tell whether a turn waits for its own green or its gaps, in one lane of several that are not marked."""
    if link.marked_lanes or link.exit_lanes == 1 or not green_share(state, link.signal, step):
        return False
    return not green_share(state, movement.signal, step) or (
        gives_way(state, movement, step) and state.fixed.signs[movement.sign].lanes == 1
    )


@inline
def pass_those_aside(state: State, link: Record, step: int) -> None:
    """Bring up the first vehicle that wants another turn, unless their queue is as long as the road."""
    room = link.storage / link.lanes
    while (
        room > 0
        and is_due(state, link.next_offer, step + 1)
        and state.vehicles[link.next_offer].movement == link.aside
    ):
        link.next_offer = state.vehicles[link.next_offer].behind
        room = room - 1


@inline
def _headway(state: State, link: Record, offer: Record, way: int, units: float) -> float:
    """Give the time that a vehicle takes of its lane. However short a green is, it serves one vehicle."""
    headway = lane_headway(link)
    if way == IN_A_GAP:
        headway = own_headway(link, state.fixed.signs[state.movements[offer.movement].sign])
    if link.signal < 0 or way == EARLY:
        return headway * units
    stream = state.streams[offer.movement]
    return min(max(headway, lane_headway(link) * stream.turn_time) * units, stream.mean_green)


@inline
def pass_stop_line(
    state: State,
    params: LoadingParameters,
    link: Record,
    offer: Record,
    arrive: float,
    way: int,
    units: float,
    step: int,
) -> None:
    """Move the clocks on. One that runs in green time is not charged for a vehicle that goes on red."""
    movement = state.movements[offer.movement]
    each = _headway(state, link, offer, way, units)
    headway = each / stop_line_lanes(link)
    if way == IN_A_GAP:
        note_gap_taken(state, params, link, offer, arrive)
    elif way == AFTER_GREEN:
        state.streams[offer.movement].may_follow -= 1
    charged = (
        way <= IN_A_GAP
        or green_share(state, movement.signal if movement.signal >= 0 else link.signal, step) > 0
    )
    if link.marked_lanes:
        lane = state.lanes[offer.lane]
        if charged:
            occupy(state, lane, arrive, each)
        lane.front, lane.used_at = NOBODY, max(lane.used_at, arrive) + each
    elif charged:
        occupy(state, link, arrive, headway)
    if movement.limited:
        if way == IN_A_GAP and not link.marked_lanes:
            headway = each / state.fixed.signs[movement.sign].lanes
        if charged:
            occupy(state, movement, arrive, max(headway, movement.headway * units))
        if movement.throat >= 0:
            state.regions[movement.throat] = (
                max(state.regions[movement.throat], arrive) + movement.throat_headway * units
            )
