"""Speed falls as the flow nears capacity.

The rising side of the flow-density curve is a few straight pieces. Each has a wave that runs downstream more
slowly than the traffic, and that m vehicles pass on its way along the link. By kinematic wave theory
(Newell, 1993; Daganzo, 2005), vehicle n leaves no earlier than any of these waves that set out with n - m:

    leave(n) >= enter(n - m) + length / wave speed

Where the flow has risen, waves of all speeds fan out from one vehicle. So the vehicle that bound the last one
is tried again too, with the wave that lies between two pieces' own.
The cells still limit what enters, and hold the queue.
"""

from dta.loading.records import Record
from dta.loading.state import State
from dta.support.jit import inline


@inline
def _entry_tick(state: State, road: Record, back: int) -> float:
    place = road.newest_entry - back
    return float(state.entry_ticks[place if place >= road.first_entry else place + road.remembered])


@inline
def _set_out(state: State, road: Record, ahead: float) -> float:
    """Give when the vehicle entered that is so many places ahead of the newest. It may be a fraction."""
    whole = int(ahead)
    if whole + 1 >= road.known:
        return -1e18
    nearer = _entry_tick(state, road, whole)
    return nearer + (ahead - whole) * (_entry_tick(state, road, whole + 1) - nearer)


@inline
def slowing_by_flow(state: State, index: int, tick: int) -> float:
    """Note a vehicle's entry into a link, and give the ticks that the traffic ahead adds to its drive."""
    road = state.motorways[index]
    if not road.remembered:
        return 0.0
    road.known = min(road.known + 1, road.remembered)
    road.newest_entry += 1
    if road.newest_entry == road.first_entry + road.remembered:
        road.newest_entry = road.first_entry
    state.entry_ticks[road.newest_entry] = tick

    capacity = state.links[index].entrance_capacity * road.capacity_share
    same_leader = road.leader + 1
    road.leader = 0.0
    slowing = ahead_before = lag_before = 0.0
    for number in range(state.fixed.pieces.shape[1]):
        piece = state.fixed.pieces[index, number]
        ahead = piece.passed_steps * capacity
        if ahead_before < same_leader < ahead:
            lag = lag_before + (piece.lag - lag_before) * (same_leader - ahead_before) / (
                ahead - ahead_before
            )
            in_the_fan = _set_out(state, road, same_leader) + lag - tick
            if in_the_fan > slowing:
                slowing = in_the_fan
                road.leader = same_leader
        behind_the_wave = _set_out(state, road, ahead) + piece.lag - tick
        if behind_the_wave > slowing:
            slowing = behind_the_wave
            road.leader = ahead
        ahead_before = ahead
        lag_before = piece.lag
    return min(slowing, road.most_slowing)
