"""Roads and turns that change with the time of day. Vehicles that are on a road when it changes drive on."""

from dta.loading.cells import set_lanes
from dta.loading.state import LoadingParameters, State
from dta.support.jit import inline


@inline
def follow_timetable(state: State, params: LoadingParameters, step: int) -> None:
    """Make the changes that are due."""
    progress = state.scratch.progress[0]
    while progress.link_changes < len(state.fixed.link_changes):
        change = state.fixed.link_changes[progress.link_changes]
        if change.step > step:
            break
        link = state.links[change.link]
        if progress.first_link <= change.link < progress.end_link:
            link.lane_capacity = change.lane_capacity
            set_lanes(state, params, link, change.lanes + 0, change.lanes + 0, change.lanes + 0, 0.0)
        progress.link_changes += 1
        progress.last_motion = step
    while progress.movement_changes < len(state.fixed.movement_changes):
        turn = state.fixed.movement_changes[progress.movement_changes]
        if turn.step > step:
            break
        movement = state.movements[turn.movement]
        if progress.first_link <= movement.from_link < progress.end_link:
            movement.closed = turn.closed
        progress.movement_changes += 1
        progress.last_motion = step


@inline
def waits_for_opening(state: State) -> bool:
    """Tell whether a vehicle wants a movement that is closed and will open again."""
    progress = state.scratch.progress[0]
    for index in range(progress.movement_changes, len(state.fixed.movement_changes)):
        movement = state.movements[state.fixed.movement_changes[index].movement]
        if (
            progress.first_link <= movement.from_link < progress.end_link
            and movement.closed
            and movement.count
        ):
            return True
    return False
