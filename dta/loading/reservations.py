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
from dta.loading.classes import banned_until, car_places, car_units, has_classes
from dta.loading.headways import stop_line_lanes
from dta.loading.meters import meter_free_at, pass_meter
from dta.loading.motorways.entrances import entrance_free_at, pass_entrance
from dta.loading.pressure import pressure, region_time, supply_share
from dta.loading.queues import crossing_tick, is_due, leave, make_request, request_tick
from dta.loading.records import (
    ADAPTIVE,
    BAD_PRIORITY,
    CLOCK_TOLERANCE,
    MAX_PRESSURE,
    NOBODY,
    STEPPED_UP,
    TICKS_PER_STEP,
    USER,
    Record,
)
from dta.loading.regions import hold_regions, regions_free_at
from dta.loading.state import LoadingParameters, State
from dta.loading.stopline import EARLY, pass_stop_line, pass_those_aside, reach_stop_line, waits_aside
from dta.loading.today.flows import note_pass
from dta.loading.today.humans import (
    claim_among_humans,
    claim_by_todays_rules,
    mixed_pass,
    note_crossing,
    serve_in_order,
)
from dta.loading.today.rings import closes_lit_ring, goes_first_at_ring, note_no_room
from dta.loading.today.signs import note_creeping, note_queue_further_back
from dta.loading.turnlanes import clear_lanes, next_in_lanes
from dta.loading.views import user_priority
from dta.support.arrays import Whole
from dta.support.fragments import address_of, by_reference
from dta.support.jit import inline, lean_kernel, subroutine
from dta.support.limits import MAX_STEPS

_REFUSED = np.inf


@inline
def _waited(offer: Record, step: int) -> float:
    """Give the steps since a vehicle's first request."""
    return max(step * TICKS_PER_STEP - request_tick(offer), 0) * (1 / TICKS_PER_STEP)


@inline
def _priority(state: State, params: LoadingParameters, link: Record, offer: Record, step: int) -> float:
    if link.at_ring and goes_first_at_ring(params, link, _waited(offer, step)):
        return np.inf
    if len(state.priorities) and not np.isnan(state.priorities[offer.movement]):
        return state.priorities[offer.movement]
    control = link.control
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
            state.scratch.progress[0].status = BAD_PRIORITY
        return priority
    return pressure(state, movement) / supply_share(state, movement, params.charge_narrower)


@inline
def _step_up(
    state: State, params: LoadingParameters, link: Record, offer: Record, step: int, order: int
) -> bool:
    """Fill an offer with the link's next vehicle, if one is there."""
    if link.unoffered <= 0:
        if link.signal >= 0 and not params.whole_steps:
            note_queue_further_back(state, link, step)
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
    offer.priority = _priority(state, params, link, offer, step)
    return True


@inline
def _best_offer(state: State, count: int) -> int:
    """Find the highest priority; ties go to the earlier request."""
    best = 0
    priority = state.scratch.offers[0].priority
    request = state.scratch.offers[0].request
    for index in range(1, count):
        offer = state.scratch.offers[index]
        better = (offer.priority > priority) | ((offer.priority == priority) & (offer.request < request))
        best = pick(better, index, best)
        priority = max(priority, offer.priority)
        request = pick(better, offer.request, request)
    return best


@inline
def _is_stuck(params: LoadingParameters, link: Record, waited: float) -> bool:
    """Tell whether a vehicle has waited so long that it may go whatever is in its way."""
    return params.stuck_steps > 0 and waited + CLOCK_TOLERANCE >= params.stuck_steps and not link.is_origin


@inline
def _may_enter(state: State, params: LoadingParameters, movement: Record, step: int) -> bool:
    """Tell whether a movement's exit takes one more vehicle."""
    if not has_room(state, state.links[np.uint32(movement.to_link)]):
        return False
    return not (params.keeps_lit_rings and closes_lit_ring(state, movement, step))


@inline
def _waits_for_ban(state: State, offer: Record, step: int) -> bool:
    ends = banned_until(state, offer.movement + 0, offer.vehicle + 0, step)
    if 0 < ends < MAX_STEPS:  # so this is no standstill
        state.scratch.progress[0].last_motion = step
    return ends > 0


