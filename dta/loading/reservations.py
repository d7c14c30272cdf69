"""Reservations at intersections (section 5.1).

Each lane offers the vehicle at its front. The offer with the highest priority is granted if its stop line,
its conflict regions and its exit have budget left; the next vehicle of that link then steps up. An offer
that is refused blocks its lane for the rest of the step.

Stop lines and regions keep their budgets as clocks: a vehicle passes if the clock shows a time before the end
of the step, and moves it on by its headway. Priority orders those who wait when the step begins. Those who
arrive during it follow in the order of their arrival.

The paper's reservations reach 6 s ahead, one step. At a shorter step they still do, so that an intersection
serves the same. The vehicle's own clock then says when it crosses.
"""

import numpy as np

from dta.loading.adaptive import adaptive_priority, held_back, note_refusal
from dta.loading.bits import pick
from dta.loading.cells import cell_count, has_room
from dta.loading.pressure import pressure, region_time, supply_share
from dta.loading.queues import crossing_tick, is_due, leave, make_request, request_tick
from dta.loading.records import (
    ADAPTIVE,
    BAD_PRIORITY,
    FCFS,
    MAX_PRESSURE,
    NOBODY,
    STEPPED_UP,
    TICKS_PER_STEP,
    USER,
    LoadingParameters,
    Record,
    State,
)
from dta.loading.regions import hold_regions, regions_free_at
from dta.loading.stopline import EARLY, pass_stop_line, pass_those_aside, reach_stop_line, waits_aside
from dta.loading.today.humans import booked_until, early_pass, note_crossing, serve_in_order
from dta.loading.today.rings import closes_lit_ring
from dta.loading.today.signals import CLOCK_TOLERANCE
from dta.loading.today.signs import note_creeping, note_pass
from dta.loading.turnlanes import clear_lanes, next_in_lanes
from dta.loading.views import user_priority
from dta.support.arrays import Whole
from dta.support.fragments import address_of, by_reference
from dta.support.jit import inline, lean_kernel, subroutine

_REFUSED = np.inf


@inline
def _waited(offer: Record, step: int) -> float:
    """Give the steps since a vehicle's first request."""
    return max(step * TICKS_PER_STEP - request_tick(offer), 0) * (1 / TICKS_PER_STEP)


@inline
def _priority(state: State, params: LoadingParameters, control: int, offer: Record, step: int) -> float:
    if control < MAX_PRESSURE:
        return 0.0
    if offer.due > step * TICKS_PER_STEP:
        return -np.inf
    movement = state.movements[offer.movement]
    if control == ADAPTIVE:
        return adaptive_priority(state, params, movement, _waited(offer, step))
    if control == USER:
        priority = user_priority(state, params, movement, _waited(offer, step), step)
        if np.isnan(priority):
            state.progress[0].status = BAD_PRIORITY
        return priority
    return pressure(state, movement) / supply_share(state, movement, params.charge_narrower)


@inline
def _step_up(
    state: State, params: LoadingParameters, link: Record, offer: Record, step: int, order: int
) -> bool:
    """Fill an offer with the link's next vehicle, if one is there."""
    if not link.unoffered:
        return False
    if link.aside != NOBODY:
        pass_those_aside(state, link, step)
    index = link.next_offer
    if link.marked_lanes:
        lane = next_in_lanes(state, link, step)
        if lane < 0:
            return False
        offer.lane = link.first_lane + lane
        index = state.lanes[offer.lane].front
    elif not is_due(state, index, step + 1):
        return False
    make_request(state, link, offer, index, step, order)
    offer.priority = _priority(state, params, link.control, offer, step)
    return True


@inline
def _best_offer(state: State, count: int) -> int:
    """Find the highest priority; ties go to the earlier request."""
    best = 0
    priority = state.offers[0].priority
    request = state.offers[0].request
    for index in range(1, count):
        offer = state.offers[index]
        better = (offer.priority > priority) | ((offer.priority == priority) & (offer.request < request))
        best = pick(better, index, best)
        priority = max(priority, offer.priority)
        request = pick(better, offer.request, request)
    return best


@inline
def _claim(
    state: State, params: LoadingParameters, link: Record, movement: Record, offer: Record
) -> tuple[Whole, float]:
    """Give the regions that a vehicle needs, and for how long. A human cannot announce a turn."""
    regions = np.int64(movement.regions)
    time = region_time(state, movement, params.charge_narrower)
    if params.any_human and link.control >= FCFS:
        if not state.human[offer.vehicle]:
            return regions, time * link.automated_time
        return regions if link.mixed else np.int64(link.all_regions), time * link.human_time
    return regions, time


