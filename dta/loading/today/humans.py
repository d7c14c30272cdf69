"""Reservations where human drivers follow the lights and signs (after Sharon and Stone, 2017).

Anyone may go by today's rules. An automated vehicle may also go early: on red, or without a stop or a gap. It
then needs its regions, and no human driver who could go may be near enough to need one of them.

Each region has a second clock, for the time that was booked by those who go early. Those who go by today's
rules wait for that one alone, as the lights and signs keep them apart.
"""

import numpy as np

from dta.loading.classes import car_units
from dta.loading.headways import saturation_flow, stop_line_lanes
from dta.loading.queues import is_due
from dta.loading.records import CLOCK_TOLERANCE, FCFS, TICKS_PER_STEP, Record
from dta.loading.regions import keep_regions, regions_free_at
from dta.loading.state import LoadingParameters, State
from dta.loading.today.rings import keeps_ring_clear
from dta.loading.today.signals import green_time
from dta.support.arrays import Whole
from dta.support.jit import inline

# An early vehicle leaves a region at least this long before a human driver comes.
_MARGIN_S = 1.0


@inline
def serve_in_order(state: State, count: int) -> None:
    """While a human driver is among the offers of a node, no control ranks them: the first to come goes."""
    for index in range(count):
        if state.fixed.human[state.scratch.offers[index].vehicle]:
            for other in range(count):
                state.scratch.offers[other].priority = 0.0
            return


@inline
def claim_among_humans(state: State, link: Record, offer: Record, held: float) -> tuple[Whole, float]:
    """Give the regions that a vehicle reserves, and for how long. A human driver cannot announce a turn."""
    movement = state.movements[offer.movement]
    regions = np.int64(movement.regions)
    if link.control < FCFS:
        return regions, held
    mixing = state.fixed.mixing[movement.from_link]
    if not state.fixed.human[offer.vehicle]:
        return regions, held * mixing.automated_time
    return regions if link.mixed else np.int64(mixing.all_regions), held * mixing.human_time


@inline
def claim_by_todays_rules(state: State, movement: Record, regions: Whole, held: float) -> tuple[Whole, float]:
    """Lights and signs keep drivers apart, so they need regions only where they go in turn."""
    slowness = state.stop_lines[movement.from_link].slowness
    return regions if slowness > 0 else 0, held * max(slowness, 1.0)


@inline
def _booked_until(state: State, params: LoadingParameters, link: Record, movement: Record) -> float:
    return regions_free_at(state, link.first_region + params.booked_regions, movement.regions)


@inline
def _human_needs(state: State, link: Record, offer: Record, step: int, until: float) -> bool:
    """Tell whether a human driver on a link could need the regions or the exit of an offer before a time."""
    own, index = state.movements[offer.movement], link.head
    lanes = stop_line_lanes(link)
    for _ in range(int(lanes * (2 + (until - step) * link.lane_capacity))):
        if index == offer.vehicle or not is_due(state, index, until):
            return False
        movement = state.movements[state.vehicles[index].movement]
        if state.fixed.human[index] and (movement.regions & own.regions or movement.to_link == own.to_link):
            signal = movement.signal if movement.signal >= 0 else link.signal
            if green_time(state, signal, until) > green_time(state, signal, step):
                return True
        index = state.vehicles[index].behind
    return False


@inline
def _early_pass(
    state: State, params: LoadingParameters, offer: Record, arrive: float, held: float, step: int
) -> float:
    """Give the time at which an automated vehicle can be at its stop line to go early; inf if it may not."""
    movement = state.movements[offer.movement]
    link = state.links[movement.from_link]
    line = (
        state.lanes[offer.lane].used_at if link.marked_lanes else state.stop_lines[movement.from_link].free_at
    )
    time = max(arrive, line, state.streams[offer.movement].free_at)
    if movement.throat >= 0:
        time = max(time, state.regions[movement.throat])
    if movement.closed or time >= step + 1:
        return np.inf
    until = (
        max(time, regions_free_at(state, link.first_region, movement.regions))
        + held
        + _MARGIN_S / params.step_s
    )
    index = movement.from_link + 0
    while index > 0 and state.links[index - 1].node == link.node:
        index -= 1
    while movement.to_link >= 0 and index < len(state.links) and state.links[index].node == link.node:
        other = state.links[index]
        if not other.is_origin and _human_needs(state, other, offer, step, until):
            return np.inf
        index += 1
    return time


@inline
def mixed_pass(
    state: State, params: LoadingParameters, offer: Record, by_rules: float, held: float, step: int
) -> tuple[float, bool]:
    """Give the time at which a vehicle can pass a stop line among human drivers, and whether it goes early.

    Today's rules would let it pass at `by_rules`.
    """
    movement = state.movements[offer.movement]
    time = max(by_rules, _booked_until(state, params, state.links[movement.from_link], movement))
    due = max(offer.due * (1 / TICKS_PER_STEP), step)
    in_turn = state.stop_lines[movement.from_link].slowness > 0
    if not state.fixed.human[offer.vehicle] and (time > due or in_turn):
        if not params.whole_steps and keeps_ring_clear(state, params, offer, step):
            return time, False
        early = _early_pass(state, params, offer, due, held, step)
        if early + CLOCK_TOLERANCE < (np.inf if in_turn else time):
            return early, True
    return time, False


@inline
def note_crossing(
    state: State, params: LoadingParameters, offer: Record, at_line: float, clear: float, early: bool
) -> None:
    """Move on the clocks that run on red too, for a vehicle that has left its regions at `clear`."""
    movement, stream = state.movements[offer.movement], state.streams[offer.movement]
    link, line = state.links[movement.from_link], state.stop_lines[movement.from_link]
    units = car_units(state, offer.vehicle + 0)
    line.free_at = max(line.free_at, at_line) + units / saturation_flow(link)
    stream.free_at = max(stream.free_at, at_line) + movement.headway * units
    if early or not line.slowness:  # else it has taken its turn in them already
        keep_regions(state, link.first_region + params.booked_regions * early, movement.regions, clear)
