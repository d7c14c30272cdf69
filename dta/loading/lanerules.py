"""What each lane control wants. `lanes.py` decides what it may have.

A rule values a number of lanes in the middle cells of a pair's forward link; the backward link has the rest.
"""

import numpy as np

from dta.loading.records import LoadingParameters, Record, State
from dta.support.jit import inline

_PULL = 0.5  # vehicles that the entrance rule charges for each lane away from the built layout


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
    forward, backward = state.links[pair.forward], state.links[pair.backward]
    return best_lanes(state, pair, forward.count + forward.waiting, backward.count + backward.waiting, _PULL)


@inline
def _mdp_demand(state: State, params: LoadingParameters, index: int, step: int) -> float:
    """Give the flow per step that a link is expected to have to carry over the horizon."""
    link = state.links[index]
    horizon = max(params.horizon, link.free_steps)
    demand = (link.count + link.waiting) / horizon
    interval = int(step / params.expectation_steps)
    if interval >= len(state.expected):
        return demand
    expected = state.expected[interval, index]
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
    params: LoadingParameters, link: Record, opposite: Record, lanes: int, total: int, on_tie: bool
) -> float:
    """Give the change in (39) when a link's last cell gets one lane more than `lanes`."""
    own, other = link.lane_capacity * params.near_steps, opposite.lane_capacity * params.near_steps
    gain = min(max(link.near - own * lanes, 0.0), own)
    loss = min(max(opposite.waiting - other * (total - lanes - 1), 0.0), other)
    return gain - loss + (1e-6 if on_tie and gain > 1e-9 else -1e-6)
