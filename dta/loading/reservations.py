"""Reservations at intersections (section 5.1).

Each lane offers the vehicle at its front. The offer with the highest priority is granted if its stop line,
its conflict regions and its exit have budget left; the next vehicle of that link then steps up. An offer
that is refused blocks its lane for the rest of the step.

Stop lines and regions keep their budgets as clocks: a vehicle passes if the clock shows a time before the end
of the step, and moves it on by its headway.
"""

import numpy as np

from dta.loading import bits
from dta.loading.adaptive import adaptive_priority, held_back, note_refusal
from dta.loading.bits import pick, prefetch
from dta.loading.cells import has_room
from dta.loading.pressure import pressure, region_time, supply_share
from dta.loading.queues import unlink
from dta.loading.records import (
    ADAPTIVE,
    BAD_PRIORITY,
    BLOCK,
    CACHED_LINKS,
    FCFS,
    MAX_PRESSURE,
    NOBODY,
    REQUEST_STEP_SHIFT,
    SIGNALS,
    STEPPED_UP,
    Record,
    Rules,
    State,
)
from dta.loading.signals import green_time
from dta.loading.views import user_priority
from dta.support.jit import inline

_TICK = 1e-6  # clocks this close to the end of a step have reached it


@inline
def request_step(request: int) -> int:
    return (request >> REQUEST_STEP_SHIFT) - 1


@inline
def _priority(state: State, rules: Rules, control: int, offer: Record, step: int) -> float:
    if control == FCFS or control == SIGNALS:  # noqa: SIM109
        return 0.0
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
def _step_up(state: State, rules: Rules, link: Record, offer: Record, step: int, order: int) -> None:
    """Fill an offer with the link's next vehicle, which makes its first request now if it has made none."""
    vehicle = state.vehicles[link.next_offer]
    stamp = (step + 1) << REQUEST_STEP_SHIFT | order
    vehicle.request = pick(vehicle.request == 0, stamp, vehicle.request)
    offer.request = vehicle.request
    offer.vehicle = link.next_offer
    offer.move = vehicle.move
    offer.priority = _priority(state, rules, link.control, offer, step)
    prefetch(state.vehicles, pick(vehicle.behind == NOBODY, link.next_offer, vehicle.behind))
    link.next_offer = vehicle.behind
    link.unoffered -= 1


@inline
def _best_offer(state: State, count: int) -> int:
    """Find the highest priority; ties go to the earlier request."""
    best, priority, request = 0, state.offers[0].priority, state.offers[0].request
    for index in range(1, count):
        offer = state.offers[index]
        better = (offer.priority > priority) | ((offer.priority == priority) & (offer.request < request))
        best = pick(better, index, best)
        priority = max(priority, offer.priority)
        request = pick(better, offer.request, request)
    return best


@inline
def _regions_free(state: State, link: Record, move: Record, step: int) -> bool:
    busy, first = 0, 0
    while True:
        for region in range(first, first + BLOCK):
            busy |= int(state.regions[link.first_region + region] >= step + 1 - _TICK) << region
        first += BLOCK
        if not np.int64(move.regions) >> first:
            return not busy & move.regions


@inline
def _hold_regions(state: State, link: Record, move: Record, step: int, time: float) -> None:
    todo, first = np.int64(move.regions), np.int64(link.first_region)
    while True:
        for k in range(BLOCK):
            state.regions[first + k] = max(state.regions[first + k], step) + time * (todo >> k & 1)
        todo, first = todo >> BLOCK, first + BLOCK
        if not todo:
            return


@inline
def _reserve(state: State, rules: Rules, offer: Record, step: int) -> bool:
    """Charge one vehicle to its stop line, regions and exit, or return False if one of them is used up."""
    move = state.moves[offer.move]
    link = state.links[move.from_link]
    capacity = link.lane_capacity * state.cells[link.last_cell].lanes
    start = max(link.busy_until, green_time(state, link.signal, step))
    if start >= green_time(state, link.signal, step + 1) - _TICK:
        return False
    waited = step - request_step(offer.request)
    stuck = 0 < rules.stuck_steps <= waited and not link.is_origin
    if link.control == ADAPTIVE and not stuck and held_back(state, rules, offer, waited, step):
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
        elif stuck:
            state.progress[0].releases += 1
        else:
            if link.control == ADAPTIVE:
                note_refusal(state, rules, move)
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
    while count:
        offer = offers[np.uint32(_best_offer(state, count))]
        if _reserve(state, rules, offer, step):
            from_link = state.moves[offer.move].from_link
            link = state.links[from_link]
            unlink(state, link, offer.vehicle)
            link.left += 1
            waited = step - request_step(offer.request)
            state.longest_wait[from_link] = max(state.longest_wait[from_link], waited)
            state.crossings[np.uint32(progress.crossings)] = offer.vehicle
            progress.crossings += 1
            if link.unoffered:
                _step_up(state, rules, link, offer, step, STEPPED_UP | progress.crossings)
                continue
        count -= 1
        last = offers[np.uint32(count)]
        offer.priority, offer.request = last.priority, last.request
        offer.vehicle, offer.move = last.vehicle, last.move


@inline
def _fetch_ahead(state: State, word: int) -> None:
    """Ask for the memory that later links need.

    Two words ahead these are the front vehicles; one word ahead, those behind them and their exits.
    """
    for distance in range(1, min(3, len(state.ready) - word)):
        todo = state.ready[word + distance]
        while todo:
            link = state.links[np.uint32(64 * (word + distance) + bits.lowest_bit(todo))]
            todo &= todo - 1
            if distance == 2:
                prefetch(state.vehicles, link.head)
                prefetch(state.moves, link.first_move)
                prefetch(state.cells, link.last_cell)
            else:
                front = state.vehicles[link.head]
                prefetch(state.vehicles, pick(front.behind == NOBODY, link.head, front.behind))
                prefetch(state.cells, state.links[max(state.moves[front.move].to_link, 0)].first_cell)


@inline
def serve_intersections(state: State, rules: Rules, step: int) -> None:
    """Collect the offers of each node that has any, and grant them."""
    node, count = -1, 0
    word, todo = 0, state.ready[0]
    while True:
        while not todo and word + 1 < len(state.ready):
            word += 1
            todo = state.ready[word]
            if len(state.links) > CACHED_LINKS:
                _fetch_ahead(state, word)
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
            _step_up(state, rules, link, state.offers[np.uint32(count)], step, int(link.next_offer))
            count += 1