@inline
def _reserve(state: State, params: LoadingParameters, offer: Record, step: int) -> float:
    """Charge a vehicle to its stop line, regions and exit, and give the time at which it crosses.

    Each control has its say in turn, and any of them may refuse.
    """
    movement = state.movements[offer.movement]
    link = state.links[movement.from_link]
    due = max(offer.due * (1 / TICKS_PER_STEP), step)
    end = step + 1 - CLOCK_TOLERANCE
    if len(state.meters):
        due = max(due, meter_free_at(state, movement.from_link))
        if due >= end:
            return _REFUSED
    arrive, time, way = reach_stop_line(state, params, link, offer, due, step)
    if time >= end and not link.mixed:
        return _REFUSED

    regions: Whole = np.int64(movement.regions)
    held = region_time(state, movement, params.charge_narrower)
    units, places = 1.0, 1
    if has_classes(state):
        if _waits_for_ban(state, offer, step):
            return _REFUSED
        units, places = car_units(state, offer.vehicle + 0), car_places(state, offer.vehicle + 0)
        held *= units
    books_ahead = movement.books_ahead
    if params.any_human:
        regions, held = claim_among_humans(state, link, offer, held)
    if link.mixed:
        time, goes_early = mixed_pass(state, params, offer, time, held, step)
        if time >= end:
            return _REFUSED
        if goes_early:
            arrive, way = due, EARLY
        else:
            regions, held = claim_by_todays_rules(state, movement, regions, held)
            books_ahead = 0.0

    at_line, waited = time, _waited(offer, step)
    stuck = _is_stuck(params, link, waited)
    if (
        link.control == ADAPTIVE
        and not stuck
        and held_back(state, params, link, movement, offer, waited, step)
    ):
        return _REFUSED
    if movement.to_link >= 0:
        free_at = regions_free_at(state, link.first_region, regions)
        if len(state.motorways):
            free_at = max(free_at, entrance_free_at(state, movement, offer.vehicle))
        room = _may_enter(state, params, movement, step)
        if room & (free_at < end + books_ahead):
            hold_regions(state, link, regions, arrive, held)
            time = max(time, free_at)
        elif stuck:
            state.scratch.progress[0].releases += 1
        else:
            if link.control == ADAPTIVE:
                note_refusal(state, params, offer, step)
            if len(state.fixed.signs) and not room:
                note_no_room(state, movement, step)
                note_creeping(state, params, offer, step)
            return _REFUSED
        state.links[np.uint32(movement.to_link)].entered += places
        if len(state.motorways):
            pass_entrance(state, params, movement, offer.vehicle, arrive)

    pass_stop_line(state, params, link, offer, arrive, way, units, step)
    if len(state.meters):
        pass_meter(state, movement.from_link, due)
    if link.mixed:
        note_crossing(state, params, offer, at_line, time + held, way == EARLY)
    if len(state.streams):
        note_pass(state, params, offer.movement, time)
    return step if params.whole_steps else max(time, arrive)


@inline
def grant_reservations(state: State, params: LoadingParameters, count: int, step: int) -> None:
    """Serve the first `count` offers, which belong to one node, greedily."""
    offers, granted = state.scratch.offers, 0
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
        link = state.links[state.scratch.due_links[np.uint32(position)]]
        link.next_offer, link.aside = link.head, NOBODY
        link.unoffered = cell_count(state, link.last_cell) - link.left
        if link.marked_lanes:
            clear_lanes(state, link)
        for _ in range(stop_line_lanes(link)):
            if not _step_up(state, params, link, state.scratch.offers[np.uint32(count)], step, 0):
                break
            count += 1
    grant_reservations(state, params, count, step)


@lean_kernel
def serve_address(state: State, params: LoadingParameters) -> int:
    """Give the address at which the step loop calls this half of its code. Both compile at once."""
    return address_of(_serve_node, (by_reference(state), by_reference(params), 0, 0, 0))
