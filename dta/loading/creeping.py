"""Rings of full links. Their front vehicles move up together, each into the place that the next one leaves.

Every link of the ring loses one vehicle and gains one, so none holds more than before. All threads find the
same rings, in notes that each makes of its own links beforehand.

A ring moves when all its lights are green. Where they never are, drivers keep it from filling (see
`today.rings`). Should it stand for minutes all the same, its front vehicles count as having pulled into their
junctions during their greens, and clear them together.
"""

import numpy as np

from dta.loading.bits import lowest_bit
from dta.loading.cells import entrance_is_full, push_forward
from dta.loading.classes import banned_until, car_units
from dta.loading.headways import saturation_flow
from dta.loading.meters import meter_free_at, pass_meter
from dta.loading.motorways.exits import note_leaving
from dta.loading.queues import leave, request_tick
from dta.loading.records import CLOCK_TOLERANCE, TICKS_PER_STEP, Record
from dta.loading.state import LoadingParameters, State
from dta.loading.today.signals import green_time, next_pass, occupy
from dta.support.jit import inline

_ON_GREEN, _FROM_THE_JUNCTION = 1, 2
# A ring that stands for longer than the longest usual cycle is locked.
_LOCKED_S = 150.0


@inline
def _ways_to_creep(state: State, params: LoadingParameters, link: Record, step: int) -> int:
    """Give the rules under which a link could creep: it is full, and its front vehicle has long stood."""
    if not entrance_is_full(state, link) or link.left_at > step * TICKS_PER_STEP:
        return 0
    front = state.vehicles[link.head]
    movement = state.movements[front.movement]
    since = request_tick(front) / TICKS_PER_STEP
    if not front.request or since > step - params.creep_steps or movement.to_link < 0 or movement.closed:
        return 0
    if banned_until(state, front.movement + 0, link.head + 0, step):
        return 0
    if len(state.meters) and meter_free_at(state, movement.from_link) > step:
        return 0
    signal = movement.signal if movement.signal >= 0 else link.signal
    has_green = max(next_pass(state, link, step), next_pass(state, movement, step)) <= step + CLOCK_TOLERANCE
    had_green = green_time(state, signal, step) > green_time(state, signal, since) + CLOCK_TOLERANCE
    is_locked = (step - since) * params.step_s >= _LOCKED_S
    return _ON_GREEN * has_green | _FROM_THE_JUNCTION * (had_green and is_locked)


@inline
def note_stalls(state: State, params: LoadingParameters, step: int) -> None:
    """List this part's links that could creep, and note for whom each waits."""
    progress = state.scratch.progress[0]
    for word in range(len(state.scratch.ready)):
        todo = state.scratch.ready[word]
        while todo:
            index = np.uint32(64 * word + lowest_bit(todo))
            todo &= todo - 1
            link = state.links[index]
            ways = _ways_to_creep(state, params, link, step)
            if ways:
                jam = state.jams[index]
                jam.creeps_by = ways
                jam.stalled_at = step
                jam.waits_for = state.movements[state.vehicles[link.head].movement].to_link
                state.scratch.stalled[progress.stalled] = index
                progress.stalled += 1


@inline
def _move_up(state: State, index: int, step: int) -> None:
    link = state.links[index]
    front = state.vehicles[link.head]
    movement = state.movements[front.movement]
    headway = car_units(state, link.head + 0) / saturation_flow(link)
    if not link.marked_lanes:
        occupy(state, link, step, headway)
    if movement.limited:
        occupy(state, movement, step, max(headway, movement.headway))
    state.links[movement.to_link].entered += 1
    state.creeps[front.movement] += 1
    state.jams[index].crept_at = step
    if len(state.meters):
        pass_meter(state, index, step)
    if len(state.exit_queues):
        note_leaving(state, front)
    leave(state, index, link.head, step * TICKS_PER_STEP)


@inline
def _moves_together(state: State, start: int) -> bool:
    """Tell whether one rule lets all links of a ring creep."""
    ways = state.jams[start].creeps_by + 0
    index = state.jams[start].waits_for
    while index != start:
        ways = ways & state.jams[index].creeps_by
        index = state.jams[index].waits_for
    return ways != 0


@inline
def creep(state: State, step: int) -> None:
    """Follow each stalled link to the one that it waits for. Where that closes a ring, move it up."""
    progress = state.scratch.progress[0]
    first_walk = progress.walks + 1
    for place in range(progress.stalled):
        progress.walks += 1
        index = state.scratch.stalled[place]
        while state.jams[index].stalled_at == step and state.scratch.walked[index] < first_walk:
            state.scratch.walked[index] = progress.walks
            index = state.jams[index].waits_for
        start = index
        closes = state.scratch.walked[index] == progress.walks and _moves_together(state, index)
        while closes:
            if progress.first_link <= index < progress.end_link:
                _move_up(state, index, step)
            index = state.jams[index].waits_for
            closes = index != start


@inline
def close_up(state: State, step: int) -> None:
    """Pass the place that a creeping vehicle left back to the entrance, where the next one has come in."""
    progress = state.scratch.progress[0]
    for place in range(progress.stalled):
        if state.jams[state.scratch.stalled[place]].crept_at == step:
            push_forward(state, state.links[state.scratch.stalled[place]])
    progress.stalled = 0
