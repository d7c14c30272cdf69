"""What the step loop asks of a motorway: when a vehicle may enter a link, and how long it then needs.

An entrance that weaving or a queue has narrowed keeps its budget as a clock, like a stop line.
"""

import numpy as np

from dta.loading.classes import car_places, car_units
from dta.loading.motorways.breakdown import note_queue_before
from dta.loading.motorways.exits import note_leaving, queue_of, waits_for_exit
from dta.loading.motorways.speeds import slowing_by_flow
from dta.loading.motorways.weaving import capacity_share, count_weaver, slowing_by_weaving
from dta.loading.records import Record
from dta.loading.state import LoadingParameters, State
from dta.support.jit import inline


@inline
def entrance_free_at(state: State, movement: Record, vehicle: int) -> float:
    """Give the time from which a vehicle may enter the next link, or infinity."""
    if waits_for_exit(state, state.vehicles[vehicle]):
        return np.inf
    return state.motorways[np.uint32(movement.to_link)].busy_until


@inline
def pass_entrance(
    state: State, params: LoadingParameters, movement: Record, vehicle: int, arrive: float
) -> None:
    note_leaving(state, state.vehicles[vehicle])
    link = state.links[np.uint32(movement.to_link)]
    road = state.motorways[np.uint32(movement.to_link)]
    share = road.capacity_share * (1 - params.capacity_drop * road.broken_down)
    if share < 1:
        capacity = share * link.lane_capacity * link.entrance_lanes
        road.busy_until = max(road.busy_until, arrive) + car_units(state, vehicle + 0) / capacity


@inline
def enter_motorway(
    state: State, params: LoadingParameters, vehicle: int, came_by: Record, late: int, tick: int
) -> float:
    """Count a vehicle onto the link that `came_by` leads to. Give the ticks that traffic costs it."""
    index = came_by.to_link + 0
    road = state.motorways[index]
    log_at = state.vehicles[vehicle].log_at + 0
    slowing = 0.0
    if road.weave >= 0:
        weave = state.weaves[road.weave]
        count_weaver(state, params, weave, came_by, log_at, tick)
        road.capacity_share = capacity_share(weave, state.links[index])
        slowing = slowing_by_weaving(weave, road, state.links[index])
    if params.capacity_drop:
        note_queue_before(state, params, road, vehicle, came_by, late)
    row = queue_of(state, index, log_at)
    if row >= 0:
        state.exit_queues[row].count += 1
    for _ in range(max(car_places(state, vehicle), 1)):  # the flow that sets the speed is in car units
        slowing = max(slowing, slowing_by_flow(state, index, tick))
    return slowing
