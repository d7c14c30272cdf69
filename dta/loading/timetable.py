"""Roads and turns that change with the time of day. Vehicles that are on a road when it changes drive on."""

from dta.loading.cells import set_lanes
from dta.loading.records import Rules, State
from dta.support.jit import inline


@inline
def follow_timetable(state: State, rules: Rules, step: int) -> None:
    """Make the changes that are due."""
    progress = state.progress[0]
    while progress.link_changes < len(state.link_changes):
        change = state.link_changes[progress.link_changes]
        if change.step > step:
            break
        link = state.links[change.link]
        if progress.first_link <= change.link < progress.end_link:
            link.lane_capacity = change.lane_capacity
            set_lanes(state, rules, link, change.lanes + 0, change.lanes + 0, change.lanes + 0, 0.0)
        progress.link_changes += 1
        progress.last_motion = step
    while progress.move_changes < len(state.move_changes):
        turn = state.move_changes[progress.move_changes]
        if turn.step > step:
            break
        move = state.moves[turn.move]
        if progress.first_link <= move.from_link < progress.end_link:
            move.free_ticks, move.closed = turn.free_ticks, turn.closed
        progress.move_changes += 1
        progress.last_motion = step


@inline
def waits_for_opening(state: State) -> bool:
    """Tell whether a vehicle wants a move that is closed and will open again."""
    progress = state.progress[0]
    for index in range(progress.move_changes, len(state.move_changes)):
        move = state.moves[state.move_changes[index].move]
        if progress.first_link <= move.from_link < progress.end_link and move.closed and move.count:
            return True
    return False
