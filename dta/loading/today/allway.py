"""All-way stops. The more approaches have a vehicle waiting, the longer each driver's turn takes to come.

The headways are those of the Highway Capacity Manual for approaches of one lane.
"""

from dta.loading.records import Record
from dta.loading.state import LoadingParameters, State
from dta.loading.today.flows import busy_share, recent_flow
from dta.support.jit import inline

ALONE_S = 3.9
# With a vehicle on the approach ahead, on one that crosses, on any two, and on three or more.
OPPOSED_S, CROSSED_S, TWO_OTHERS_S, THREE_OTHERS_S = 4.7, 5.8, 7.0, 9.6
MOVE_UP_S = 2.0  # of a headway, in which the next vehicle comes up to the line


@inline
def all_way_wait(state: State, params: LoadingParameters, sign: Record, step: int) -> tuple[float, float]:
    """Give the mean time that the others add to a headway, and their flow."""
    # These are the chances that so many of the approaches looked at so far have a vehicle.
    nobody, opposed, crossed, two = 1.0, 0.0, 0.0, 0.0
    busy = flow = 0.0
    for index in range(sign.first_conflict, sign.end_conflict):
        other = state.fixed.conflicts[index]
        busy += busy_share(state, params, other.movement, step)
        flow += recent_flow(params, state.streams[other.movement], step)
        following = state.fixed.conflicts[min(index + 1, sign.end_conflict - 1)].movement
        if following != other.movement and _same_approach(state, following, other.movement):
            continue
        busy = min(busy, 1.0)
        two = two * (1 - busy) + (opposed + crossed) * busy
        opposed = opposed * (1 - busy) + (nobody * busy if other.opposite else 0.0)
        crossed = crossed * (1 - busy) + (0.0 if other.opposite else nobody * busy)
        nobody *= 1 - busy
        busy = 0.0
    three = 1 - nobody - opposed - crossed - two
    headway_s = nobody * ALONE_S + opposed * OPPOSED_S + crossed * CROSSED_S
    headway_s += two * TWO_OTHERS_S + three * THREE_OTHERS_S
    return max(headway_s - ALONE_S, 0.0) / params.step_s, flow


@inline
def _same_approach(state: State, one: int, other: int) -> bool:
    return state.movements[one].from_link == state.movements[other].from_link