@inline
def _reserve(state: State, params: LoadingParameters, offer: Record, step: int) -> float:
    """Charge a vehicle to its stop line, regions and exit, and give the time at which it crosses."""
    movement = state.movements[offer.movement]
    link = state.links[movement.from_link]
    due = max(offer.due * (1 / TICKS_PER_STEP), step)
    end = step + 1 - CLOCK_TOLERANCE
    arrive, time, way = reach_stop_line(state, params, link, offer, due, step)
    if time >= end and not link.mixed:
        return _REFUSED
    regions, held = _claim(state, params, link, movement, offer)
    takes_turns = True
    automated = True
    books_ahead = movement.books_ahead
    if link.mixed:
        time = max(time, booked_until(state, params, link, movement))
        automated = not state.human[offer.vehicle]
        slowness = state.stop_lines[movement.from_link].slowness
        gains = automated and (time > due or slowness > 0)
        early = early_pass(state, params, offer, due, held, step) if gains else np.inf
        if early + CLOCK_TOLERANCE < (np.inf if slowness else time):
            arrive, time, way = due, early, EARLY
        else:
            held = held * max(slowness, 1.0)
            takes_turns = slowness > 0
            books_ahead = 0.0
        if time >= end:
            return _REFUSED
    at_line, waited = time, _waited(offer, step)
    stuck = params.stuck_steps > 0 and waited + CLOCK_TOLERANCE >= params.stuck_steps and not link.is_origin
    if link.control == ADAPTIVE and automated and not stuck and held_back(state, params, offer, waited, step):
        return _REFUSED
    if movement.to_link >= 0:
        ahead = state.links[movement.to_link]
        free_at = regions_free_at(state, link.first_region, regions * takes_turns)
        room = has_room(state, ahead) and not (
            params.keeps_lit_rings and closes_lit_ring(state, movement, step)
        )
        if room & (free_at < end + books_ahead):
            hold_regions(state, link, regions * takes_turns, arrive, held)
            time = max(time, free_at)
        elif stuck:
            state.progress[0].releases += 1
        else:
            if link.control == ADAPTIVE:
                note_refusal(state, params, offer, step)
            if len(state.signs) and not room:
                note_creeping(state, params, offer, step)
            return _REFUSED
        ahead.entered += 1
    pass_stop_line(state, link, offer, arrive, way, step)
    if link.mixed:
        note_crossing(state, params, offer, at_line, time + held, way == EARLY)
    if len(state.streams):
        note_pass(state, params, offer.movement, time)
    return step if params.whole_steps else max(time, arrive)


@inline
def grant_reservations(state: State, params: LoadingParameters, count: int, step: int) -> None:
    """Serve the first `count` offers, which belong to one node, greedily."""
    offers, granted = state.offers, 0
    while count:
        if len(state.stop_lines):
            serve_in_order(state, count)
        offer = offers[np.uint32(_best_offer(state, count))]
        time = _reserve(state, params, offer, step)
        movement = state.movements[offer.movement]
        link, lane_is_free = state.links[movement.from_link], time < _REFUSED
        if lane_is_free:
            leave(state, movement.from_link, offer.vehicle, crossing_tick(movement, time, step))
        elif movement.limited and not params.whole_steps and waits_aside(state, link, movement, step):
            lane_is_free = link.aside == offer.movement
            link.aside = offer.movement
            link.unoffered += lane_is_free
        granted += lane_is_free
        if lane_is_free and _step_up(state, params, link, offer, step, STEPPED_UP | granted):
            continue
        count -= 1
        last = offers[np.uint32(count)]
        offer.priority, offer.request, offer.due = last.priority, last.request, last.due
        offer.vehicle, offer.movement, offer.lane = last.vehicle, last.movement, last.lane


@subroutine
def _serve_node(state: State, params: LoadingParameters, first: int, end: int, step: int) -> None:
    """Collect the offers of the links `due_links[first:end]`, and grant them."""
    count = 0
    for position in range(first, end):
        link = state.links[state.due_links[np.uint32(position)]]
        link.next_offer, link.aside = link.head, NOBODY
        link.unoffered = cell_count(state, link.last_cell) - link.left
        if link.marked_lanes:
            clear_lanes(state, link)
        for _ in range(link.exit_lanes + link.pockets):
            if not _step_up(state, params, link, state.offers[np.uint32(count)], step, 0):
                break
            count += 1
    grant_reservations(state, params, count, step)


@lean_kernel
def serve_address(state: State, params: LoadingParameters) -> int:
    """Give the address at which the step loop calls this half of its code. Both compile at once."""
    return address_of(_serve_node, (by_reference(state), by_reference(params), 0, 0, 0))
