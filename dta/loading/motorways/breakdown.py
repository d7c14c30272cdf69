"""The capacity drop: while a queue stands before a link, its entrance passes less.

A queue stands once the motorway's drivers have spent a minute in it, on however many links. The bunches of
a flow under capacity cost less than that. It is gone when a driver arrives who was not held up.
"""

from dta.loading.records import TICKS_PER_STEP, Record
from dta.loading.state import LoadingParameters, State
from dta.support.jit import inline

STANDS_S = 60.0
# A driver is held up who loses either so many seconds on a link, or this share of its time.
_HELD_UP_S, _HELD_UP_SHARE = 5.0, 0.1


@inline
def note_queue_before(
    state: State, params: LoadingParameters, road: Record, vehicle: int, came_by: Record, late: int
) -> None:
    """Take in a vehicle that enters `road`, having left the link before it `late` ticks after it was due."""
    ticks_per_s = TICKS_PER_STEP / params.step_s
    from_mainline = state.motorways[came_by.from_link].is_mainline
    in_queue = late > min(_HELD_UP_S * ticks_per_s, _HELD_UP_SHARE * came_by.free_ticks)
    if in_queue and (from_mainline or state.links[came_by.from_link].is_origin):
        state.queued_ticks[vehicle] += late
    else:
        state.queued_ticks[vehicle] = 0
    if from_mainline and road.can_break_down:
        stands = state.queued_ticks[vehicle] >= STANDS_S * ticks_per_s
        road.broken_down = in_queue and (road.broken_down or stands)
