"""Reservations at intersections (section 5.1).

Each lane offers the vehicle at its front. The offer with the highest priority is granted if its stop line,
its conflict regions and its exit have budget left; the next vehicle of that link then steps up. An offer
that is refused blocks its lane for the rest of the step.

Stop lines and regions keep their budgets as clocks: a vehicle passes if the clock shows a time before the end
of the step, and moves it on by its headway.
"""

import numpy as np

from dta.jit import inline
from dta.loading import bits
from dta.loading.adaptive import adaptive_priority
from dta.loading.cells import has_room
from dta.loading.plugins import user_priority
from dta.loading.pressure import pressure, region_time, supply_share
from dta.loading.queues import unlink
from dta.loading.records import (
    ADAPTIVE,
    BAD_PRIORITY,
    EPSILON,
    MAX_PRESSURE,
    REQUEST_STEP_SHIFT,
    STEPPED_UP,
    USER,
    Record,
    Rules,
    State,
)
from dta.loading.signals import green_time

_TICK = 1e-6  # clocks this close to the end of a step have reached it


@inline
def request_step(request: int) -> int:
    return (request >> REQUEST_STEP_SHIFT) - 1


@inline
def _priority(state: State, rules: Rules, control: int, offer: Record, step: int) -> float:
    move = state.moves[offer.move]
    if control == MAX_PRESSURE:
        return pressure(state, move) / supply_share(state, move, rules.charge_narrower)
    waited = step - request_step(offer.request)
    if control == ADAPTIVE:
        return adaptive_priority(state, rules, move, waited)
    priority = user_priority(state, rules, move, waited, step)
    if np.isnan(priority):
        state.progress[0].status = BAD_PRIORITY
    return priority


@inline
def _step_up(state: State, link: Record, offer: Record, stamp: int) -> None:
    """Fill an offer with the link's next vehicle, which makes its first request now if it has made none."""
    vehicle = state.vehicles[link.next_offer]
    vehicle.request = vehicle.request if vehicle.request else stamp | link.next_offer
    offer.priority = 0.0
    offer.request = vehicle.request
    offer.vehicle = link.next_offer
    offer.move = vehicle.move
    link.next_offer = vehicle.behind
    link.unoffered -= 1


@inline
def _best_offer(state: State, count: int) -> int:
    """Find the highest priority; ties go to the earlier request."""
    best, priority, request = 0, state.offers[0].priority, state.offers[0].request
    for index in range(1, count):
        offer = state.offers[index]
        better = (offer.priority > priority) | ((offer.priority == priority) & (offer.request < request))
        best = index if better else best
        priority = offer.priority if better else priority
        request = offer.request if better else request
    return best


@inline
def _regions_free(state: State, link: Record, move: Record, step: int) -> bool:
    latest, todo = 0.0, np.int64(move.regions)
    while todo:
        latest = max(latest, state.regions[link.first_region + bits.lowest_bit(todo)])
        todo &= todo - 1
    return latest < step + 1 - _TICK


@inline
def _hold_regions(state: State, link: Record, move: Record, step: int, time: float) -> None:
    todo = np.int64(move.regions)
    while todo:
        region = link.first_region + bits.lowest_bit(todo)
        state.regions[region] = max(state.regions[region], step) + time
        todo &= todo - 1


@inline
def _reserve(state: State, rules: Rules, offer: Record, step: int) -> bool:
    """Charge one vehicle to its stop line, regions and exit, or return False if one of them is used up."""
    move = state.moves[offer.move]
    link = state.links[move.from_link]
    capacity = state.cells[link.last_cell].capacity
    start = max(link.busy_until, green_time(state, link.signal, step))
    if start >= green_time(state, link.signal, step + 1) - _TICK or capacity < EPSILON:
        return False
    move_start = 0.0
    if move.signal >= 0:
        move_start = max(move.busy_until, green_time(state, move.signal, step))
        if move_start >= green_time(state, move.signal, step + 1) - _TICK:
            return False
    if move.to_link >= 0:
        ahead = state.links[move.to_link]
        if has_room(state, ahead) and _regions_free(state, link, move, step):
            _hold_regions(state, link, move, step, region_time(state, move, rules.charge_narrower))
        elif 0 < rules.stuck_steps <= step - request_step(offer.request) and not link.is_origin:
            state.progress[0].releases += 1
        else:
            return False
        ahead.entered += 1
        bits.add(state.active, move.to_link)
    link.busy_until = start + 1.0 / capacity
    move.busy_until = move_start + 1.0 / capacity
    return True


@inline
def grant_reservations(state: State, rules: Rules, count: int, step: int) -> None:
    """Serve the first `count` offers, which belong to one node, greedily."""
    offers, progress = state.offers, state.progress[0]
    control = state.links[state.moves[offers[0].move].from_link].control
    # A lone offer is a lone lane, whose order no priority can change.
    ranked = count > 1 and (control == MAX_PRESSURE or control == ADAPTIVE or control == USER)  # noqa: SIM109
    if ranked:
        for index in range(count):
            offers[index].priority = _priority(state, rules, control, offers[index], step)
    while count:
        offer = offers[_best_offer(state, count)]
        if _reserve(state, rules, offer, step):
            from_link = state.moves[offer.move].from_link
            link = state.links[from_link]
            unlink(state, link, offer.vehicle)
            link.left += 1
            waited = step - request_step(offer.request)
            state.longest_wait[from_link] = max(state.longest_wait[from_link], waited)
            state.crossings[progress.crossings] = offer.vehicle
            progress.crossings += 1
            if link.unoffered:
                _step_up(state, link, offer, (step + 1) << REQUEST_STEP_SHIFT | STEPPED_UP)
                if ranked:
                    offer.priority = _priority(state, rules, control, offer, step)
                continue
        count -= 1
        last = offers[count]
        offer.priority, offer.request = last.priority, last.request
        offer.vehicle, offer.move = last.vehicle, last.move


@inline
def serve_intersections(state: State, rules: Rules, step: int) -> None:
    """Collect the offers of each node that has any, and grant them."""
    node, count = -1, 0
    word, todo = 0, state.ready[0]
    while True:
        while not todo and word + 1 < len(state.ready):
            word += 1
            todo = state.ready[word]
        link = state.links[64 * word + bits.lowest_bit(todo) if todo else 0]
        if count and (not todo or link.node != node):
            grant_reservations(state, rules, count, step)
            count = 0
        if not todo:
            return
        todo &= todo - 1
        node = link.node
        cell = state.cells[link.last_cell]
        link.next_offer, link.unoffered = link.head, cell.count
        for _ in range(min(cell.count, cell.lanes)):
            _step_up(state, link, state.offers[count], (step + 1) << REQUEST_STEP_SHIFT)
            count += 1
