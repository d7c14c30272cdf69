"""The first-in-first-out queue of each link, and the counts that follow from it."""

from dta.jit import inline
from dta.loading.records import NOBODY, Record, State


@inline
def join(state: State, index: int) -> int:
    """Put a vehicle at the back of the link that its next movement leaves, and return that link."""
    vehicle = state.vehicles[index]
    vehicle.move = state.path_moves[vehicle.path_at]
    vehicle.behind = NOBODY
    vehicle.request = 0
    move = state.moves[vehicle.move]
    link = state.links[move.from_link]
    if link.head == NOBODY:
        link.head = index
    else:
        state.vehicles[link.tail].behind = index
    link.tail = index
    link.frontier = index if link.frontier == NOBODY else link.frontier
    link.count += 1
    link.squares += 2 * move.count + 1
    move.count += 1
    return move.from_link


@inline
def unlink(state: State, link: Record, index: int) -> None:
    """Take a vehicle out of its queue. It is at most one place per lane from the front."""
    behind = state.vehicles[index].behind
    if link.head == index:
        link.head = behind
        return
    ahead = link.head
    while state.vehicles[ahead].behind != index:
        ahead = state.vehicles[ahead].behind
    state.vehicles[ahead].behind = behind
    if behind == NOBODY:
        link.tail = ahead


@inline
def uncount(state: State, move: Record) -> None:
    """Take a vehicle that made this movement out of the counts."""
    link = state.links[move.from_link]
    link.count -= 1
    move.count -= 1
    link.squares -= 2 * move.count + 1
    if link.watched and move.to_link >= 0:
        state.links[move.to_link].waiting -= 1


@inline
def reach_stop_line(state: State, link: Record, vehicles: int) -> None:
    """Count the next vehicles of a watched link as waiting for the links that they want."""
    for _ in range(vehicles):
        vehicle = state.vehicles[link.frontier]
        wanted = state.moves[vehicle.move].to_link
        if wanted >= 0:
            state.links[wanted].waiting += 1
        link.frontier = vehicle.behind
