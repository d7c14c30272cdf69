"""The time that a vehicle drives longer than at its road's free speed: by a timed speed, in heavy traffic,
by its own class, or behind a slower vehicle.

It is known as the vehicle enters, and is no wait in a queue. `State.slowed` keeps it beside the log.
"""

from dta.loading.classes import has_classes, own_slowing, slowing_in_file
from dta.loading.motorways.entrances import enter_motorway
from dta.loading.records import TICKS_PER_STEP
from dta.loading.state import LoadingParameters, State
from dta.support.arrays import Array
from dta.support.jit import inline, subroutine


@inline
def _speed_at(speeds: Array, first: int, end: int, tick: float) -> int:
    """Give the row of `speeds[first:end]` that is in force at a tick. The first holds from the start."""
    while end - first > 1:
        middle = (first + end) >> 1
        if speeds[middle].step * TICKS_PER_STEP <= tick:
            first = middle
        else:
            end = middle
    return first


@inline
def timed_slowing(speeds: Array, first: int, end: int, tick: float, share: float) -> float:
    """Give the ticks that a link's timed speeds add to a share of its length, entered at a tick."""
    row = _speed_at(speeds, first, end, tick)
    now, left = tick, share
    while row + 1 < end and now + left * speeds[row].ticks > speeds[row + 1].step * TICKS_PER_STEP:
        until = float(speeds[row + 1].step * TICKS_PER_STEP)
        left -= (until - now) / speeds[row].ticks
        now = until
        row += 1
    return now + left * speeds[row].ticks - tick - share * speeds[first].ticks


@subroutine
def slowing_on_entry(state: State, params: LoadingParameters, index: int, tick: int) -> int:
    """Give the slowing of a vehicle that has just crossed. Its record is still that of the last link."""
    vehicle = state.vehicles[index]
    came_by = state.movements[vehicle.movement]
    speeds = state.fixed.speeds
    slowing = 0.0
    if len(speeds):
        first, end = state.fixed.first_speed[came_by.to_link], state.fixed.first_speed[came_by.to_link + 1]
        if first < end and params.whole_steps:  # in the paper's model, the speed on entering holds to the end
            slowing = speeds[_speed_at(speeds, first, end, float(tick))].ticks - speeds[first].ticks
        elif first < end:
            slowing = timed_slowing(speeds, first, end, float(tick), 1.0)
    if len(state.motorways):
        by_flow = enter_motorway(state, params, index, came_by, tick - vehicle.due, tick)
        if by_flow > 0:
            slowing = max(slowing, by_flow)
    if has_classes(state):
        held = slowing_in_file(state, came_by.to_link + 0, index, tick)
        slowing = max(slowing, float(max(own_slowing(state, index), held)))
    state.slowed[vehicle.log_at] = round(slowing)
    return round(slowing)
