"""What each lane control wants. `lanes.py` decides what it may have.

A rule values a number of lanes in the middle cells of a pair's forward link; the backward link has the rest.
"""

import numpy as np

from dta.loading.cells import cell_count
from dta.loading.queues import is_due
from dta.loading.records import EPSILON, MDP_LANES, Record
from dta.loading.state import LoadingParameters, State
from dta.support.jit import inline, subroutine

_PULL = 0.5  # vehicles that the entrance rule charges for each lane away from the built layout


@subroutine
def count_waiting(state: State, params: LoadingParameters, step: int) -> None:
    """Count the vehicles near the end of each watched link, and by the link that they want."""
    own = range(state.scratch.progress[0].first_watched, state.scratch.progress[0].end_watched)
    for place in own:
        link = state.links[state.fixed.watched[place]]
        for movement in range(link.first_movement, link.end_movement):
            if state.movements[movement].to_link >= 0:
                state.lane_demand[state.movements[movement].to_link].waiting = 0
    for place in own:
        link = state.links[state.fixed.watched[place]]
        demand = state.lane_demand[state.fixed.watched[place]]
        demand.near = 0
        if link.count == 0:
            continue
        if link.is_origin:
            state.lane_demand[state.movements[link.first_movement].to_link].waiting += link.count
            continue
        there = 0
        index = link.head
        cells = link.last_cell + 1 - link.first_cell
        near_cells = int(np.ceil(params.near_steps * cells / max(link.free_steps, 1.0) - EPSILON))
        for back in range(min(near_cells, cells)):
            there += cell_count(state, link.last_cell - back)
        while demand.near < there and is_due(state, index, step + params.near_steps):
            wanted = state.movements[state.vehicles[index].movement].to_link
            if wanted >= 0:
                state.lane_demand[wanted].waiting += 1
            demand.near += 1
            index = state.vehicles[index].behind


@inline
def _load(state: State, link: int) -> int:
    """Count the car places taken on a link, and the vehicles waiting to enter it."""
    return state.links[link].filled + state.lane_demand[link].waiting


@inline
def _served(link: Record, load: float, lanes: int) -> float:
    """Give omega of (38): the load, up to what the lanes carry in the time it takes to drive the link."""
    return min(load, link.lane_capacity * lanes * link.free_steps)


@inline
def best_lanes(state: State, pair: Record, forward_load: float, backward_load: float, pull: float) -> int:
    """Maximise the sum of (38) over both directions among the next-door layouts. Ties change nothing."""
    forward, backward = state.links[pair.forward], state.links[pair.backward]
    best, most = pair.middle, -np.inf
    for lanes in (pair.middle + 0, max(pair.middle - 1, 1), min(pair.middle + 1, pair.total - 1)):
        value = _served(forward, forward_load, lanes) + _served(backward, backward_load, pair.total - lanes)
        value -= pull * abs(lanes - forward.lanes)
        if value > most + 1e-9:
            best, most = lanes, value
    return best


@inline
def entrance_lanes(state: State, pair: Record) -> int:
    """Apply (38) to the vehicles on each link and those waiting to enter it."""
    return best_lanes(state, pair, _load(state, pair.forward), _load(state, pair.backward), _PULL)


@inline
def _mdp_demand(state: State, params: LoadingParameters, index: int, step: int) -> float:
    """Give the flow per step that a link is expected to have to carry over the horizon."""
    link = state.links[index]
    horizon = max(params.horizon, link.free_steps)
    demand = _load(state, index) / horizon
    interval = int(step / params.expectation_steps)
    if interval >= len(state.fixed.expected):
        return demand
    expected = state.fixed.expected[interval, index]
    return min(demand + expected.inflow, expected.outflow)


@inline
def mdp_lanes(state: State, params: LoadingParameters, pair: Record, step: int) -> int:
    """Move a lane to a direction whose excess demand is above the other's without that lane."""
    forward_lane = state.links[pair.forward].lane_capacity
    backward_lane = state.links[pair.backward].lane_capacity
    forward = _mdp_demand(state, params, pair.forward, step) - forward_lane * pair.middle
    backward = _mdp_demand(state, params, pair.backward, step) - backward_lane * (pair.total - pair.middle)
    if forward > max(backward + backward_lane, 0.0):
        return pair.middle + 1
    if backward > max(forward + forward_lane, 0.0):
        return pair.middle - 1
    return pair.middle + 0


@inline
def bay_value(
    state: State, params: LoadingParameters, link: int, opposite: int, lanes: int, total: int
) -> float:
    """Give the change in (39) when a link's last cell gets one lane more than `lanes`."""
    own = state.links[link].lane_capacity * params.near_steps
    other = state.links[opposite].lane_capacity * params.near_steps
    gain = min(max(state.lane_demand[link].near - own * lanes, 0.0), own)
    loss = min(max(state.lane_demand[opposite].waiting - other * (total - lanes - 1), 0.0), other)
    opens_on_tie = params.lane_control == MDP_LANES and gain > 1e-9
    return gain - loss + (1e-6 if opens_on_tie else -1e-6)
