"""Pressure, counted over whole approaches.

    w_ij = x_ij - sum_k x_jk^2 / x_j    (32)

Each link keeps its sum of squares up to date, so a pressure costs one division.
"""

import numpy as np

from dta.loading.cells import receiving_flow
from dta.loading.headways import saturation_flow
from dta.loading.records import EPSILON, Record
from dta.loading.state import State
from dta.support.jit import inline


@inline
def approaching(state: State, movement: Record) -> float:
    """Give x_ij over the whole approach. Those further back are taken to turn as those on its last link."""
    if not len(state.fixed.feeders):
        return float(movement.count)
    link, further_back = state.links[movement.from_link], 0
    for index in range(link.first_feeder, link.end_feeder):
        further_back += state.movements[state.fixed.feeders[index]].count
    return movement.count * (1 + further_back / max(link.count, 1))


@inline
def pressure(state: State, movement: Record) -> float:
    """Give w_ij of (32). The second term is zero on an empty link and at an arrival."""
    if movement.to_link < 0:
        return approaching(state, movement)
    ahead = state.links[np.uint32(movement.to_link)]
    return approaching(state, movement) - ahead.squares / max(ahead.count, 1)


@inline
def link_pressure(state: State, link: Record) -> float:
    """Give the sum over j of w_ij p_ij, the first term of (38)."""
    total = 0.0
    for index in range(link.first_movement, link.end_movement):
        movement = state.movements[index]
        total += pressure(state, movement) * movement.count
    return total / max(link.count, 1)


@inline
def region_time(state: State, movement: Record, charge_narrower: bool) -> float:
    """Give the share of a step for which one vehicle holds each of its conflict regions, from (4)."""
    link = state.links[movement.from_link]
    time = link.head_share / saturation_flow(link)
    if charge_narrower and movement.to_link >= 0:
        ahead = state.links[np.uint32(movement.to_link)]
        time = max(time, ahead.tail_share / (ahead.lane_capacity * max(ahead.entrance_lanes, 1)))
    return time


@inline
def supply_share(state: State, movement: Record, charge_narrower: bool) -> float:
    """Give the share of its regions and of its exit's receiving flow that one vehicle would use."""
    if movement.to_link < 0:
        return EPSILON
    receiving = max(receiving_flow(state, state.links[np.uint32(movement.to_link)]), EPSILON)
    return movement.region_count * region_time(state, movement, charge_narrower) + 1.0 / receiving
