"""Stop lines at which turns have lanes of their own.

Each lane offers the first vehicle that may use it and can get to it. Vehicles that cannot go stand in their
own lanes. When those are full they stand in the next lane and block it, and a queue that reaches past the
entrance of a pocket closes the pocket.
"""

import numpy as np

from dta.loading.bits import lowest_bit
from dta.loading.classes import car_places
from dta.loading.motorways.exits import lanes_to_exit
from dta.loading.queues import is_due
from dta.loading.records import NOBODY, Record
from dta.loading.state import State
from dta.support.arrays import Whole
from dta.support.jit import inline


@inline
def _lane(state: State, link: Record, number: int) -> Record:
    return state.lanes[np.uint32(link.first_lane + number)]


@inline
def clear_lanes(state: State, link: Record) -> None:
    """Begin a step."""
    for number in range(link.marked_lanes):
        _lane(state, link, number).front = NOBODY


@inline
def _present_lanes(state: State, link: Record) -> tuple[int, int]:
    """Give the lanes that exist now as bits, and the innermost that is no pocket.

    Reversal adds and takes lanes at the centre of the road.
    """
    present = 0
    inner = 0
    left = link.exit_lanes + 0
    for number in range(link.marked_lanes - 1, -1, -1):
        if _lane(state, link, number).is_pocket:
            present |= 1 << number
        elif left:
            present = present | 1 << number
            inner = 1 << number
            left = left - 1
    return present, inner


@inline
def _stand(state: State, link: Record, own: Whole, present: int, places: int) -> int:
    """Queue a vehicle in the emptiest of its lanes or else beside them. Give the lanes that this cuts off."""
    reach, chosen = own, -1
    while chosen < 0:
        todo = reach & present
        while todo:
            number = lowest_bit(todo)
            todo &= todo - 1
            lane = _lane(state, link, number)
            if lane.queued < lane.room and (chosen < 0 or lane.queued < _lane(state, link, chosen).queued):
                chosen = number
        if chosen < 0 and reach & present == present:
            return present
        reach |= reach << 1 | reach >> 1
    lane = _lane(state, link, chosen)
    lane.queued += places
    cut_off = 1 << chosen & ~own
    for side in (-1, 1):
        number = chosen + side
        while not lane.is_pocket and 0 <= number < link.marked_lanes:
            beside = _lane(state, link, number)
            if present >> number & 1 and not beside.is_pocket:
                break
            cut_off |= int(beside.is_pocket and lane.queued > beside.room) << number
            number += side
    return cut_off


@inline
def next_in_lanes(state: State, link: Record, step: int) -> int:
    """Put the next vehicle that can reach a free lane at its front, and give that lane; -1 if none can."""
    present, inner = _present_lanes(state, link)
    free = 0
    wanted: Whole = 0
    for number in range(link.marked_lanes):
        lane = _lane(state, link, number)
        lane.queued = lane.front != NOBODY
        free |= int(lane.front == NOBODY) << number
    for index in range(link.first_movement, link.end_movement):
        if state.movements[index].count:
            wanted |= (np.int64(state.movements[index].lanes) & present) or inner
    free &= wanted
    vehicle = link.head
    while free and is_due(state, vehicle, step + 1):
        offered = False
        for number in range(link.marked_lanes):
            offered |= _lane(state, link, number).front == vehicle
        own: Whole = np.int64(state.movements[state.vehicles[vehicle].movement].lanes)
        if len(state.exit_queues):
            own = lanes_to_exit(state, state.vehicles[vehicle], own)
        own = (own & present) or inner
        if not offered and own & free:
            return _take_lane(state, link, own & free, vehicle)
        if not offered:
            free &= ~_stand(state, link, own, present, car_places(state, vehicle + 0))
        vehicle = state.vehicles[vehicle].behind
    return -1


@inline
def _take_lane(state: State, link: Record, choices: Whole, vehicle: int) -> int:
    """Choose the lane that has been idle for the longest."""
    best = lowest_bit(choices)
    while choices:
        number = lowest_bit(choices)
        choices &= choices - 1
        if _lane(state, link, number).used_at < _lane(state, link, best).used_at:
            best = number
    _lane(state, link, best).front = vehicle
    return best
